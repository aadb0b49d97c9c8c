"""How every run, and `check`, ends on the terminal."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ipc_offboard.core.errors import RefusedError
from ipc_offboard.core.outputs import Outcome
from ipc_offboard.safety.preflight.rules import Check
from ipc_offboard.terminal.operator import say
from ipc_offboard.terminal.progress import progress
from ipc_offboard.terminal.wording import printable

if TYPE_CHECKING:
    from ipc_offboard.analysis.report.run import RunBuilder

_EXIT_STATUS = {Outcome.COMPLETED: 0, Outcome.REFUSED: RefusedError.exit_status}


class Run(Protocol):
    path: Path

    def summary(self) -> dict[str, Any]: ...


def conclude(run: Run, heard: "RunBuilder | None" = None) -> int:
    """For a closed folder. Says last of all why the run ended, and gives the exit status.

    `heard` has listened to the whole run, and spares reading its log back.
    """
    summary = run.summary()
    if figures := _figures(summary):
        say(figures)

    def write(advance: Callable[[], None]) -> Path:
        from ipc_offboard.analysis.report.page import write_report  # no flight waits for this

        return write_report([run.path], advance=advance, heard=heard)

    return _report_and_outcome(run, write)


def conclude_fleet(run: Run, heard: "Mapping[str, RunBuilder] | None" = None) -> int:
    """As `conclude`, with a line for each vehicle."""
    for name, summary in run.summary()["vehicles"].items():
        say(f"{name}: {summary['outcome']}. {_figures(summary)}".rstrip())

    def write(advance: Callable[[], None]) -> Path:
        from ipc_offboard.analysis.report.fleet_page import write_fleet_report

        return write_fleet_report(run.path, advance=advance, heard=heard)

    return _report_and_outcome(run, write)


def _report_and_outcome(run: Run, write: Callable[[Callable[[], None]], Path]) -> int:
    summary = run.summary()
    say(f"Run folder: {run.path}")
    try:
        with progress("writing the report", None) as advance:
            report = write(advance)
        say(f"Report: {report}")
    except Exception as error:  # the flight's outcome stands, whatever becomes of its page
        say(f"No report ({error}). To try again: ipc-offboard report {shlex.quote(str(run.path))}")
    say(f"{summary['outcome']}: {summary['reason']}")
    return _EXIT_STATUS.get(summary["outcome"], 1)


def conclude_checks(checks: Sequence[Check], if_all_pass: str) -> int:
    """Gives the exit status."""
    if failed := [check.name for check in checks if not check.passed]:
        say(f"Not ready to fly. Failed: {', '.join(failed)}.")
        return RefusedError.exit_status
    say(if_all_pass)
    return 0


def _figures(summary: dict[str, Any]) -> str:
    """A flight that waited before an obstacle is `completed` too; only its figures tell."""
    if summary.get("peak_speed_m_s") is None or summary["dry_run"]:
        return ""
    rmse_m, worst_m = summary["tracking_rmse_m"], summary["max_tracking_error_m"]
    if rmse_m is None:
        text = "No tracking error: `run_controller` was given no reference."
    else:
        text = f"Tracking error: {rmse_m:.3f} m RMS, {worst_m:.2f} m at most."
    if summary["min_gap_m"] is not None:
        gap_m, name, at_s = (summary[f"min_gap_{end}"] for end in ("m", "to", "s"))
        text += f" Least gap: {gap_m:z.2f} m, to {printable(name)} at {at_s:.2f} s."
    if summary["takeovers"]:
        text += f" Takeovers from your controller: {summary['takeovers']}."
    return text
