"""`bench paper` and `bench dodge` with `--simulator gazebo`: each flight there, and in `sim`."""

import itertools
import json
import math
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.analysis.bench import paper
from ipc_offboard.analysis.bench.faults.command import Command
from ipc_offboard.analysis.bench.tables import Table, known, reported_seeds, scenario, staged
from ipc_offboard.analysis.bench.throws import seeded_throw
from ipc_offboard.analysis.trials import Runner, Trial
from ipc_offboard.config.loader import load_config, shipped_configs
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import Outcome, Phase, Tick
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.summary import Summary
from ipc_offboard.sim.lab.process import LabProcess, free_port_overrides
from ipc_offboard.sim.lab.truth_log import HEADER, TruthSample

Trials: TypeAlias = dict[tuple[str, str], Trial]  # by scenario and preset

THROWS, WARNINGS_S = 4, (0.6, 0.4)
# The sensors' noise alone changes a dodge a good deal, so `sim` flies each with several seeds.
SIM_SEEDS = {"paper": 1, "dodge": 5}

_FLIGHT_TIMEOUT_S = 1200.0  # by the wall, for a computer that is ten times too slow
_X500_KEYS = {
    "vehicle": ("mass_kg", "inertia_kg_m2", "max_thrust_n", "semi_axes_m"),
    "sim": ("motor_curve", "motor_thrust_n", "motor_lag_s", "battery_s"),
}
_COLUMNS = {
    "clearance_m": "min_distance_m",
    "gap_m": "min_obstacle_gap_m",
    "rmse_m": "tracking_rmse_m",
}
_PACES = {"position_constraint": {"sim.real_time_factor": 0.5}}  # its ticks are the slowest
_PERSON = {"name": "person", "semi_axes_m": [0.25, 0.25, 0.9], "column": True}


def paper_trials() -> Trials:
    """The paper's ellipsoid is kept, as its clearances follow from it."""
    values = _x500_values()
    del values["vehicle.semi_axes_m"]
    names, presets = (dict.fromkeys(each) for each in zip(*paper.PUBLISHED, strict=True))
    return {
        (name, preset): scenario(
            name, values | {"controller.preset": preset} | _PACES.get(preset, {})
        )
        for name in names
        for preset in (*presets, "robust")
    }


def dodge_trials() -> Trials:
    values, trials = _x500_values(), {}
    for warning_s, seed in itertools.product(WARNINGS_S, reported_seeds(THROWS)):
        trial = seeded_throw(seed, warning_s).trial(seed, values)
        unseen = [ball | {"starts_hidden": True} for ball in trial.values["obstacles"]]
        trial = replace(trial, values={**trial.values, "obstacles": unseen})
        trials[f"throw {seed}, {warning_s} s", "robust"] = trial
    line = {"kind": "waypoints", "points_m": [[-1.5, 0, 1], [1.5, 0, 1]], "segment_s": 8}
    hover = {"kind": "hover", "position_m": [0, 0, 1], "duration_s": 8}

    def walk(start_m: list[float], end_m: list[float]) -> dict[str, Any]:
        return {"kind": "path", "points_m": [[*start_m, 0.9], [*end_m, 0.9]], "times_s": [2, 6]}

    chase = {"kind": "pursue", "position_m": [2, 1, 0.9], "from_s": 1, "until_s": 5}
    for name, reference, motion in (
        ("a person crosses", line, walk([0, 2], [0, -2])),
        ("a person comes head-on", line, walk([2.1, 0], [-1.5, 2.1])),
        ("a person pursues", hover, chase),
    ):
        trials[name, "robust"] = staged(reference, [_PERSON | {"motion": motion}], values)
    return trials


TRIALS = {"paper": paper_trials, "dodge": dodge_trials}


def fly_all(
    trials: Trials, build: Path, out: Path | None, advance: Callable[[], None]
) -> list[Summary]:
    """`out` keeps each flight's run folder and truth log."""
    summaries = []
    for (name, preset), trial in trials.items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = (out or Path(scratch)) / f"{name} {preset}".replace(",", "").replace(" ", "_")
            summaries.append(fly_in_gazebo(trial, build, folder))
        advance()
    return summaries


def table(trials: Trials, gazebos: Sequence[Summary], fly: Runner, seeds: int) -> Table:
    """`fly` flies them in `sim`. Its columns are of the first seed."""
    rows, failures = [], []
    sims = fly(
        [replace(it, seed=it.seed + more) for it in trials.values() for more in range(seeds)]
    )
    for at, ((name, preset), in_gazebo) in enumerate(zip(trials, gazebos, strict=True)):
        in_sim = sims[at * seeds]
        row: dict[str, Any] = {"scenario": name, "preset": preset}
        for where, summary in (("gazebo", in_gazebo), ("sim", in_sim)):
            row[where] = paper.outcome_of(summary)
            for column, key in _COLUMNS.items():
                row[f"{where}_{column}"] = summary[key]
        if seeds > 1:
            gaps_m = known(sims[at * seeds :][:seeds], "min_obstacle_gap_m")
            row["sim_least_gap_m"] = min(gaps_m, default=None)
            row["sim_most_gap_m"] = max(gaps_m, default=None)
        if name in {name for name, _ in paper.PUBLISHED}:
            published = paper.PUBLISHED.get((name, preset), (None, None))
            row["published"], row["published_clearance_m"] = published
        rows.append(row)
        if in_gazebo["outcome"] != Outcome.COMPLETED:
            failures.append(f"{name}, {preset}, in Gazebo: {in_gazebo['reason']}")
    note = "Both fly PX4's x500, and are judged by their truth. Clearance is from centre to centre."
    return Table("In Gazebo and in sim", rows, note, failures)


def fly_in_gazebo(trial: Trial, build: Path, folder: Path) -> Summary:
    """A real `lab` and a real `fly`, from the floor and back to it."""
    trial = replace(trial, values={**trial.values, "sim.start": "ground", "sim.scene_waits": True})
    settings, run = [*trial.overrides, *free_port_overrides()], folder.absolute() / "run"
    options = [f"--config={trial.config_path}", *(f"--set={each}" for each in settings)]
    partition = {"GZ_PARTITION": f"ipc-offboard-{os.getpid()}"}  # apart from any other Gazebo
    lab = LabProcess(
        trial.config_path, settings, px4_build=build, simulator="gazebo", variables=partition
    )
    with lab, Command(["ipc_offboard", "fly", "--yes", f"--out={run}", *options], folder) as flight:
        flight.watch(_FLIGHT_TIMEOUT_S)
    if flight.exit_status is None or not (run / run_files.SUMMARY).is_file():
        raise UserError(f"a flight in Gazebo did not end. It last said:\n{flight.output[-500:]}")
    lines = [HEADER, *(each._asdict() for each in lab.truth())]
    (folder / "truth.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    ticks = [each for each in read_records(run / run_files.LOG, [Tick]) if isinstance(each, Tick)]
    return judged(json.loads((run / run_files.SUMMARY).read_text()), ticks, lab.truth())


def judged(summary: Summary, ticks: list[Tick], truth: list[TruthSample]) -> Summary:
    """The flight's summary, with Gazebo's truth in place of its estimates."""
    figures: Summary = dict.fromkeys(_COLUMNS.values())
    mission = [tick for tick in ticks if tick.phase is Phase.MISSION]
    ticked_s = np.array([tick.estimate.state.source_s for tick in mission])  # Gazebo's time
    end_s = ticked_s[-1] if mission else math.inf
    if hit := next((each for each in truth if each.armed and each.collision), None):
        figures |= {"outcome": Outcome.COLLISION.value, "reason": f"It hit {hit.collision}."}
        end_s = min(end_s, hit.simulated_s or 0.0)  # as `sim` stops there
    flown = [each for each in truth if mission and ticked_s[0] <= (each.simulated_s or 0) <= end_s]
    if flown:
        true_s = [each.simulated_s or 0.0 for each in flown]
        references_m = np.array([tick.solution.reference_m for tick in mission])
        wanted_m = np.transpose([np.interp(true_s, ticked_s, axis) for axis in references_m.T])
        errors_m = np.linalg.norm(wanted_m - [each.position_m for each in flown], axis=1)
        figures["tracking_rmse_m"] = float(np.sqrt(np.mean(errors_m**2)))
        gaps_m = [each.gap_m for each in flown if each.gap_m is not None]
        figures["min_obstacle_gap_m"] = min(gaps_m, default=None)
        centres_m = [(e.position_m, e.nearest["position_m"]) for e in flown if e.nearest]
        figures["min_distance_m"] = min((math.dist(*pair) for pair in centres_m), default=None)
    return summary | figures | {"judged_by": "truth"}


def _x500_values() -> dict[str, Any]:
    x500 = load_config(shipped_configs() / "x500.yaml")
    return {
        f"{section}.{key}": getattr(getattr(x500, section), key)
        for section, keys in _X500_KEYS.items()
        for key in keys
    }
