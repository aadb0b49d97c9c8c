"""`bench robust`: the default controller beside the paper's, in traps, and with a wrong model."""

import math
import statistics
from dataclasses import replace
from typing import Any

from ipc_offboard.analysis.bench.tables import (
    FIRST_REPORTED_SEED,
    Table,
    completed,
    failures,
    scenario,
    staged,
)
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.vehicle import VehicleConfig

SCENARIOS = ("static", "star", "swing")
SWING_PHASES = 20
HOOP_SPARE_M = 0.5  # by how much its opening is wider than the vehicle
MODEL_ERRORS: dict[str, dict[str, Any]] = {
    "rate lag doubled": {"sim.rate_lag_scale": 2},
    "delay doubled": {"sim.delay_scale": 2},
    "inertia 30 % more": {"sim.inertia_kg_m2": [0.039, 0.039, 0.078]},
    "inertia 30 % less": {"sim.inertia_kg_m2": [0.021, 0.021, 0.042]},
    "quadratic motors": {"sim.motor_curve": "quadratic"},
}
_FIGURES = ("tracking_rmse_m", "min_obstacle_gap_m", "peak_speed_m_s", "peak_tilt_rad")
_SHAPE_FIGURES = ("min_obstacle_gap_m", "end_error_m", "ring_passes", "downwash_gap_m")
_HOVER_FIGURES = ("tracking_rmse_m", "rate_command_rms_rad_s")


def _pole(x_m: float, y_m: float) -> dict[str, Any]:
    return {"semi_axes_m": [0.1, 0.1, 1.5], "position_m": [x_m, y_m, 1.5], "column": True}


def _line(*xs_m: float, segment_s: float = 8) -> dict[str, Any]:
    points_m = [[x_m, 0, 1.3] for x_m in xs_m]
    return {"kind": "waypoints", "points_m": points_m, "segment_s": segment_s}


def traps() -> dict[str, Trial]:
    """Where a penalty alone stalls or jumps."""
    leaving = {
        "kind": "path",
        "points_m": [[1.2, 0, 1.5], [1.2, 2.1, 1.5]],
        "times_s": [10, 12],
        "smooth": True,
    }
    parked = {"semi_axes_m": [0.25, 0.25, 1.5], "column": True, "motion": leaving}
    fence = [_pole(0, y_m) for y_m in (-2, -1.2, -0.4, 0.4, 1.2, 2)]
    return {
        "pole dead ahead": staged(_line(-1.5, 1.5), [_pole(0, 0)]),
        "gap too narrow": staged(_line(-1.5, 1.5, 1.5), [_pole(0, -0.45), _pole(0, 0.45)]),
        "no way through": staged(_line(-1.5, 1.5, -1.5), fence),
        "goal taken, then freed": staged(_line(-1.5, 1.2, 1.2), [parked]),
        "start inside a margin": staged(_line(0, -1.5), [_pole(0.58, 0)]),
    }


def shapes() -> dict[str, Trial]:
    """Each lies across the reference, which ends with a wait at its goal."""
    across = [0, math.pi / 2, 0]  # a ring's axis along the reference
    hoop_m = VehicleConfig().semi_axes_m[0] + HOOP_SPARE_M / 2 + 0.03
    obstacles: dict[str, dict[str, Any]] = {
        "panel": {"shape": "box", "size_m": [0.1, 2, 2], "position_m": [0, 0, 1]},
        "table": {"shape": "box", "size_m": [0.8, 1.6, 0.75], "position_m": [0, 0, 0.375]}
        | {"rpy_rad": [0, 0, 0.5]},
        "slanted bar": {"shape": "cylinder", "radius_m": 0.03, "length_m": 3}
        | {"position_m": [0, 0, 1.3], "rpy_rad": [0.9, 0, 0.3]},
        "hoop": {"shape": "ring", "radius_m": round(hoop_m, 3), "tube_radius_m": 0.03}
        | {"position_m": [0, 0, 1.3], "rpy_rad": across},
        "drone above": _drone(2.1),
        "drone below": _drone(0.5),
    }
    trials = {}
    for name, obstacle in obstacles.items():
        points_m = [[x_m, 0, 0.6 if name == "table" else 1.3] for x_m in (-1.7, 1.7, 1.7)]
        reference = {"kind": "waypoints", "points_m": points_m, "segment_s": [6, 4]}
        trials[name] = staged(reference, [{"name": name.replace(" ", "_"), **obstacle}])
    return trials


def _drone(height_m: float) -> dict[str, Any]:
    hovering = {"kind": "still", "position_m": [0, 0, height_m]}
    return {"semi_axes_m": [0.25, 0.25, 0.1], "drone": True, "motion": hovering}


def calm_hover() -> Trial:
    return staged({"kind": "hover", "duration_s": 10})


def figure_eight() -> Trial:
    return staged({"kind": "lemniscate", "period_s": 10.5, "laps": 2})


def suite(fly: Runner) -> list[Table]:
    wrong_models = {
        f"{name}, {error}": scenario(name, values)
        for error, values in MODEL_ERRORS.items()
        for name in SCENARIOS
    }
    return [
        _beside_paper(fly),
        _each(fly, "Traps", traps()),
        _each(fly, "Shapes", shapes(), _SHAPE_FIGURES),
        _each(fly, "Hovering", {"calm air": calm_hover()}, _HOVER_FIGURES),
        _each(fly, "Tracking", {"figure eight at 2 m/s": figure_eight()}),
        _each(fly, "A vehicle unlike the model", wrong_models),
    ]


def _beside_paper(fly: Runner) -> Table:
    phases = [
        {"sim.bodies.box.phase_rad": round(math.tau * step / SWING_PHASES, 3)}
        for step in range(SWING_PHASES)
    ]
    rows, failed = [], []
    for name in SCENARIOS:
        for preset in ("robust", "paper"):
            variants = phases if name == "swing" else [{}, {}]
            trials = [
                scenario(name, {"controller.preset": preset, **values}, seed)
                for seed, values in enumerate(variants, FIRST_REPORTED_SEED)
            ]
            summaries = fly(trials)
            failed += failures(trials, summaries)
            rows.append(
                {
                    "scenario": name,
                    "preset": preset,
                    "flights": len(trials),
                    "completed": sum(map(completed, summaries)),
                    "solver_failures": sum(each["solver_failures"] for each in summaries),
                    "mean_rmse_m": statistics.fmean(each["tracking_rmse_m"] for each in summaries),
                    "min_separation": min(each["min_separation"] for each in summaries),
                    "min_gap_m": min(each["min_gap_m"] for each in summaries),
                }
            )
    return Table("The paper's scenarios", rows, failures=failed)


def _each(
    fly: Runner, title: str, cases: dict[str, Trial], figures: tuple[str, ...] = _FIGURES
) -> Table:
    trials = [replace(trial, seed=FIRST_REPORTED_SEED) for trial in cases.values()]
    summaries = fly(trials)
    rows = [
        {"case": case} | {key: summary[key] for key in ("outcome", "solver_failures", *figures)}
        for case, summary in zip(cases, summaries, strict=True)
    ]
    return Table(title, rows, failures=failures(trials, summaries))
