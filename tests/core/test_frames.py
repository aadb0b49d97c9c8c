import math

import numpy as np
from pytest import approx

from ipc_offboard.core import frames, quaternion

TURNED = quaternion.from_rpy(0.3, -0.5, 2.0)
VECTOR = np.array([1.0, 2.0, 3.0])


def test_north_east_and_down_are_y_x_and_minus_z():
    assert frames.enu_from_ned(VECTOR).tolist() == [2, 1, -3]
    assert frames.flu_from_frd(VECTOR).tolist() == [1, -2, -3]


def test_a_level_vehicle_that_faces_north_has_a_yaw_of_a_quarter_turn():
    attitude = frames.attitude_enu_from_ned(quaternion.identity())
    assert attitude == approx(quaternion.from_yaw(math.pi / 2))


def test_motives_y_is_up_and_its_z_is_south():
    assert frames.enu_from_y_up(VECTOR).tolist() == [1, -3, 2]
    assert frames.y_up_from_enu(np.array([1, -3, 2])).tolist() == VECTOR.tolist()


def test_a_converted_attitude_turns_a_converted_vector_to_the_same_place():
    turned = np.array(quaternion.rotate(TURNED, VECTOR))
    from_ned = quaternion.rotate(frames.attitude_enu_from_ned(TURNED), frames.flu_from_frd(VECTOR))
    from_y_up = quaternion.rotate(
        frames.attitude_enu_from_y_up(TURNED), frames.enu_from_y_up(VECTOR)
    )

    assert from_ned == approx(frames.enu_from_ned(turned))
    assert from_y_up == approx(frames.enu_from_y_up(turned))
    assert frames.attitude_y_up_from_enu(frames.attitude_enu_from_y_up(TURNED)) == approx(TURNED)
