import math

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ipc_offboard.core import quaternion
from ipc_offboard.core.contact.gaps import Poses, clearance, obstacle_gap, room_gap
from ipc_offboard.core.contact.solids import Solid, gap_between
from ipc_offboard.core.shapes import SHAPE, ShapeKind

VEHICLE_M, LEVEL = (0.38, 0.38, 0.15), (1.0, 0.0, 0.0, 0.0)
SIZES_M = {
    "ball": (ShapeKind.ELLIPSOID, (0.1, 0.1, 0.1)),
    "ellipsoid": (ShapeKind.ELLIPSOID, (0.1, 0.3, 0.9)),
    "box": (ShapeKind.BOX, (0.05, 0.4, 0.7)),
    "cylinder": (ShapeKind.CYLINDER, (0.2, 0.2, 0.6)),
    "ring": (ShapeKind.RING, (0.7, 0.7, 0.03)),
}


def vehicle(centre_m=(0.0, 0.0, 0.0), attitude=LEVEL, size_m=VEHICLE_M):
    return Solid(ShapeKind.ELLIPSOID, size_m, centre_m, attitude)


def poses(t_s, own, *solids):
    shapes = np.array([(s.kind, s.half_size_m, s.quaternion_wxyz, 0, 0, 1) for s in solids], SHAPE)
    names = tuple(f"o{index}" for index in range(len(solids)))
    centres_m = np.array([solid.centre_m for solid in solids], float)
    return Poses(t_s, own, names, centres_m, shapes["half_size_m"], shapes)


def surface_m(solid, u, v):
    """Points all over it, for u and v from 0 to 1."""
    a, _, c = size_m = np.array(solid.half_size_m)
    cos, sin = np.cos(math.tau * u), np.sin(math.tau * u)
    if solid.kind == ShapeKind.RING:
        out_m = a + c * np.cos(math.tau * v)
        points_m = np.stack([out_m * cos, out_m * sin, c * np.sin(math.tau * v)], axis=1)
    else:
        level = np.sin(math.pi * v)
        points = np.stack([level * cos, level * sin, np.cos(math.pi * v)], axis=1)
        if solid.kind == ShapeKind.BOX:
            points /= abs(points).max(axis=1, keepdims=True)
        if solid.kind == ShapeKind.CYLINDER:
            points /= np.maximum(abs(level), abs(points[:, 2]))[:, None]
        points_m = points * size_m
    return Rotation.from_quat(np.roll(solid.quaternion_wxyz, -1)).apply(points_m) + solid.centre_m


def brute_force_m(own, solid):
    """The nearest pair of two clouds of surface points, drawn ever closer round it."""
    random, best = np.random.default_rng(0), np.full((2, 1, 2), 0.5)
    for spread in (0.5, *np.geomspace(0.15, 0.001, 9)):
        places = np.hstack([best, best + random.uniform(-spread, spread, (2, 1200, 2))])
        ours, theirs = surface_m(own, *places[0].T), surface_m(solid, *places[1].T)
        distances_m, nearest = KDTree(ours).query(theirs)
        at = distances_m.argmin()
        best = np.array([[places[0, nearest[at]]], [places[1, at]]])
    scaled = Rotation.from_quat(np.roll(own.quaternion_wxyz, -1)).inv().apply(theirs)
    return distances_m[at], ((scaled / own.half_size_m) ** 2).sum(axis=1).min() < 1


def random_pair(random, name):
    attitudes = Rotation.random(2, random).as_quat().tolist()
    centre_m = tuple(random.uniform(-0.8, 0.8, 3).tolist())
    own = vehicle(attitude=attitudes[0], size_m=(0.38, 0.3, 0.15))
    return own, Solid(*SIZES_M[name], centre_m, attitudes[1])


@pytest.mark.parametrize("count", [2, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SIZES_M)
def test_gaps_agree_with_brute_force(name, count):
    random = np.random.default_rng(count)
    for _ in range(count):
        pair = random_pair(random, name)
        gap_m, (sampled_m, is_inside) = gap_between(*pair)[0], brute_force_m(*pair)
        assert gap_m <= sampled_m + 1e-4
        assert is_inside == (gap_m < 0) or abs(gap_m) < 0.003
        assert is_inside or gap_m == pytest.approx(sampled_m, abs=0.003)


@pytest.mark.parametrize("name", SIZES_M)
def test_moving_by_the_gap_makes_contact_and_a_bound_is_never_more(name):
    random = np.random.default_rng(1)
    for _ in range(150):
        own, solid = random_pair(random, name)
        gap_m, toward = gap_between(own, solid)
        assert min(gap_m, 0.05) - 2e-4 <= gap_between(own, solid, 0.05)[0] <= gap_m + 2e-4
        if gap_m > 0:
            moved = own._replace(centre_m=tuple((gap_m + 0.002) * np.array(toward)))
            assert gap_between(moved, solid)[0] == pytest.approx(-0.002, abs=3e-4)


@pytest.mark.parametrize(
    ("name", "centre_m", "gap_m"),
    [
        ("ball", (0, 0, 0), -0.25),
        ("ball", (0, 0, 1), 0.75),
        ("ellipsoid", (1, 0, 0), 0.52),
        ("box", (0.42, 0, 0), -0.01),
        ("box", (0, 0, -1), 0.15),
        ("cylinder", (0, 1, 0.3), 0.42),
        ("cylinder", (0, 0, 1), 0.25),
        ("ring", (0, 0, 0), 0.29),
    ],
)
def test_symmetric_placings_are_exact(name, centre_m, gap_m):
    solid = Solid(*SIZES_M[name], centre_m, LEVEL)
    assert gap_between(vehicle(), solid)[0] == pytest.approx(gap_m, abs=1e-4)


@pytest.mark.parametrize("count", [5, 40])
def test_the_least_of_many_is_found(count):
    random = np.random.default_rng(count)
    for _ in range(10):
        solids = [random_pair(random, name)[1] for name in random.choice(list(SIZES_M), count)]
        own = vehicle(tuple(random.uniform(-3, 3, 3)))
        gaps_m = [gap_between(own, solid)[0] for solid in solids]
        least = obstacle_gap(poses(0, own, *solids))
        assert least.gap_m == pytest.approx(min(gaps_m), abs=2e-4)
        assert obstacle_gap(poses(0, own, *solids), min(gaps_m) - 0.001) is None


@pytest.mark.parametrize("gap_m", [-0.002, 0.002])
def test_a_fast_ball_is_judged_between_two_steps(gap_m):
    before, now = (
        poses(t_s, vehicle(), Solid(*SIZES_M["ball"], (0.48 + gap_m, y_m, 0), LEVEL))
        for t_s, y_m in ((0.0, -0.13), (0.01, 0.17))
    )
    assert min(obstacle_gap(before).gap_m, obstacle_gap(now).gap_m) > 0.01
    assert obstacle_gap(now, before=before).gap_m == pytest.approx(gap_m, abs=1e-4)
    assert bool(obstacle_gap(now, 0.0, before)) == (gap_m < 0)


def test_a_body_that_jumps_across_the_vehicle_does_not_touch_it():
    before, now = (
        poses(t_s, vehicle(), Solid(*SIZES_M["ball"], (x_m, 0, 0), LEVEL))
        for t_s, x_m in ((0.0, -0.6), (0.01, 0.6))
    )
    assert obstacle_gap(now, before=before).gap_m == pytest.approx(0.12)


def test_a_ball_is_followed_by_its_name_when_another_appears():
    before, now = (
        poses(t_s, vehicle(), *(Solid(*SIZES_M["ball"], at_m, LEVEL) for at_m in places_m))
        for t_s, places_m in ((0.0, [(0.47, -0.2, 0)]), (0.01, [(0.47, 0.2, 0), (2, 0, 0)]))
    )
    assert obstacle_gap(now, 0.0) is None
    assert obstacle_gap(now, 0.0, before)[:2] == (pytest.approx(-0.01, abs=1e-4), "o0")


@pytest.mark.parametrize("name", SIZES_M)
@pytest.mark.parametrize("odd_m", [math.nan, math.inf, 1e300])
def test_an_obstacle_without_a_place_does_not_hide_another(name, odd_m):
    lost, ball = Solid(*SIZES_M[name], (odd_m, 0, 0), LEVEL), SIZES_M["ball"]
    before, now = (poses(t_s, vehicle(), lost, Solid(*ball, (1, 0, 0), LEVEL)) for t_s in (0, 0.01))
    assert obstacle_gap(now, before=before)[:2] == (pytest.approx(0.52), "o1")
    assert clearance(now) == ("o1", pytest.approx(1 / 0.48), 1.0)


def test_tables_of_unequal_length_never_reach_the_c_code():
    with pytest.raises(ValueError, match="each obstacle"):
        Poses(0.0, vehicle(), ("a", "b"), np.zeros((1, 3)), np.ones((2, 3)), np.zeros(0, SHAPE))


def test_a_tilted_vehicle_reaches_higher_and_lower():
    room_m = (-2, -2, 0), (2, 2, 3)
    on_edge = quaternion.from_rpy(math.pi / 2, 0, 0).tolist()
    for z_m, attitude, gap_m, name in [
        (2.7, LEVEL, 0.15, "the ceiling"),
        (2.7, on_edge, -0.08, "the ceiling"),
        (0.3, on_edge, -0.08, "the floor"),
    ]:
        gap = room_gap(vehicle((0, 0, z_m), attitude), *room_m, with_floor=True)
        assert gap[:2] == (pytest.approx(gap_m), name)
    gap = room_gap(vehicle((0, 1.5, 0.3), on_edge), *room_m, with_floor=False)
    assert gap[:2] == (pytest.approx(0.35), "a wall")
