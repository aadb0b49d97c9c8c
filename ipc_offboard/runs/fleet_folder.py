"""A fleet's run: a whole run folder for each vehicle, under a config and a summary of them all."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path

from ipc_offboard.config.root import Config
from ipc_offboard.core.outputs import Outcome
from ipc_offboard.core.peers import is_peers_fault
from ipc_offboard.core.version import program_version
from ipc_offboard.runs import run_files
from ipc_offboard.runs.summary import SUMMARY_VERSION, UNFINISHED, Summary
from ipc_offboard.runs.user_files import UserFiles

_WORST_FIRST = (Outcome.COLLISION, Outcome.SOLVER_FAILED, Outcome.ABORTED, Outcome.REFUSED)
# A vehicle's figures that the fleet has too: the worst, with the keys that describe it.
_WORST: dict[str, tuple[Callable[..., Summary], tuple[str, ...]]] = {
    "min_gap_m": (min, ("min_gap_to", "min_gap_s")),
    "min_obstacle_gap_m": (min, ("min_obstacle_gap_to", "min_obstacle_gap_s")),
    "min_distance_m": (min, ()),
    "min_separation": (min, ("nearest_obstacle",)),
    **dict.fromkeys(("mission_s", "tracking_rmse_m", "max_tracking_error_m"), (max, ())),
    **dict.fromkeys(("end_error_m", "peak_speed_m_s", "peak_tilt_rad"), (max, ())),
}


def fleet_summary(vehicles: Mapping[str, Summary]) -> Summary:
    summaries = list(vehicles.values())
    failed = [name for name, each in vehicles.items() if each["outcome"] != Outcome.COMPLETED]
    outcome, reason = Outcome.COMPLETED.value, f"All {len(vehicles)} vehicles completed."
    if failed:
        outcomes = {name: _WORST_FIRST.index(vehicles[name]["outcome"]) for name in failed}
        outcome = _WORST_FIRST[min(outcomes.values())].value
        causes = [name for name in failed if not is_peers_fault(vehicles[name]["reason"])]
        named = sorted(causes or failed, key=outcomes.__getitem__)
        reason = f"{named[0]}: {vehicles[named[0]]['reason']}"
        if others := [name for name in failed if name != named[0]]:
            reason += f" Also not completed: {', '.join(others)}."
    arrivals = [each.get("arrived") for each in summaries if each.get("arrived") is not None]
    summary: Summary = {
        "version": SUMMARY_VERSION,
        "program_version": program_version(),
        "outcome": outcome,
        "reason": reason,
        "arrived": all(arrivals) if arrivals else None,
        "seed": summaries[0].get("seed"),
        "dry_run": any(each.get("dry_run") for each in summaries),
    }
    for key, (worst_of, details) in _WORST.items():
        known = [each for each in summaries if each.get(key) is not None]
        worst = worst_of(known, key=lambda each: each[key], default={})
        summary |= {each: worst.get(each) for each in (key, *details)}
    for key in ("solver_failures", "takeovers"):
        summary[key] = sum(each.get(key, 0) for each in summaries)
    return summary | {"vehicles": dict(vehicles)}


class FleetFolder:
    """Its summary says `aborted` until `finish` has written the real one."""

    def __init__(self, folder: Path | None, config: Config, notes: Mapping[str, str]) -> None:
        files = UserFiles(config, notes)
        self._repeat = files.repeat
        unfinished = {"outcome": Outcome.ABORTED.value, "reason": UNFINISHED}
        with run_files.new_run(folder) as self.path:
            files.write(self.path)
            self.finish(dict.fromkeys(config.vehicles, unfinished))

    def finish(self, vehicles: Mapping[str, Summary]) -> None:
        self._summary = fleet_summary(vehicles) | {"repeat": self._repeat}
        text = json.dumps(self._summary, indent=2, allow_nan=False) + "\n"
        (self.path / run_files.SUMMARY).write_text(text, "utf-8")

    def summary(self) -> Summary:
        return self._summary
