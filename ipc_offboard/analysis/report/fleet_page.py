"""One report for all the vehicles of a run."""

import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipc_offboard.analysis.report import maps, sections
from ipc_offboard.analysis.report.keys import RUN_COLOURS
from ipc_offboard.analysis.report.page import destination, pictures
from ipc_offboard.analysis.report.run import Run, RunBuilder, read_run
from ipc_offboard.analysis.report.shell import Markup, tag, write_page
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs import run_files
from ipc_offboard.runs.fleet_folder import fleet_summary
from ipc_offboard.runs.summary import UNFINISHED


def write_fleet_report(
    folder: Path,
    out: Path | None = None,
    advance: Callable[[], None] = lambda: None,
    heard: Mapping[str, RunBuilder] | None = None,
) -> Path:
    """`heard` have listened to the vehicles, whose logs then need not be read."""
    summary = json.loads((folder / run_files.SUMMARY).read_text("utf-8"))
    logs = {name: folder / name / run_files.LOG for name in run_files.vehicles_in(folder)}
    runs = [
        heard[name].run(name) if heard else read_run(log, name, lambda _: advance())
        for name, log in logs.items()
        if log.exists()
    ]
    if not runs:
        raise UserError(f"{folder} holds no vehicle's log, so there is nothing to report")
    if summary["reason"].partition(": ")[2].startswith(UNFINISHED):  # the parent process was lost
        summary = fleet_summary(summary["vehicles"] | {run.name: run.summary for run in runs})
    runs = [replace(run, undrawn=tuple(each.name for each in runs)) for run in runs]
    title = f"{folder.resolve().name}: {summary['outcome']}"
    page = destination([folder / run_files.LOG], out)
    return write_page(page, title, _body(summary, runs), ["scene.js", "playback.js"])


def _body(summary: dict[str, Any], runs: Sequence[Run]) -> Iterator[Markup]:
    colours = list(itertools.islice(itertools.cycle(RUN_COLOURS), len(runs)))
    outcome = str(summary["outcome"]).replace("_", " ")
    yield tag(
        "section",
        tag("h1", f"Dry run: {outcome}" if summary.get("dry_run") else outcome.capitalize()),
        tag("p", summary["reason"], class_="reason"),
        id="fleet",
        class_=f"card verdict {summary['outcome']}",
    )
    yield sections.comparison(runs, colours, "vehicle")
    flown = [(run, colour) for run, colour in zip(runs, colours, strict=True) if run.moments]
    if flown:
        yield from pictures(*zip(*flown, strict=True))
        yield sections.vehicle(runs)
    if described := maps.section(runs[:1]):
        yield described
    if any(run.news for run in runs):
        yield sections.events(runs)
    yield sections.configs(runs)
