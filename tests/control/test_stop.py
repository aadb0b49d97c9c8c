"""Attacks on the checked stop: a planner that is blind, and proposals that are hostile.

The vehicle is the simulator's plant behind its rate loop, and the simulator's judge measures.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.root import Config
from ipc_offboard.control import tuning
from ipc_offboard.control.controller import Controller
from ipc_offboard.core.contact.gaps import room_gap
from ipc_offboard.core.contact.solids import Solid, gap_between
from ipc_offboard.core.estimates import ThrustCurve, VehicleEstimate
from ipc_offboard.core.inputs import VehicleState
from ipc_offboard.core.outputs import CommandSource
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.tracks import NO_TRACKS, TRACK, Tracks
from ipc_offboard.core.trajectory import Guidance, Steering
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.planning.transit import rest_at
from ipc_offboard.sim.autopilot.rate_loop import RateLoop
from ipc_offboard.sim.physics.airframe import Airframe
from ipc_offboard.sim.physics.plant import Plant

START_M = (-1.0, 0.0, 1.4)
WEIGHT_N = Config().vehicle.weight_n
PERSON_M = (0.25, 0.25, 0.9)
LEVEL = (1.0, 0.0, 0.0, 0.0)
SHAPES = [
    {"semi_axes_m": [0.1, 0.1, 1.0]},
    {"shape": "ellipsoid", "semi_axes_m": [0.1, 0.8, 0.4]},
    {"shape": "box", "size_m": [0.05, 1.5, 1.0]},
    {"shape": "cylinder", "radius_m": 0.03, "length_m": 2.5},
    {"shape": "ring", "radius_m": 0.35, "tube_radius_m": 0.03},
]
AGILE = {
    "max_rates_rad_s": [12, 12, 4],
    "max_tilt_rad": 1.2,
    "rate_lag_s": 0.02,
    "thrust_lag_s": 0.02,
}
seeds = st.integers(0, 10**6)


@pytest.fixture
def blind_planner(monkeypatch):
    """It flies at its goal as fast as it may, whatever is in the way."""
    free = {name: 0 for name in tuning.PLANNER._fields if name.endswith("_cost")}
    reckless = {"rejoin_m_s": 3, "gentle_position_1_s": 3, "gentle_jerk_m_s3": 60}
    monkeypatch.setattr(tuning, "PLANNER", tuning.PLANNER._replace(**free, **reckless))


class Rig:
    def __init__(
        self, thrust_to_weight=1.33, preset="robust", obstacles=(), is_agile=False, **sections
    ):
        thrust_n = thrust_to_weight * WEIGHT_N
        self.config = Config.model_validate(
            {
                "vehicle": {"max_thrust_n": thrust_n, **(AGILE if is_agile else {})},
                "controller": {"preset": preset, "w1": 0},
                "obstacles": obstacles,
                "sim": {
                    "motor_thrust_n": max(12, 0.31 * thrust_n),
                    "rate_lag_scale": 0.4 if is_agile else 1,
                },
                **sections,
            }
        )
        airframe = Airframe.from_config(self.config)
        self.plant = Plant(airframe, START_M, 0.0, None)
        self.sources, self.t_s, self.velocity_bias_m_s = [], 0.0, np.zeros(3)
        self._controller, self._rate_loop = (
            Controller(self.config),
            RateLoop(self.config, self.plant),
        )
        self._curve = ThrustCurve(airframe.hover_throttle, WEIGHT_N, 1.0)
        self._under_way = deque([(airframe.hover_throttle, (0.0, 0.0, 0.0))] * 2)

    @property
    def solid(self):
        plant, semi_axes_m = self.plant, self.config.vehicle.semi_axes_m
        return Solid(ShapeKind.ELLIPSOID, semi_axes_m, plant.position_m, plant.quaternion)

    @property
    def room_gap_m(self):
        room = self.config.room
        return room_gap(self.solid, room.min_m, room.max_m, with_floor=True).gap_m

    def tick(
        self, goal_m, tracks=NO_TRACKS, proposal=None, gyro_error_rad_s=0.0, steering=Steering.NMPC
    ):
        plant, t_s = self.plant, self.t_s
        gyro_rad_s = np.add(plant.rates_rad_s, gyro_error_rad_s)
        vectors = (
            plant.position_m,
            self.velocity_bias_m_s + plant.velocity_m_s,
            plant.quaternion,
            gyro_rad_s,
        )
        state = VehicleState(t_s, t_s, *map(np.array, vectors))
        estimate = VehicleEstimate(state, np.zeros(3), np.zeros(3), self._curve)
        tracks = Tracks(t_s, tracks.names, tracks.rows, tracks.shapes)
        guidance = Guidance(rest_at(np.array(goal_m), 0.0), 0.0, steering)
        solution = self._controller.step(t_s, estimate, tracks, guidance, proposal)
        self.sources.append(solution.source)
        self._under_way.append(
            (self._curve.throttle(solution.thrust_n), solution.rates_rad_s.tolist())
        )
        throttle, rates_rad_s = self._under_way.popleft()
        for _ in range(5):
            plant.step(self._rate_loop.step(throttle, rates_rad_s))
        self.t_s += 0.01
        return solution


def person(position_m, velocity_m_s=(0, 0, 0)):
    rows = np.zeros(1, TRACK)
    rows["position_m"], rows["velocity_m_s"] = position_m, velocity_m_s
    rows["semi_axes_m"], rows["is_column"] = PERSON_M, 1
    return Tracks(0.0, ("person",), rows)


@settings(max_examples=8)
@given(seed=seeds)
def test_a_blind_planner_is_kept_off_every_shape(blind_planner, seed):
    random = np.random.default_rng(seed)
    obstacle = {"name": "it", "position_m": [0.6, 0, 1.4], **SHAPES[seed % len(SHAPES)]}
    if "shape" in obstacle:
        obstacle["rpy_rad"] = random.uniform(-3, 3, 3).tolist()
    rig = Rig(random.uniform(1.3, 4), obstacles=[obstacle])
    (it,), tracks = rig.config.obstacles, ObstacleTracker(rig.config).tracks(0.0)
    solid = Solid(it.shape_kind, it.half_size_m, it.position_m, it.quaternion_wxyz.tolist())
    for _ in range(200):
        rig.tick([1.9, 0, 1.4], tracks)
        assert min(rig.room_gap_m, gap_between(rig.solid, solid, 0.1)[0]) > 0
    assert CommandSource.STOP in rig.sources


@settings(max_examples=10)
@given(seed=seeds, preset=st.sampled_from(["robust", "robust", "robust", "paper"]))
def test_no_proposals_take_the_vehicle_out_of_the_room(seed, preset):
    random = np.random.default_rng(seed)
    rig = Rig(random.uniform(1.3, 4), preset)
    for _ in range(5):
        rates_rad_s = random.choice([0.5, 3, 20]) * random.normal(size=3)
        proposal = WEIGHT_N * random.choice([0, 1, 1.2, 9]), rates_rad_s
        for _ in range(50):
            rig.tick(START_M, proposal=proposal)
            assert rig.room_gap_m > 0
    assert set(rig.sources) > {CommandSource.PROPOSAL}


@settings(max_examples=10)
@given(seed=seeds)
def test_whoever_walks_into_it_meets_a_vehicle_that_is_not_moving_toward_them(blind_planner, seed):
    """The planner flies at them, and from a moment of their choice they walk at the vehicle."""
    random, rig = np.random.default_rng(seed), Rig()
    person_m = np.array([random.uniform(0.5, 1.8), random.uniform(-1, 1), 0.9])
    from_s, speed_m_s = random.uniform(0, 1.5), rig.config.safety.person_speed_m_s
    for _ in range(300):
        toward = np.append((person_m - rig.plant.position_m)[:2], 0)
        toward /= np.linalg.norm(toward)
        walking_m_s = -speed_m_s * toward * (rig.t_s > from_s)
        rig.tick([*(person_m + toward)[:2].clip(-1.7, 1.7), 1.4], person(person_m, walking_m_s))
        person_m += 0.01 * walking_m_s
        solid = Solid(ShapeKind.CYLINDER, (0.25, 0.25, 3), person_m.tolist(), LEVEL)
        if gap_between(rig.solid, solid, 0.1)[0] <= 0:
            assert toward @ rig.plant.velocity_m_s < 0.1
            break
        assert rig.room_gap_m > 0
    assert CommandSource.STOP in rig.sources


@pytest.mark.parametrize("seed", range(12))
def test_the_predicted_stop_is_steady_and_is_the_one_that_is_flown(monkeypatch, seed):
    """A prediction that sways lets the planner through on a lucky tick."""
    stop = tuning.STOP
    only_braking = {"clearance_m": 1e3, "slow_retreat_m_s": 0, "fast_retreat_m_s": 0}
    monkeypatch.setattr(tuning, "STOP", stop._replace(**only_braking))
    random = np.random.default_rng(seed)
    room = {"min_m": [-9, -9, -9], "max_m": [9, 9, 9]}
    rig = Rig(random.uniform(2, 4), is_agile=seed % 3 > 0, room=room)
    rig.plant.velocity_m_s = tuple(random.uniform([-2, -2, -1], [2, 2, 3]))
    plans_m = []
    for _ in range(100):
        plans_m.append(rig.tick(START_M, gyro_error_rad_s=0.02 * random.normal(size=3)).plan_m)
    assert set(rig.sources) == {CommandSource.STOP}
    ends_m = np.array(plans_m)[:, -1]
    allowed_m = 0.04 + 0.12 * math.dist(START_M, ends_m[0])
    assert np.abs(np.diff(ends_m, axis=0)).max() < allowed_m / 3
    assert np.abs(rig.plant.position_m - ends_m).max() < allowed_m


@pytest.mark.parametrize("height_m", [1.5, 1.9, 2.3])
def test_it_does_not_sink_onto_someone_who_walks_up_to_it(blind_planner, height_m):
    rig = Rig()
    rig.plant.position_m = (-1.9, 0.0, height_m)  # with its back to the wall
    person_m, walking_m_s = np.array([-0.8, 0, 0.9]), np.array([-1.2, 0, 0])
    for _ in range(85):
        rig.tick([-1.9, 0, 0.5], person(person_m, walking_m_s))
        person_m += 0.01 * walking_m_s
        body = Solid(ShapeKind.ELLIPSOID, PERSON_M, person_m.tolist(), LEVEL)
        gap_m, toward = gap_between(rig.solid, body, 0.1)
        if gap_m <= 0:
            assert np.dot(toward, rig.plant.velocity_m_s) < 0.05
            break
    assert CommandSource.STOP in rig.sources


def test_it_may_pass_a_person_less_fast_since_they_may_swerve(monkeypatch):
    def is_allowed(speed_m_s):
        rig = Rig()
        rig.plant.velocity_m_s = (speed_m_s, 0.0, 0.0)
        solution = rig.tick(START_M, person((-0.6, 1.1, 0.9)), (WEIGHT_N, [0, 0, 0]))
        return solution.source is CommandSource.PROPOSAL

    speeds_m_s = np.arange(0.2, 3, 0.2)
    allowed = sum(map(is_allowed, speeds_m_s))
    monkeypatch.setattr(tuning, "STOP", tuning.STOP._replace(swerve_m_s2=0))
    assert 0 < allowed < sum(map(is_allowed, speeds_m_s))


@pytest.mark.parametrize(("speed_m_s", "is_wall"), [(0.14, True), (0.16, False)])
def test_what_stands_for_a_route_stands_for_the_stop(blind_planner, speed_m_s, is_wall):
    rig, tracks = Rig(), person((0.6, 0, 1.4), (0, speed_m_s, 0))
    tracks.rows["is_column"] = 0
    for _ in range(100):
        rig.tick([1.9, 0, 1.4], tracks)
    assert tracks.are_standing.tolist() == [is_wall]
    assert (rig.plant.position_m[0] < 0.1) is is_wall


def test_without_the_stop_that_planner_flies_into_the_person(blind_planner):
    rig = Rig()
    rig._controller._always_checks_stop = False
    for _ in range(150):
        rig.tick([1.9, 0, 1.4], person((0.6, 0, 0.9)))
    assert rig.plant.position_m[0] > 0.6


def test_a_faster_person_keeps_it_slower(blind_planner):
    def speed_on_coming_within_a_metre_m_s(person_speed_m_s):
        rig = Rig(safety={"person_speed_m_s": person_speed_m_s})
        while rig.plant.position_m[0] < 1.9 - 0.63 - 1 and rig.t_s < 5:
            rig.tick([1.9, 0, 1.4], person((1.9, 0, 0.9)))
        return rig.plant.velocity_m_s[0]

    assert speed_on_coming_within_a_metre_m_s(4) < 0.7 * speed_on_coming_within_a_metre_m_s(0.5)


def test_at_rest_it_holds_its_place_though_the_velocity_is_biased():
    rig = Rig()
    rig.velocity_bias_m_s[0] = 0.02
    for _ in range(1000):
        rig.tick(START_M, steering=Steering.BRAKING)
    assert math.dist(rig.plant.position_m, START_M) < 0.04


def test_it_is_as_slow_toward_a_tracked_drone_as_toward_a_person():
    def source(**kind):
        rig, tracks = Rig(), person((0.9, 0, 1.4))
        shapes = tracks.all_shapes()
        for name, value in kind.items():
            shapes[name] = value
        rig.plant.velocity_m_s = (1.5, 0.0, 0.0)
        return rig.tick(START_M, replace(tracks, shapes=shapes), (WEIGHT_N, [0, 0, 0])).source

    assert source(is_fixed=1, is_thing=1) is CommandSource.PROPOSAL
    assert source(is_drone=1) is source() is not CommandSource.PROPOSAL


def test_a_sound_proposal_is_sent_as_it_is():
    solution = Rig().tick(START_M, proposal=(WEIGHT_N + 1, [0.1, -0.2, 0.3]))
    assert solution.source is CommandSource.PROPOSAL
    assert [solution.thrust_n, *solution.rates_rad_s] == [WEIGHT_N + 1, 0.1, -0.2, 0.3]


@pytest.mark.parametrize("proposal", [(math.nan, [0, 0, 0]), (WEIGHT_N, [0, math.inf, 0])])
def test_one_that_is_not_finite_is_never_sent(proposal):
    solution = Rig().tick(START_M, proposal=proposal)
    assert solution.source is CommandSource.PLANNER
    assert solution.thrust_n == pytest.approx(WEIGHT_N, abs=0.1)


def test_a_hovering_proposal_is_overruled_for_a_person_who_is_about_to_walk_into_it():
    hover = WEIGHT_N, [0, 0, 0]
    coming, leaving = (person((0.5, 0, 0.9), (speed_m_s, 0, 0)) for speed_m_s in (-1.2, 1.2))
    assert Rig().tick(START_M, coming, hover).source is not CommandSource.PROPOSAL
    assert Rig().tick(START_M, leaving, hover).source is CommandSource.PROPOSAL


def test_the_papers_presets_are_not_checked():
    rig = Rig(preset="paper")
    for _ in range(100):
        rig.tick([1.9, 0, 1.4], person((0.2, 0, 0.9)))
    assert set(rig.sources) == {CommandSource.PLANNER}
