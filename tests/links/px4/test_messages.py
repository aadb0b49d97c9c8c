import math

import numpy as np
import pytest

from ipc_offboard.core import quaternion
from ipc_offboard.core.inputs import Mode
from ipc_offboard.core.outputs import Action, AutopilotRequest, Setpoint, VisionPose
from ipc_offboard.links.px4 import messages

HALF = math.sqrt(0.5)
FACING_EAST = {
    "time_usec": 2_500_000,
    "child_frame_id": 1,
    "x": 1.0,
    "y": 2.0,
    "z": -3.0,
    "vx": 0.1,
    "vy": 0.2,
    "vz": 0.3,
    "q": [HALF, 0.0, 0.0, HALF],
    "rollspeed": 1.0,
    "pitchspeed": 2.0,
    "yawspeed": 3.0,
    "reset_counter": 7,
}


def test_odometry_comes_out_in_the_room_frame():
    state = messages.state_from(10.0, FACING_EAST)

    assert (state.t_s, state.source_s, state.reset_count) == (10.0, 2.5, 7)
    assert state.position_m == pytest.approx([2, 1, 3])
    assert state.velocity_m_s == pytest.approx([0.2, 0.1, -0.3])
    assert quaternion.rotation_matrix(state.quaternion_wxyz) == pytest.approx(np.eye(3))
    assert state.rates_rad_s == pytest.approx([1, -2, -3])


def test_a_velocity_in_the_body_frame_is_turned():
    state = messages.state_from(0.0, FACING_EAST | {"child_frame_id": 12})
    assert state.velocity_m_s == pytest.approx([0.1, -0.2, -0.3])


@pytest.mark.parametrize("spoilt", [{"x": None}, {"q": [None] * 4}, {"q": [0, 0, 0, 0]}])
def test_odometry_without_an_estimate_is_none(spoilt):
    assert messages.state_from(0.0, FACING_EAST | spoilt) is None


def test_a_pose_goes_out_in_ned():
    nose_down = np.array([math.cos(0.1), 0, math.sin(0.1), 0])
    left_side_up = np.array([math.cos(0.05), math.sin(0.05), 0, 0])
    attitude = quaternion.from_yaw(math.radians(120))
    for turn in (nose_down, left_side_up):
        attitude = quaternion.multiply(attitude, turn)

    fields = messages.vision_estimate(VisionPose(0.0, np.array([1.0, 2, 3]), attitude))

    wanted = {"x": 2, "y": 1, "z": -3, "roll": 0.1, "pitch": -0.2, "yaw": math.radians(-30)}
    assert fields == pytest.approx(wanted | {"reset_counter": 0})


def test_a_setpoint_goes_out_as_frd_rates():
    fields = messages.attitude_target(Setpoint(0.0, 0.4, 20.0, np.array([1.0, 2, 3])))

    rates = [fields[f"body_{axis}_rate"] for axis in ("roll", "pitch", "yaw")]
    assert (fields["type_mask"], rates, fields["thrust"]) == (128, [1, -2, -3], 0.4)


@pytest.mark.parametrize(
    ("throttle", "rate"), [(math.nan, 0), (1.1, 0), (-0.1, 0), (0.5, math.nan), (0.5, math.inf)]
)
def test_an_unfit_setpoint_cannot_be_encoded(throttle, rate):
    with pytest.raises(ValueError, match="unfit"):
        messages.attitude_target(Setpoint(0.0, throttle, 20.0, np.array([0.0, rate, 0])))


def test_take_off_is_above_the_origin_and_straight_up():
    fields = messages.request_command(AutopilotRequest(0.0, Action.TAKEOFF, 1.2), 489.0)

    assert (fields["command"], fields["param7"]) == (22, 490.2)
    assert fields["param5"] is fields["param6"] is None


def test_disarming_is_never_forced():
    fields = messages.request_command(AutopilotRequest(0.0, Action.DISARM), 0.0)
    assert fields == {"command": 400, "param1": 0}


@pytest.mark.parametrize(
    ("main", "sub", "mode"),
    [
        (6, 0, Mode.OFFBOARD),
        (4, 2, Mode.TAKEOFF),
        (4, 3, Mode.HOLD),
        (4, 4, Mode.OTHER),
        (4, 5, Mode.RETURN),
        (4, 6, Mode.LAND),
        (3, 0, Mode.PILOT),
        (7, 0, Mode.PILOT),
        (10, 0, Mode.OTHER),
    ],
)
def test_modes(main, sub, mode):
    assert messages.mode_from(main << 16 | sub << 24) is mode
