"""Show that a refactoring changes no flight: `store` before it, and `compare` after it.

Each of a few short simulations must give the same records to the last bit, the same trace and the
same summary. The references are not committed, as another processor may round differently.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ipc_offboard.analysis.bench.rooms import seeded_room
from ipc_offboard.analysis.bench.tables import scenario
from ipc_offboard.api.simulate import simulate
from ipc_offboard.core.outputs import Tick
from ipc_offboard.runs import codec
from ipc_offboard.runs.flight_log import read_records
from ipc_offboard.runs.run_files import LOG, SUMMARY, TRACE

_HOVER = {"kind": "hover", "duration_s": 3}
_NOT_THE_FLIGHTS = ("tick_ms", "solve_ms", "program_version", "repeat", "files")
_WALKER = {"kind": "pursue", "position_m": [2, 0.2, 0.9], "until_s": 2, "sway_m": 0.03}
_BOX = {"kind": "throw", "position_m": [2, 0, 1], "velocity_m_s": [-3, 0, 3.5], "at_s": 1}
_FAULTS = ("jump", "burst", "obstacle_hidden 0.8", "estimator_reset", "untracked")

# Laid over configs/static.yaml, started in the air, under realistic cameras.
FLIGHTS: dict[str, dict[str, Any]] = {
    "poles": {"reference.period_s": 16, "reference.laps": 0.5, "sim.start": "ground"},
    "person_in_gusts": {
        "reference": _HOVER,
        "obstacles": [
            {"name": "a", "semi_axes_m": [0.3, 0.3, 0.9], "mocap_body": "a", "column": True}
        ],
        "sim.bodies": {"a": _WALKER},
        "sim.gust_m_s": 1,
        "sim.vibration_rad_s": 0.05,
    },
    "thrown_box_hits_paper": {
        "reference": _HOVER,
        "controller.preset": "paper",
        "obstacles": [{"name": "a", "shape": "box", "size_m": [0.3] * 3, "mocap_body": "a"}],
        "sim.bodies": {"a": _BOX | {"spin_rad_s": [1, 2, 3]}},
    },
    "crowded_room": dict(seeded_room(4).values),
    "faults": {
        "reference": _HOVER | {"duration_s": 6},
        "obstacles": [{"name": "a", "semi_axes_m": [0.2] * 3, "mocap_body": "a"}],
        "sim.bodies": {"a": {"kind": "still", "position_m": [1.5, 1.5, 1]}},
        "sim.events": [{"at_s": at_s, "fault": fault} for at_s, fault in enumerate(_FAULTS)],
    },
}


def fly(name: str, out: Path) -> str:
    shutil.rmtree(out, ignore_errors=True)
    return str(simulate(scenario("static", FLIGHTS[name]).config(), out=out)["outcome"])


def first_difference(stored: Path, flown: Path) -> str | None:
    for before, after in zip_longest(_contents(stored), _contents(flown), fillvalue=("the end", 0)):
        if before != after:
            return before[0] if before[0] == after[0] else f"{before[0]}, now {after[0]}"
    return None


def _contents(run: Path) -> Iterator[tuple[str, object]]:
    """Each part of a run and its place, less what the wall clock decides."""
    encoder: Any = cache(codec.encoder)
    for record in read_records(run / LOG):
        if isinstance(record, Tick):
            record = replace(record, tick_ms=0.0, solution=replace(record.solution, solve_ms=0.0))
        yield f"{type(record).__name__} at {record.t_s:.3f} s", encoder(type(record))(record)
    for number, row in enumerate((run / TRACE).read_text().splitlines(), 1):
        yield f"line {number} of {TRACE}", row
    for key, value in json.loads((run / SUMMARY).read_text()).items():
        if key not in _NOT_THE_FLIGHTS:
            yield f"{key} in {SUMMARY}", value


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["store", "compare"])
    parser.add_argument("--only", choices=FLIGHTS, help="one flight in place of all")
    parser.add_argument("--folder", type=Path, default=Path("runs/reference"))
    arguments = parser.parse_args()
    has_changed = False
    for name in [arguments.only] if arguments.only else FLIGHTS:
        stored = arguments.folder / name
        if arguments.action == "store":
            print(f"{name}: {fly(name, stored)}, stored in {stored}")
            continue
        if not (stored / LOG).exists():
            parser.error(f"{stored} holds no flight. Run `store` first, before your change")
        with tempfile.TemporaryDirectory() as flown:
            fly(name, Path(flown))
            difference = first_difference(stored, Path(flown))
        print(f"{name}: " + (f"differs first in {difference}" if difference else "unchanged"))
        has_changed |= difference is not None
    return int(has_changed)


if __name__ == "__main__":
    sys.exit(main())
