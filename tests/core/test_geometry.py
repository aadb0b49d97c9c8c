"""The flight's own geometry, held against the judge's."""

import numpy as np
import pytest

from ipc_offboard.core import quaternion
from ipc_offboard.core.contact import solids as judge
from ipc_offboard.core.geometry import Solid
from ipc_offboard.core.shapes import ShapeKind, bounding_semi_axes_m

VEHICLE_M = np.array([0.38, 0.38, 0.15])
LEVEL = (1.0, 0.0, 0.0, 0.0)
SIZES_M = {
    ShapeKind.ELLIPSOID: (0.2, 0.7, 0.4),
    ShapeKind.BOX: (0.05, 0.8, 0.5),
    ShapeKind.CYLINDER: (0.1, 0.1, 0.9),
    ShapeKind.RING: (0.7, 0.7, 0.03),
}


def true_gap_m(kind, attitude, point_m, semi_axes_m):
    vehicle = judge.Solid(ShapeKind.ELLIPSOID, tuple(semi_axes_m), point_m.tolist(), LEVEL)
    return judge.gap_between(
        vehicle, judge.Solid(kind, SIZES_M[kind], (0, 0, 0), attitude.tolist())
    )[0]


@pytest.mark.parametrize("kind", SIZES_M)
def test_a_gap_is_never_overstated_and_near_the_truth(kind):
    random = np.random.default_rng(kind)
    for point_m in random.uniform(-1, 1, (60, 3)):
        attitude = quaternion.from_rpy(*random.uniform(-3, 3, 3))
        solid = Solid("it", np.zeros(3), kind, np.array(SIZES_M[kind]), attitude)
        ours_m, true_m = (
            solid.gap_m(point_m, VEHICLE_M),
            true_gap_m(kind, attitude, point_m, VEHICLE_M),
        )
        assert max(true_m, 0) + 0.01 > ours_m
        assert ours_m > true_m - 0.15 or true_m < 0
        assert true_m > -0.01 or ours_m < 0


@pytest.mark.parametrize("kind", SIZES_M)
def test_the_bounding_ellipsoid_holds_the_turned_shape(kind):
    random = np.random.default_rng(kind)
    for _ in range(10):
        attitude = quaternion.from_rpy(*random.uniform(-3, 3, 3))
        semi_axes_m = bounding_semi_axes_m(kind, np.array(SIZES_M[kind]), attitude)
        for direction in random.normal(size=(20, 3)):
            on_surface_m = semi_axes_m * direction / np.linalg.norm(direction)
            assert true_gap_m(kind, attitude, on_surface_m, [1e-4] * 3) > -1e-3


def test_roll_comes_first_and_yaw_last():
    axes = quaternion.rotation_matrix(quaternion.from_rpy(np.pi / 2, 0, np.pi / 2))
    np.testing.assert_allclose(axes[:, 2], [1, 0, 0], atol=1e-12)
