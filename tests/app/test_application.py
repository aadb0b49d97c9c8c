"""The application on a stepped clock, flying the simulator while parts of it break."""

import asyncio

import pytest

from ipc_offboard.app.application import Application
from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import AutopilotStatus, VehicleState
from ipc_offboard.core.outputs import (
    Action,
    AutopilotRequest,
    Ending,
    Outcome,
    Phase,
    Setpoint,
    VisionPose,
)
from ipc_offboard.flight.control_loop import PERIOD_S, ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from ipc_offboard.sim.simulator import Simulator

HOVER_M = (0.0, 0.0, 0.8)


class Rig:
    def __init__(self):
        reference = {"kind": "hover", "position_m": HOVER_M, "duration_s": 5}
        config = Config.model_validate({"reference": reference, "sim": {"start": "air"}})
        self.simulator = Simulator(config, 0, start_m=HOVER_M)
        self.pipeline, self.loop = Pipeline(config), ControlLoop(config, timed=False)
        self.sent, self.heard = [], []
        self.app = Application(config, self.pipeline, self.loop, self, [self.heard.append])
        self.broken_s = None

    def send(self, record):
        self.sent.append(record)
        self.simulator.send(record)

    def fly(self, sabotage):
        async def fly():
            async with self.app as app:
                for tick in range(1, 4000):
                    for record in self.simulator.advance(tick * PERIOD_S):
                        await app.take(record)
                    await app.step(tick * PERIOD_S)
                    assert not self.simulator.room.collision(self.simulator.truth())
                    if app.ending:
                        return app.ending
                    if not self.broken_s and self.pipeline.snapshot.latest.phase is Phase.MISSION:
                        self.broken_s = tick * PERIOD_S
                        sabotage(self)
            raise AssertionError("it never ended")

        return asyncio.run(fly())

    def sent_after(self, kind):
        return [each for each in self.sent if isinstance(each, kind) and each.t_s > self.broken_s]


def fail(*_):
    raise RuntimeError("broken on purpose")


async def fail_soon():
    fail()


SABOTAGE = {
    "listener": lambda rig: rig.app.listeners.insert(0, fail),
    "control thread": lambda rig: setattr(rig.loop, "tick", fail),
    "pipeline": lambda rig: setattr(rig.pipeline, "feed", fail),
    "task": lambda rig: rig.app.start("a source", fail_soon()),
    "callback": lambda _: asyncio.get_running_loop().call_soon(fail),
}


@pytest.mark.parametrize("part", SABOTAGE)
def test_whatever_raises_the_vehicle_lands_on_mocap(part):
    rig = Rig()
    ending = rig.fly(SABOTAGE[part])

    assert ending.outcome is Outcome.ABORTED and "broken on purpose" in ending.reason
    assert rig.simulator.room.plant.on_ground and not rig.simulator.autopilot.status(0.0).armed
    poses = rig.sent_after(VisionPose)
    assert len(poses) > 100 * (ending.t_s - rig.broken_s)
    assert [each for each in rig.heard if isinstance(each, Ending)] == [ending]
    if part in ("control thread", "pipeline"):
        assert not rig.sent_after(Setpoint)


@pytest.mark.parametrize("part", ["control thread", "pipeline"])
def test_whatever_raises_the_vehicle_is_braked_before_px4_gets_it(part):
    def sabotage(rig):
        rig.simulator.room.plant.velocity_m_s = (0.8, 0.0, 0.0)
        SABOTAGE[part](rig)

    rig = Rig()
    rig.fly(sabotage)

    asked_s = rig.sent_after(AutopilotRequest)[0].t_s
    last = [each for each in rig.heard if isinstance(each, VehicleState) and each.t_s <= asked_s][
        -1
    ]
    assert abs(last.velocity_m_s).max() < 0.15 and 0.1 < last.position_m[0] < 0.3


def test_with_the_pipeline_dead_a_pilot_is_still_left_alone():
    def sabotage(rig):
        rig.simulator.inject("pilot_takeover")
        rig.pipeline.feed = fail

    rig = Rig()
    ending = rig.fly(sabotage)

    assert "pilot" in ending.reason
    assert not rig.sent_after(AutopilotRequest)


def test_an_interrupt_lands_and_is_named():
    rig = Rig()
    ending = rig.fly(lambda rig: rig.app.interrupt("SIGHUP"))

    assert ending.outcome is Outcome.ABORTED and "SIGHUP" in ending.reason
    assert rig.simulator.room.plant.on_ground and not rig.simulator.room.plant.crash
    assert not [each for each in rig.heard if isinstance(each, AutopilotStatus)][-1].armed


def test_before_the_mission_nothing_but_poses_is_sent():
    rig = Rig()
    feed = rig.pipeline.feed
    rig.pipeline.feed = lambda record: [*feed(record), AutopilotRequest(record.t_s, Action.ARM)]

    async def wait():
        async with rig.app as app:
            for record in rig.simulator.advance(0.2):
                await app.take(record)

    asyncio.run(wait())

    assert any(isinstance(record, AutopilotRequest) for record in rig.heard)
    assert {type(record) for record in rig.sent} == {VisionPose}
