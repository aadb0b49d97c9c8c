"""The judge against the shapes that it already knows, and the flight's distances against it."""

import ctypes

import numpy as np
import pytest

from ipc_offboard.control.layouts import NativeMaps
from ipc_offboard.control.library import load_library
from ipc_offboard.core import quaternion
from ipc_offboard.core.contact.gaps import Poses, obstacle_gap
from ipc_offboard.core.contact.solids import Solid, gap_between, trees_of
from ipc_offboard.core.shapes import SHAPE, ShapeKind
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.loading import map_solids, named_surfaces
from tests.support.maps import box, config_with, scan, sheet, write_cloud, write_mesh

AXES_M = (0.38, 0.38, 0.15)
LEVEL = (1.0, 0.0, 0.0, 0.0)
TURN = quaternion.from_rpy(0.5, 0.3, 0.6)
CLUTTER = np.concatenate(
    [
        box((-0.1, 0, 0), (0, 2, 2)) @ quaternion.rotation_matrix(quaternion.from_yaw(0.6)).T,
        box((1, -1.5, 1), (1.5, -1, 1.5)) @ quaternion.rotation_matrix(TURN).T,
        box((1.5, 1, 0), (1.52, 1.02, 3)),
        sheet((-2, -2, 0.7), (-1, -1, 0.7)),
        sheet((-2, -2, 0), (-2, 2, 3)),
        sheet((-2, -2, 1.5), (-1, 0, 1.5)),
    ]
)


class Hull(ctypes.Structure):
    _fields_ = (("radius_m", ctypes.c_float), ("half_height_m", ctypes.c_float))


def poses(position_m, attitude=LEVEL, t_s=0.0):
    vehicle, none = Solid(ShapeKind.ELLIPSOID, AXES_M, position_m, attitude), np.zeros((0, 3))
    return Poses(t_s, vehicle, (), none, none, np.zeros(0, SHAPE))


def drawn_poses(count, tilt_rad):
    random = np.random.default_rng(0)
    for position_m in random.uniform((-2, -2, 0.2), (2, 2, 2.7), (count, 3)):
        turn = quaternion.from_rpy(*random.uniform(-tilt_rad, tilt_rad, 2), random.uniform(-3, 3))
        yield poses(position_m.tolist(), turn.tolist())


@pytest.fixture(params=["mesh", "cloud"])
def cluttered(request, tmp_path):
    if request.param == "mesh":
        return config_with(write_mesh(tmp_path / "a.stl", CLUTTER))
    return config_with(write_cloud(tmp_path / "a.pcd", scan(CLUTTER, 100_000, 0.005)))


def test_the_judge_finds_a_box_of_triangles_where_it_finds_the_box():
    triangles = box((-0.2, -0.9, -0.5), (0.2, 0.9, 0.5)) @ quaternion.rotation_matrix(TURN).T
    maps = trees_of({"it": Surfaces(triangles + np.array([0, 0, 1.5]))})
    solid, touched = Solid(ShapeKind.BOX, (0.2, 0.9, 0.5), (0, 0, 1.5), TURN.tolist()), 0
    for each in drawn_poses(400, 1.0):
        wanted_m, gap = gap_between(each.vehicle, solid)[0], obstacle_gap(each, maps=maps)
        touched += wanted_m < 0
        if wanted_m > -0.03:
            assert gap.gap_m == pytest.approx(wanted_m, abs=1e-3)
    assert touched > 10


def test_the_judge_finds_the_nearest_of_all_points():
    points_m = scan(CLUTTER, 700)
    maps = trees_of({"it": Surfaces(points_m[:, None])})
    balls = [Solid(ShapeKind.ELLIPSOID, (0, 0, 0), point, LEVEL) for point in points_m.tolist()]
    for each in drawn_poses(40, 1.0):
        wanted_m = min(gap_between(each.vehicle, ball)[0] for ball in balls)
        assert obstacle_gap(each, maps=maps).gap_m == pytest.approx(wanted_m, abs=1e-3)


def test_the_judge_sees_a_graze_between_two_steps():
    maps = trees_of({"it": Surfaces(np.array([[[0, 0.375, 1.0]]]))})
    before, now = poses((-0.2, 0, 1)), poses((0.2, 0, 1), t_s=0.04)
    assert obstacle_gap(now, 0.0, None, maps) is obstacle_gap(before, 0.0, None, maps) is None
    assert obstacle_gap(now, 0.0, before, maps).name == "it"


def test_the_routes_gap_is_true_where_it_is_small(cluttered):
    maps, level = trees_of(named_surfaces(cluttered)), list(drawn_poses(1500, 0.0))
    true_m = np.array([obstacle_gap(each, maps=maps).gap_m for each in level])
    points_m = np.array([each.vehicle.centre_m for each in level])
    errors_m = map_solids(cluttered)[0].gap_m(points_m, np.array(AXES_M)) - true_m
    assert np.quantile(abs(errors_m[(true_m > 0) & (true_m < 0.25)]), 0.95) < 0.03


def test_the_stops_gap_is_hardly_ever_more_than_the_true_one_at_any_tilt(cluttered):
    maps, native = trees_of(named_surfaces(cluttered)), NativeMaps(cluttered)
    gap_m, errors_m = load_library("robust").map_gap_m, []
    gap_m.restype = ctypes.c_float
    for each in drawn_poses(6000, 0.9):
        if (gap := obstacle_gap(each, 0.2, maps=maps)) and gap.gap_m > 0:
            axis = quaternion.rotation_matrix(np.array(each.vehicle.quaternion_wxyz))[:, 2]
            at, up = ((ctypes.c_float * 3)(*it) for it in (each.vehicle.centre_m, axis))
            found_m = gap_m(native.rows.ctypes, at, Hull(*AXES_M[1:]), up, ctypes.c_float(0.2))
            errors_m.append(found_m - gap.gap_m)
    assert len(errors_m) > 500
    assert -0.06 < min(errors_m) < max(errors_m) < 0.025  # the stop keeps 0.04 m and more
