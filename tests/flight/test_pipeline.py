import math
from dataclasses import replace

import numpy as np

from ipc_offboard.core.inputs import (
    AutopilotStatus,
    Clock,
    MocapFrame,
    Mode,
    OperatorRequest,
    VehicleState,
    Wish,
)
from ipc_offboard.core.outputs import AutopilotRequest, Ending, Event, Outcome, Phase, Tick
from ipc_offboard.core.records import Input
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.flight.pipeline import Pipeline
from tests.support.lockstep import FAR_CIRCLE, HOVER, Flight, config_for


def test_the_inputs_alone_give_the_commands_again():
    config = config_for(box=FAR_CIRCLE)
    flight = Flight(config).fly(0.5)
    flight.ask(Wish.HOLD)
    flight.fly(0.5)
    pipeline = Pipeline(config, mission_start_s=flight.lockstep.mission_start_s)
    loop, compared = ControlLoop(config, timed=False), 0
    for record in flight.all(Input):
        if isinstance(record, Tick):
            assert pipeline.snapshot.latest.number == record.snapshot_number
            setpoint = loop.tick(record.t_s, pipeline.snapshot.latest).setpoint
            assert setpoint.throttle == record.setpoint.throttle
            assert np.array_equal(setpoint.rates_rad_s, record.setpoint.rates_rad_s)
            compared += 1
        pipeline.feed(record)
    assert compared > 100


def test_a_dry_run_tells_what_it_would_do_and_goes_on():
    config = config_for(HOVER)
    recorded = Flight(config)
    recorded.simulator.inject("untracked 0.6")
    pipeline, outputs = Pipeline(config, shadow=True), []
    for record in recorded.fly(2).all(MocapFrame | VehicleState | Clock):
        outputs += pipeline.feed(record)
    assert not [output for output in outputs if isinstance(output, AutopilotRequest | Ending)]
    events = [o for o in outputs if isinstance(o, Event) and o.name.startswith("mocap")]
    assert "would hand over to PX4's Land" in events[1].text
    assert events[2].name == "mocap_lost_cleared"
    assert pipeline.phase is Phase.MISSION
    assert ControlLoop(config).tick(record.t_s, pipeline.snapshot.latest).setpoint
    ending = pipeline.feed(OperatorRequest(record.t_s, Wish.LAND, "end of the recording"))[-1]
    assert ending.outcome is Outcome.COMPLETED


def test_nothing_is_sent_when_the_supervisor_has_stopped_running():
    flight = Flight(config_for(HOVER)).mark()
    feed = flight.lockstep.feed
    flight.lockstep.feed = lambda record: isinstance(record, Clock) or feed(record)
    sent_s = [tick.t_s for tick in flight.fly(0.5).all(Tick) if tick.setpoint]
    assert 0.1 < max(sent_s) - flight.marked_s < 0.21


def test_odometry_with_nan_counts_as_missing():
    flight = Flight(config_for(HOVER)).mark()
    feed = flight.lockstep.feed

    def spoil(record):
        is_state = isinstance(record, VehicleState)
        feed(replace(record, velocity_m_s=np.full(3, math.nan)) if is_state else record)

    flight.lockstep.feed = spoil
    assert "odometry stopped" in flight.end().reason


def test_a_silent_autopilot_is_refused():
    pipeline = Pipeline(config_for(HOVER))
    outputs = [output for step in range(200) for output in pipeline.feed(Clock(step / 50))]
    assert outputs[-1].outcome is Outcome.REFUSED


def test_before_the_mission_begins_an_armed_vehicle_is_not_ours_to_land():
    pipeline = Pipeline(config_for(HOVER))
    pipeline.feed(AutopilotStatus(1.0, True, Mode.HOLD, True, 1.0))
    outputs = pipeline.feed(OperatorRequest(1.0, Wish.LAND, "MQTT"))
    assert not [output for output in outputs if isinstance(output, AutopilotRequest)]
    assert outputs[-1].outcome is Outcome.REFUSED
