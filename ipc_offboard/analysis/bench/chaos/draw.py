"""From a seed to a config: a room, a vehicle, obstacles, a mission, requests and a fault."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ipc_offboard.analysis.bench.chaos.script import KINDS
from ipc_offboard.config.vehicle import VehicleConfig
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array

Values: TypeAlias = dict[str, Any]

MISSION_S = 3.5
# Each with its chance of lasting. `shove` and `kill_switch` are left out: they are the crash.
FAULTS = {
    **dict.fromkeys(("untracked", "frozen", "stream_stop", "jump", "swap", "half_turn"), 0.5),
    **dict.fromkeys(("sign_flip", "burst", "reorder", "duplicate", "motive_restart"), 0.0),
    **dict.fromkeys(("obstacle_hidden", "ids_swap", "odometry_stop", "link_drop"), 0.4),
    **dict.fromkeys(("solver_fails", "solver_late", "control_hangs", "mode_refused"), 0.6),
    **dict.fromkeys(("estimator_reset", "tilt_upset", "weak_motors", "low_battery"), 1.0),
    **dict.fromkeys(("pilot_takeover", "task_raises", "killed"), 1.0),
}
BODIES_NEEDED = {"swap": 1, "obstacle_hidden": 1, "ids_swap": 2}
_PRESETS = {"robust": 0.92, "paper": 0.06, "cbf_constraint": 0.01, "position_constraint": 0.01}
_PERSON_M = (0.25, 0.25, 0.9)
_START_GAP_M = 0.5  # from any obstacle to the vehicle, where someone has put it down
_LANDING_S = 6.0


def drawn_config(seed: int) -> Values:
    random = np.random.default_rng([seed, 21])
    low_m = np.append(random.uniform(-4, -2, 2), 0.0)
    high_m = np.append(random.uniform(2, 4, 2), random.uniform(2.2, 3.5))
    vehicle, sim = _vehicle(random)
    inset_m = np.add(vehicle["semi_axes_m"], 0.25)
    stage = _Stage(random, low_m, high_m, inset_m)
    on_ground = random.random() < 0.3
    first_s = -6.0 if on_ground else -1.8  # about when it arms, or starts in the air
    obstacles, bodies = stage.obstacles(first_s)
    sim |= {
        "start": "ground" if on_ground else "air",
        "start_position_m": _rounded(stage.start_m),
        "cameras": {"mocap": "realistic"},
        "bodies": bodies,
        "events": stage.requests() + _faults(random, first_s, len(bodies)),
    }
    config = {
        "room": {"min_m": _rounded(low_m), "max_m": _rounded(high_m)},
        "vehicle": vehicle,
        "controller": {"preset": str(random.choice(list(_PRESETS), p=list(_PRESETS.values())))},
        "safety": {"max_hold_s": 2.0, "wait_for_clear_s": 3.0},  # so that flights are short
        "obstacles": obstacles,
        "sim": sim,
    }
    points_m = stage.way_m()
    if random.random() < 0.4:
        return config | {"params": {"kind": str(random.choice(KINDS)), "points_m": points_m[1:]}}
    return config | {
        "reference": {"kind": "waypoints", "points_m": points_m, "segment_s": MISSION_S / 2}
    }


def _rounded(values: ArrayLike, digits: int = 2) -> Any:
    return np.round(np.asarray(values), digits).tolist()


def _vehicle(random: Generator) -> tuple[Values, Values]:
    """What the controller is told, and the truth."""
    usual, size = VehicleConfig(), random.uniform(0.5, 1.2)
    mass_kg = usual.mass_kg * size**2
    thrust_n = random.uniform(1.33, 2.5) * mass_kg * GRAVITY_M_S2
    vehicle = {
        "mass_kg": _rounded(mass_kg),
        "inertia_kg_m2": _rounded(np.multiply(usual.inertia_kg_m2, size**4), 4),
        "semi_axes_m": _rounded(np.multiply(usual.semi_axes_m, size)),
        "max_thrust_n": _rounded(thrust_n, 1),
    }
    full_n = max(thrust_n * random.uniform(1.03, 1.6), 1.8 * mass_kg * GRAVITY_M_S2)
    sim = {
        "mass_kg": _rounded(mass_kg * random.uniform(0.93, 1.07)),
        "motor_thrust_n": _rounded(full_n / 4),
        "motor_curve": str(random.choice(["linear", "quadratic"])),
    }
    if random.random() < 0.3:
        sim |= {"wind_m_s": [*_rounded(random.uniform(-2, 2, 2)), 0], "gust_m_s": 0.5}
    return vehicle, sim


def _faults(random: Generator, first_s: float, bodies: int) -> list[Values]:
    if random.random() < 0.2:
        return []
    name = str(random.choice([each for each in FAULTS if BODIES_NEEDED.get(each, 0) <= bodies]))
    duration_s = math.exp(random.uniform(math.log(0.05), math.log(3)))
    text = f"{name} inf" if random.random() < FAULTS[name] else f"{name} {duration_s:.2f}"
    return [{"at_s": _rounded(random.uniform(first_s, MISSION_S + _LANDING_S)), "fault": text}]


class _Stage:
    """Only the start is kept clear. The mission may well lead through obstacles."""

    def __init__(self, random: Generator, low_m: Array, high_m: Array, inset_m: Array) -> None:
        self._random, self._low_m, self._high_m, self._inset_m = random, low_m, high_m, inset_m
        self._inner_m = low_m + inset_m, high_m - inset_m
        self.start_m = random.uniform(*self._inner_m)
        self._points_m = [self.start_m, self._near_m(self.start_m)]
        self._points_m.append(self._near_m(self._points_m[1]))

    def way_m(self) -> list[list[float]]:
        return list(map(_rounded, self._points_m))

    def obstacles(self, first_s: float) -> tuple[list[Values], Values]:
        random, listed, bodies = self._random, [], {}
        for number in range(random.integers(0, 4)):
            name = f"person_{number}"
            listed.append(
                {"name": name, "semi_axes_m": list(_PERSON_M), "mocap_body": name, "column": True}
            )
            bodies[name] = self._walk(first_s)
        for number in range(random.integers(0, 5)):
            name, (shape, radius_m) = f"shape_{number}", self._shape()
            if (position_m := self._place_m(radius_m)) is None:
                continue
            if random.random() < 0.8:
                listed.append({"name": name, **shape, "position_m": position_m})
                continue
            listed.append({"name": name, **shape, "mocap_body": name})
            bodies[name] = {"kind": "still", "position_m": position_m}
            if random.random() < 0.6:
                bodies[name]["spin_rad_s"] = _rounded(random.uniform(-1, 1, 3) * (0.5, 0.5, 2))
        return listed, bodies

    def requests(self) -> list[Values]:
        random, events = self._random, []
        for at_s in sorted(random.uniform(-1, MISSION_S + 3, random.choice([0, 0, 1, 2]))):
            wish = str(random.choice(["hold", "resume", "land", "goto"]))
            goal = {"position_m": _rounded(self._near_m(self._points_m[1]))}
            events.append(
                {"at_s": _rounded(at_s), "request": wish} | (goal if wish == "goto" else {})
            )
        return events

    def _near_m(self, from_m: Array) -> Array:
        """Near enough for a leg of the reference that the weakest vehicle can fly."""
        way = self._random.normal(size=3)
        way_m = way / np.linalg.norm(way) * self._random.uniform(0.6, 1.6) * (1, 1, 0.7)
        return np.clip(from_m + way_m, *self._inner_m)

    def _shape(self) -> tuple[Values, float]:
        """With the radius of a sphere that holds it."""
        random = self._random
        a, b, c = random.uniform([0.05, 0.2, 0.3], [0.5, 1.0, 1.3])
        shapes: list[tuple[Values, float]] = [
            (
                {"shape": "box", "size_m": _rounded([a, 2 * b, 1.5 * c])},
                math.hypot(a / 2, b, 0.75 * c),
            ),
            (
                {"shape": "cylinder", "radius_m": _rounded(a / 3), "length_m": _rounded(2 * c)},
                math.hypot(a / 3, c),
            ),
            ({"shape": "ring", "radius_m": _rounded(b), "tube_radius_m": 0.03}, b + 0.03),
            ({"shape": "ellipsoid", "semi_axes_m": _rounded([a, b / 2, c])}, max(a, b / 2, c)),
        ]
        shape, radius_m = shapes[random.integers(len(shapes))]
        square = random.choice([0, math.pi / 2], 3)
        rpy_rad = square if random.random() < 0.5 else random.uniform(-math.pi, math.pi, 3)
        return shape | {"rpy_rad": _rounded(rpy_rad, 3)}, radius_m

    def _place_m(self, radius_m: float) -> Any:
        """At any height, mostly near the way, and clear of the start and the take-off below it."""
        random = self._random
        for _ in range(10):
            at_m = random.uniform(self._low_m, self._high_m)
            if random.random() < 0.7:
                near_m = self._points_m[random.integers(1, 3)] + random.normal(0, 0.8, 3)
                at_m[:2] = near_m[:2].clip(self._low_m[:2], self._high_m[:2])
            above_m = max(at_m[2] - max(self.start_m[2], 1.0), 0)
            apart_m = math.hypot(*(at_m - self.start_m)[:2], above_m)
            if apart_m > radius_m + self._inset_m[0] + 0.1:
                return _rounded(at_m)
        return None

    def _walk(self, first_s: float) -> Values:
        """They take no notice of the vehicle, or one in ten goes for it."""
        random = self._random

        def spot_m() -> Array:
            return np.append(random.uniform(self._low_m, self._high_m)[:2], _PERSON_M[2])

        points_m = [spot_m()]
        while math.dist(points_m[0][:2], self.start_m[:2]) < self._inset_m[0] + 2 * _START_GAP_M:
            points_m = [spot_m()]
        speed_m_s, times_s = random.uniform(0.3, 1.5), [random.uniform(first_s, MISSION_S)]
        if random.random() < 0.1:
            span_s = {"from_s": _rounded(times_s[0]), "until_s": _rounded(times_s[0] + 3)}
            start = {"position_m": _rounded(points_m[0]), "speed_m_s": _rounded(speed_m_s)}
            return {"kind": "pursue", **start, **span_s}
        for _ in range(random.integers(1, 4)):
            points_m.append(spot_m())
            times_s.append(times_s[-1] + math.dist(*points_m[-2:]) / speed_m_s + 0.02)
        path = {"points_m": _rounded(points_m), "times_s": _rounded(times_s)}
        return {"kind": "path", **path, "sway_m": 0.03}
