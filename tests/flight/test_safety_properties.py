"""What must hold whatever happens, in whatever order, to a vehicle with no physics."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.core import inputs, outputs, quaternion
from ipc_offboard.core.inputs import Mode, Part, Wish
from ipc_offboard.core.outputs import Action, Outcome, Phase
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.safety.mode_watch import MODE_OF
from tests.support.lockstep import HOVER, config_for

CONFIG = config_for(HOVER, safety={"max_hold_s": 2, "brake_without_obstacle_feed": True})
STEP_S = 0.04
FLOOR_M = 0.15
ZERO = np.zeros(3)
SWITCHES = ("deaf", "no status", "no odometry", "no ticks", "unsolved", "false landing", "flat")
MISHAPS = (*SWITCHES, *Wish, Mode.PILOT, Mode.HOLD, Mode.LAND, Part.TASK, Part.OBSTACLE_FEED)


class Puppet:
    """An autopilot that is wherever it is told to be, and a witness of what it was told."""

    def __init__(self):
        self.pipeline = Pipeline(CONFIG)
        self.t_s, self.position_m = 0.0, np.array([0, 0, FLOOR_M])
        self.mode, self.armed = Mode.HOLD, False
        self.on = set()
        self.endings, self.phases = [], []
        self.pilot_known = self.has_let_go = self.has_steered = False

    @property
    def in_air(self):
        return self.position_m[2] > FLOOR_M

    def suffer(self, mishap):
        if isinstance(mishap, Wish):
            request = inputs.OperatorRequest(self.t_s, mishap, "test", np.array([0.2, 0, 1]))
            replies = [r for r in self.feed(request) if isinstance(r, outputs.OperatorReply)]
            assert [reply.request for reply in replies] == [request]
        elif isinstance(mishap, Mode):
            if self.in_air and self.mode is not Mode.PILOT:
                self.mode = mishap
        elif isinstance(mishap, Part):
            self.feed(inputs.Trouble(self.t_s, mishap, "trouble"))
        else:
            self.on ^= {mishap}

    def step(self):
        self.t_s += STEP_S
        snapshot = self.pipeline.snapshot.latest
        guidance = snapshot and snapshot.guidance
        self.move(guidance)
        level = quaternion.identity()
        if "no odometry" not in self.on:
            self.feed(inputs.VehicleState(self.t_s, self.t_s, self.position_m, ZERO, level, ZERO))
            self.feed(inputs.AutopilotThrottle(self.t_s, 0.5))
        if "no status" not in self.on:
            in_air = self.in_air and "false landing" not in self.on
            charge = 0.15 if "flat" in self.on else 1.0
            self.feed(inputs.AutopilotStatus(self.t_s, self.armed, self.mode, in_air, charge))
            self.pilot_known |= self.mode is Mode.PILOT
        self.feed(inputs.Clock(self.t_s))
        if guidance and "no ticks" not in self.on:
            for t_s in (self.t_s - STEP_S / 2, self.t_s):
                self.feed(self.tick(t_s, snapshot))
        steers = self.pipeline.snapshot.latest.guidance is not None
        assert not (steers and (self.has_let_go or self.pilot_known)), "took control back"
        self.has_let_go |= self.has_steered and not steers
        self.has_steered |= steers

    def move(self, guidance):
        x, y, z = self.position_m
        if self.mode is Mode.OFFBOARD and guidance:
            x, y, z = guidance.trajectory.at(self.t_s - guidance.origin_s)["position_m"]
            z = max(z, FLOOR_M)
        elif self.mode is Mode.OFFBOARD:
            self.mode = Mode.LAND
        elif self.mode is Mode.TAKEOFF and self.armed:
            z = min(z + 0.1, 1.0)
            self.mode = Mode.HOLD if z == 1.0 else self.mode
        elif self.mode is Mode.LAND:
            self.armed = self.armed and self.in_air
            z = max(z - 0.05, FLOOR_M)
        self.position_m = np.array([x, y, z])

    def tick(self, t_s, snapshot):
        here_m, solved = self.position_m, "unsolved" not in self.on
        solution = outputs.Solution(solved, 22, ZERO, ZERO, np.zeros(1), here_m[None], here_m, 0, 0)
        setpoint = outputs.Setpoint(t_s, 0.5, 22, ZERO)
        seen = (snapshot.estimate, snapshot.tracks)
        return outputs.Tick(t_s, 0, snapshot.phase, 0, *seen, solution, setpoint, 0, 0)

    def feed(self, record):
        results = self.pipeline.feed(record)
        for result in results:
            assert isinstance(result, outputs.OperatorReply) or not self.endings
            if isinstance(result, outputs.AutopilotRequest):
                self.obey(result.action)
            elif isinstance(result, outputs.PhaseChange):
                self.phases.append(result.phase)
            elif isinstance(result, outputs.Ending):
                self.endings.append(result)
        return results

    def obey(self, action):
        assert not self.pilot_known, "asked something of a pilot's vehicle"
        assert not (action is Action.DISARM and self.position_m[2] > 0.45), "disarmed in the air"
        assert not (action is Action.ARM and self.pipeline.failure), "armed after a failure"
        if "deaf" in self.on:
            return
        if action in MODE_OF:
            self.mode = MODE_OF[action]
        else:
            self.armed = action is Action.ARM


def fly(mishaps):
    puppet = Puppet()
    for steps, mishap in mishaps:
        for _ in range(steps):
            puppet.step()
        puppet.suffer(mishap)
    while not puppet.endings and puppet.t_s < 150:
        puppet.step()
    return puppet


def test_the_puppet_completes_when_left_alone():
    assert fly([]).endings[0].outcome is Outcome.COMPLETED


@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 2, 7, 25, 55, 70]), st.sampled_from(MISHAPS)), max_size=6
    )
)
def test_every_flight_ends_once_and_success_means_flown_and_disarmed(mishaps):
    puppet = fly(mishaps)
    (ending,) = puppet.endings
    assert ending.reason
    if ending.outcome is Outcome.COMPLETED:
        assert Phase.MISSION in puppet.phases
        assert not puppet.in_air
        assert not puppet.armed
    if "disarmed." in ending.reason and "no status" not in [mishap for _, mishap in mishaps]:
        assert not puppet.armed
