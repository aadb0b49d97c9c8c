"""Short lockstep flights that a test can interfere with."""

import math

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import OperatorRequest
from ipc_offboard.core.outputs import AutopilotRequest, Event, PhaseChange, Tick
from ipc_offboard.core.truth import Truth
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.lockstep.flight import Lockstep, lead_in
from ipc_offboard.sim.lockstep.start import Start

LINE = {"kind": "waypoints", "points_m": [[-0.7, 0, 1.5], [0.7, 0, 1.5]], "segment_s": 3.3}
HOVER = {"kind": "hover", "position_m": [0, 0, 1.0], "duration_s": 1}
BOX = {"name": "box", "semi_axes_m": [0.1, 0.1, 0.1], "mocap_body": "box"}
FAR_CIRCLE = {"kind": "circle", "centre_m": [1.7, 2, 1.3], "radius_m": 0.2, "speed_m_s": 0.4}


def config_for(reference=LINE, box=None, sim=None, **sections):
    """In the air unless `sim` says otherwise. `box` is the motion of one tracked obstacle."""
    sim = {"start": "air", **({"bodies": {"box": box}} if box else {}), **(sim or {})}
    obstacles = [BOX] if box else []
    return Config.model_validate(
        {"reference": reference, "obstacles": obstacles, "sim": sim} | sections
    )


class Flight:
    """Begins at mission time 0."""

    def __init__(self, config, lockstep=None):
        self.lockstep = lockstep or lead_in(config, 0)
        self.simulator, self.pipeline = self.lockstep.simulator, self.lockstep.pipeline
        self.marked_s = 0.0

    @property
    def position_m(self):
        return self.simulator.truth().position_m

    def fly(self, duration_s=200.0, until=lambda: False):
        end_s = self.lockstep.now_s + duration_s - 1e-6
        while not self.lockstep.ending and self.lockstep.now_s < end_s and not until():
            self.lockstep.step()
        return self

    def fly_to(self, phase):
        self.fly(until=lambda: self.pipeline.phase is phase)
        assert self.pipeline.phase is phase, self.lockstep.ending
        return self

    def end(self):
        assert self.fly().lockstep.ending, "the flight never ended"
        return self.lockstep.ending

    def mark(self):
        """From here on, only later records are looked at."""
        self.marked_s = self.lockstep.now_s
        self.lockstep.records.clear()
        return self

    def inject(self, fault):
        self.mark().simulator.inject(fault)
        return self

    def ask(self, wish, position_m=None):
        request = OperatorRequest(self.lockstep.now_s, wish, "test", position_m)
        self.lockstep.feed(request)
        (reply,) = [r for r in self.lockstep.records if getattr(r, "request", None) is request]
        return reply

    def all(self, kind):
        return [record for record in self.lockstep.records if isinstance(record, kind)]

    def events(self):
        return [event.name for event in self.all(Event)]

    def phases(self):
        return [change.phase for change in self.all(PhaseChange)]

    def asked_after_s(self, action):
        times_s = [r.t_s for r in self.all(AutopilotRequest) if r.action is action]
        return min(times_s, default=math.inf) - self.marked_s

    def drift_m(self):
        places_m = [truth.position_m[:2] for truth in self.all(Truth)]
        return max(math.dist(place_m, places_m[0]) for place_m in places_m)

    def tracking_error_m(self):
        true_m = {truth.t_s: truth.position_m for truth in self.all(Truth)}
        ticks = [tick for tick in self.all(Tick) if tick.t_s in true_m]
        return max(math.dist(true_m[tick.t_s], tick.solution.reference_m) for tick in ticks)

    def has_landed(self):
        return self.simulator.room.plant.on_ground and not self.simulator.autopilot.commander.armed


def from_the_first_step(config):
    return Flight(config, Lockstep(config, 0, build_reference(config), Start((0, 0, 1), 0.0, 8.0)))
