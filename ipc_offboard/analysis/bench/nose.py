"""`bench nose`: take-offs with the rigid body's nose right and wrong, in lockstep."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ipc_offboard.analysis.bench.tables import Table, reported_seeds
from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Event, Phase
from ipc_offboard.core.quaternion import wrap_rad
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.sim.lockstep.flight import Lockstep
from ipc_offboard.sim.lockstep.start import Start

_RIGHT_TAKE_OFFS, _WRONG_TAKE_OFFS = 200, 10
WRONG_DEG = (15, 20, 30, 45, 90, 135, 180)
_BY_EYE_DEG = 3.0  # how well a person aligns a nose
_MOST_WIND_M_S, _MOST_GUST_M_S = 2.0, 0.5
_VIBRATION_RAD_S = (0.02, 0.15)
_ADVICE = re.compile(r"body_yaw_offset_rad: (-?\d+\.\d+)(?: \(good to (\d+))?")


class Takeoff(NamedTuple):
    went_on: bool  # to the controller
    noticed_s: float | None  # from lift-off
    drift_m: float
    hit: str | None
    advice_error_deg: float | None
    is_exact: bool  # by its own account


def take_off(off_deg: float, seed: int, **sim: Any) -> Takeoff:
    """Heading, wind, vibration and cameras come from the seed, unless `sim` gives them."""
    random = np.random.default_rng(seed)
    wind_m_s, bearing_rad = random.uniform(0, _MOST_WIND_M_S), random.uniform(0, math.tau)
    drawn = {
        "body_yaw_offset_rad": math.radians(off_deg),
        "start_yaw_rad": random.uniform(-math.pi, math.pi),
        "wind_m_s": (wind_m_s * math.cos(bearing_rad), wind_m_s * math.sin(bearing_rad), 0),
        "gust_m_s": wind_m_s * _MOST_GUST_M_S / _MOST_WIND_M_S,
        "vibration_rad_s": random.uniform(*_VIBRATION_RAD_S),
        "cameras": {"mocap": "realistic" if seed % 4 < 2 else "ideal"},
    }
    config = Config.model_validate({"reference": {"kind": "hover"}, "sim": drawn | sim})
    flight = Lockstep(config, seed, build_reference(config), Start((0, 0, 0), 0.0, 60.0))
    plant, lifted_s, drift_m = flight.simulator.room.plant, math.inf, 0.0
    while not flight.ending and flight.pipeline.phase is not Phase.ENGAGING:
        flight.step()
        drift_m = max(drift_m, math.hypot(*plant.position_m[:2]))
        if not plant.on_ground:
            lifted_s = min(lifted_s, flight.now_s)
    alarms = (r for r in flight.records if isinstance(r, Event) and r.name == "nose_wrong")
    advice = last_nose_advice(flight.ending.reason if flight.ending else "", math.radians(off_deg))
    return Takeoff(
        went_on=flight.ending is None,
        noticed_s=next((alarm.t_s - lifted_s for alarm in alarms), None),
        drift_m=drift_m,
        hit=flight.simulator.room.collision(flight.simulator.truth()),
        advice_error_deg=advice.error_deg if advice else None,
        is_exact=bool(advice and advice.admitted_deg is None),
    )


def right_takeoffs(seeds: Sequence[int]) -> list[Takeoff]:
    return [take_off(_BY_EYE_DEG * math.sin(seed), seed) for seed in seeds]


def wrong_takeoffs(off_deg: int, seeds: Sequence[int]) -> list[Takeoff]:
    return [take_off(off_deg * (-1) ** seed, seed + 100 * off_deg) for seed in seeds]


def suite(_: object = None) -> list[Table]:
    wrong_seeds = reported_seeds(_WRONG_TAKE_OFFS)
    rows = [
        _row(f"within {_BY_EYE_DEG:g}°", right_takeoffs(reported_seeds(_RIGHT_TAKE_OFFS))),
        *(_row(f"{off_deg}° off", wrong_takeoffs(off_deg, wrong_seeds)) for off_deg in WRONG_DEG),
    ]
    note = (
        f"Wind up to {_MOST_WIND_M_S:g} m/s with gusts, and {_VIBRATION_RAD_S[0]} to "
        f"{_VIBRATION_RAD_S[1]} rad/s of vibration; half have realistic cameras. "
        "noticed: from lift-off. exact: the advice "
        "did not call itself rough. Each figure is the worst, but for the median."
    )
    return [Table("Take-offs, by the rigid body's nose", rows, note)]


def _row(nose: str, flights: Sequence[Takeoff]) -> dict[str, Any]:
    noticed_s = [each.noticed_s for each in flights if each.noticed_s is not None]
    errors_deg = [each.advice_error_deg or 0.0 for each in flights if each.is_exact]
    return {
        "nose": nose,
        "take_offs": len(flights),
        "went_on": sum(each.went_on for each in flights),
        "alarms": len(noticed_s),
        "median_noticed_s": round(float(np.median(noticed_s)), 2) if noticed_s else None,
        "noticed_s": round(max(noticed_s), 2) if noticed_s else None,
        "drift_m": round(max(each.drift_m for each in flights), 2),
        "collisions": sum(each.hit is not None for each in flights),
        "exact": len(errors_deg),
        "exact_error_deg": round(max(errors_deg), 1) if errors_deg else None,
    }


class NoseAdvice(NamedTuple):
    error_deg: float
    admitted_deg: int | None  # None: it calls itself exact


def last_nose_advice(text: str, true_offset_rad: float) -> NoseAdvice | None:
    if not (found := _ADVICE.findall(text)):
        return None
    offset_rad, admitted_deg = found[-1]
    error_deg = abs(math.degrees(wrap_rad(float(offset_rad) - true_offset_rad)))
    return NoseAdvice(error_deg, int(admitted_deg) if admitted_deg else None)
