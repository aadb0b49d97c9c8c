"""`bench faults`: each fault injected into a real flight, and judged by the lab's truth."""

import difflib
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

from ipc_offboard.analysis.bench.faults.drills import DRILLS, Drill
from ipc_offboard.analysis.bench.faults.evidence import Evidence, tilt_deg, turn_rad_s
from ipc_offboard.analysis.bench.faults.rehearsal import rehearse
from ipc_offboard.analysis.bench.tables import Table
from ipc_offboard.core.errors import UserError

Row: TypeAlias = dict[str, Any]

IN_DODGE = "_in_dodge"  # ends the name of a drill that strikes there
TARGET_DRIFT_M = 0.5

_ATTEMPTS = 3
_GROUPS: dict[str, Callable[[Drill], bool]] = {
    "hand-over": lambda drill: drill.hands_over,
    "can-brake": lambda drill: drill.can_brake,
}
_NOTE = (
    "react: from the fault to the first event or mode change; - where it was dropped in silence. "
    "handed over: to the autopilot leaving Offboard in the air. speed: when the fault struck. "
    "drift: level distance from there or, in a flight that went on undisturbed, from the path. "
    "under PX4: from where the autopilot took over. A fault of the set-up strikes at lift-off."
)


def chosen_faults(
    names: Sequence[str] = (), px4_build: Path | None = None, *, in_dodge: bool = False
) -> list[str]:
    """Without names, or of a group: all or, on real PX4, those whose result depends on it."""
    usual = {
        name: drill
        for name, drill in DRILLS.items()
        if (drill.depends_on_px4 or not px4_build)
        and (drill.suits_a_dodge or not in_dodge)
        and (drill.cause != "view_dies" or find_spec("viser"))
    }
    chosen = [] if names else list(usual)
    for name in names:
        is_in = _GROUPS.get(name)
        chosen += [each for each in usual if is_in(usual[each])] if is_in else [name]
    if in_dodge:
        chosen = [name.removesuffix(IN_DODGE) + IN_DODGE for name in chosen]
    return [name for name in dict.fromkeys(chosen) if drill_named(name)]


def drill_named(name: str) -> Drill:
    base = name.removesuffix(IN_DODGE)
    if base not in DRILLS:
        known = [*_GROUPS, *DRILLS]
        nearest = difflib.get_close_matches(base, known, 1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(known)}"
        raise UserError(f"no fault is called {base!r}: {hint}")
    if base != name and not DRILLS[base].suits_a_dodge:
        raise UserError(f"{base} cannot strike in a dodge: leave it out, or leave out --in-dodge")
    return DRILLS[base] if base == name else DRILLS[base].struck_in_a_dodge()


def suite(
    names: Sequence[str], px4_build: Path | None, advance: Callable[[], object], at_once: int = 1
) -> list[Table]:
    """The flights go by the wall clock, each on ports of its own. A failed one's run is kept."""

    def fly(name: str) -> tuple[Row, list[str]]:
        folder = Path(tempfile.mkdtemp(prefix=f"ipc-offboard-{name}-"))
        row, problems = fault_row(name, folder, px4_build)
        remarks = [f"{name} was started again: {why}" for why in row.pop("retried_for", ())]
        if problems:
            remarks.append(f"{name}: {'; '.join(problems)}\n  its run is in {folder}")
        else:
            shutil.rmtree(folder)
        return row, remarks

    rows, failures = [], []
    for row, remarks in map(fly, names) if at_once == 1 else _side_by_side(fly, names, at_once):
        rows.append(row)
        failures += remarks
        advance()
    autopilot = "PX4 SITL" if px4_build else "the built-in autopilot"
    return [Table(f"Faults, on {autopilot}", rows, _NOTE + _target(rows), failures)]


def fault_row(name: str, folder: Path, px4_build: Path | None) -> tuple[Row, list[str]]:
    """The row, and what failed. The row's `retried_for` says why it was started again."""
    drill, false_starts = drill_named(name), list[str]()
    row: Row = {"fault": name}
    while len(false_starts) < _ATTEMPTS:
        try:
            evidence = rehearse(drill, folder, px4_build)
        except UserError as error:  # before the fault: on a busy computer a check may fail
            false_starts.append(str(error))
        else:
            problems = [problem for check in drill.requirements if (problem := check(evidence))]
            row |= _figures(drill, evidence)
            break
    else:
        problems = [false_starts.pop()]
    row |= {"retries": len(false_starts), "retried_for": false_starts, "passed": not problems}
    return row, problems


def _figures(drill: Drill, evidence: Evidence) -> Row:
    struck = evidence.after[0] if evidence.after and evidence.outcome != "refused" else None
    completed = evidence.outcome == "completed"
    figures: Row = {
        "react_s": evidence.noticed_s,
        "handed_over_s": None if completed else evidence.taken_over_s,
        "speed_m_s": struck and struck.speed_m_s,
    }
    if struck and drill.in_dodge:
        figures |= {"tilt_deg": round(tilt_deg(struck)), "turn_rad_s": turn_rad_s(struck)}
    figures |= {
        "drift_m": struck and evidence.drift_m,
        "under_px4_m": None if completed else evidence.drift_under_px4_m,
        "worst_tilt_deg": struck and round(evidence.worst_tilt_deg),
        "contact": ", ".join(evidence.contacts) or None,
        "can_brake": drill.can_brake if drill.hands_over else None,
        "cores": evidence.cores,
        "ending": evidence.outcome,
    }
    return {key: round(it, 2) if isinstance(it, float) else it for key, it in figures.items()}


def _target(rows: Sequence[Row]) -> str:
    drifts_m = {
        row["fault"]: row["drift_m"]
        for row in rows
        if row.get("can_brake") and not row["fault"].endswith(IN_DODGE)
    }
    if not drifts_m:
        return ""
    met = sum(drift_m < TARGET_DRIFT_M for drift_m in drifts_m.values())
    worst = max(drifts_m, key=drifts_m.__getitem__)
    return (
        f"\n\nWhere our process is alive and knows its state (can brake), {met} of {len(drifts_m)} "
        f"rows drift under {TARGET_DRIFT_M:g} m. The worst is {worst}, with {drifts_m[worst]:g} m."
    )


def _side_by_side(
    fly: Callable[[str], tuple[Row, list[str]]], names: Sequence[str], at_once: int
) -> Iterator[tuple[Row, list[str]]]:
    """After an interruption those that have begun are flown to their end."""
    pool = ThreadPoolExecutor(at_once, "rehearsal")
    try:
        yield from pool.map(fly, names)
    finally:
        pool.shutdown(cancel_futures=True)
