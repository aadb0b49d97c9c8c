"""`bench paper`: the comparison table and the wind experiment, beside the published figures."""

from ipc_offboard.analysis.bench.tables import Table, scenario
from ipc_offboard.analysis.bench.wind import observer_table
from ipc_offboard.analysis.trials import Runner
from ipc_offboard.runs.summary import Summary

# Table I of the paper, from Gazebo: outcome and minimum clearance.
PUBLISHED: dict[tuple[str, str], tuple[str | None, float | None]] = {
    ("static", "position_constraint"): ("completed", 0.7271),
    ("static", "cbf_constraint"): ("infeasible at 31.45 s", 0.8548),
    ("static", "paper"): ("completed", 0.8698),
    ("star", "position_constraint"): ("collision", None),
    ("star", "cbf_constraint"): ("infeasible at 12.42 s", None),
    ("star", "paper"): ("completed", 0.6804),
    ("swing", "position_constraint"): (None, None),
    ("swing", "cbf_constraint"): (None, None),
    ("swing", "paper"): ("completed", None),  # on hardware
}


def suite(fly: Runner) -> list[Table]:
    note = "The detours round the poles dominate the error, so it is also given without them."
    return [_comparison(fly), observer_table(fly, "fans", "Two fans", note)]


def _comparison(fly: Runner) -> Table:
    summaries = fly([scenario(name, {"controller.preset": preset}) for name, preset in PUBLISHED])
    rows = [
        {
            "scenario": name,
            "preset": preset,
            "outcome": outcome_of(summary),
            "published_outcome": outcome,
            "clearance_m": summary["min_distance_m"],
            "published_clearance_m": clearance_m,
            "rmse_m": summary["tracking_rmse_m"],
            "solver_failures": summary["solver_failures"],
        }
        for ((name, preset), (outcome, clearance_m)), summary in zip(
            PUBLISHED.items(), summaries, strict=True
        )
    ]
    return Table("The paper's comparison", rows, "Clearance is from centre to centre.")


def outcome_of(summary: Summary) -> str:
    if summary["outcome"] == "solver_failed":
        return f"infeasible at {summary['mission_s']:.2f} s"
    return str(summary["outcome"])
