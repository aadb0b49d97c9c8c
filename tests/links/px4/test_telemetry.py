import pytest

from ipc_offboard.links.px4.telemetry import BacklogFilter, Telemetry

NO_SENSORS = {"onboard_control_sensors_health": 0, "onboard_control_sensors_present": 0}


def ages_let_through(arrival_of, samples=400):
    backlog, sources_s = BacklogFilter(), [0.01 * step for step in range(samples)]
    return [arrival_of(t_s) - t_s for t_s in sources_s if backlog.is_fresh(arrival_of(t_s), t_s)]


def test_samples_that_waited_out_a_stall_are_dropped():
    def arrival_of(t_s):
        return max(t_s, 3 + (t_s - 1) / 100) if t_s > 1 else t_s

    ages_s = ages_let_through(arrival_of)

    assert max(ages_s) < 0.15
    assert len(ages_s) > 200


def test_a_simulator_that_stood_still_is_believed_again():
    assert len(ages_let_through(lambda t_s: t_s + 2 * (t_s > 1))) >= 394


@pytest.mark.parametrize("rate", [0.99, 1.01])
def test_clocks_may_drift(rate):
    assert len(ages_let_through(lambda t_s: rate * t_s, 5000)) == 5000


def test_an_armed_vehicle_flies_until_px4_says_otherwise():
    said = []
    handlers = Telemetry(said.append).handlers
    armed = {"base_mode": 129, "system_status": 4, "custom_mode": 6 << 16}

    handlers["HEARTBEAT"](armed)
    handlers["EXTENDED_SYS_STATE"]({"landed_state": 1})
    handlers["SYS_STATUS"]({"battery_remaining": 42, **NO_SENSORS})
    handlers["HEARTBEAT"](armed)
    handlers["SYS_STATUS"]({"battery_remaining": -1, **NO_SENSORS})
    handlers["HEARTBEAT"](armed)

    seen = [(status.in_air, status.battery_fraction) for status in said]
    assert seen == [(True, None), (False, 0.42), (False, None)]
