"""Puts the report together."""

import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ipc_offboard.analysis.report import maps, scene, sections, signals
from ipc_offboard.analysis.report.keys import RUN_COLOURS
from ipc_offboard.analysis.report.run import Run, RunBuilder, log_of, read_run
from ipc_offboard.analysis.report.shell import Markup, card, embed, figure, tag, write_page
from ipc_offboard.analysis.report.time_plots import TimePlots
from ipc_offboard.analysis.report.top_view import top_view
from ipc_offboard.core.errors import UserError
from ipc_offboard.runs import run_files

MAX_RUNS = len(RUN_COLOURS)
COMPARISON = Path("comparison.html")

# Shared among the runs. Together with plotly they keep any page under 10 MB.
_PLAYBACK_NUMBERS = 400_000
_POINTS_A_LINE = 4000


def write_report(
    run_folders: Sequence[Path],
    out: Path | None = None,
    advance: Callable[[], None] = lambda: None,
    heard: RunBuilder | None = None,
    ulog: Path | None = None,
) -> Path:
    """A run is its folder or its log. One run's page goes into its folder unless `out` says.

    `heard` has listened to the only run, whose log then need not be read. `ulog` is PX4's log
    of the only run.
    """
    if len(run_folders) == 1 and not ulog and run_files.vehicles_in(run_folders[0]):
        from ipc_offboard.analysis.report.fleet_page import write_fleet_report  # which imports this

        return write_fleet_report(run_folders[0], out, advance)
    if not 0 < len(run_folders) <= MAX_RUNS:
        raise UserError(f"a report takes 1 to {MAX_RUNS} runs, not {len(run_folders)}")
    if ulog and len(run_folders) > 1:
        raise UserError(f"{ulog} is the log of one flight: give one run with it")
    logs = [log_of(path) for path in run_folders]
    out = destination(logs, out)
    runs = [
        heard.run(name) if heard else read_run(log, name, lambda _: advance())
        for log, name in zip(logs, _names(logs), strict=True)
    ]
    title = f"{runs[0].name}: {runs[0].summary['outcome']}" if len(runs) == 1 else "Runs compared"
    px4 = _px4_view(ulog, runs[0], logs[0]) if ulog else []
    return write_page(out, title, _body(runs, px4), ["scene.js", "playback.js"])


def _px4_view(ulog: Path, run: Run, log: Path) -> list[Markup]:
    from ipc_offboard.analysis.report.px4_view import Px4View  # most reports need no pyulog

    plots = TimePlots([run], RUN_COLOURS[:1], _POINTS_A_LINE // 2)
    return list(Px4View(ulog, run, log).sections(plots))


def destination(logs: Sequence[Path], out: Path | None) -> Path:
    if out is None:
        if len(logs) > 1:
            return COMPARISON
        (log,) = logs
        return log.with_name(run_files.REPORT if log.name == run_files.LOG else f"{log.name}.html")
    if out.is_dir() or not out.suffix:
        is_taken = len(logs) > 1 and (out / run_files.LOG).exists()  # by that run's own report
        return out / (COMPARISON if is_taken else run_files.REPORT)
    if out.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"--out {out} is neither a folder nor an .html file")
    return out


def _names(logs: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell the runs apart."""
    paths = [Path(os.path.abspath(log)) for log in logs]  # noqa: PTH100 - a link keeps its name
    parts = [(path.parent if path.name == run_files.LOG else path).parts for path in paths]
    for depth in itertools.count(1):
        names = ["/".join(each[-depth:]) for each in parts]
        if len(set(names)) == len(set(parts)):
            break
    return names


def _body(runs: Sequence[Run], px4: Sequence[Markup]) -> Iterator[Markup]:
    colours = RUN_COLOURS[: len(runs)]
    yield sections.verdict(runs[0]) if len(runs) == 1 else sections.comparison(runs, colours)
    flown = [(run, colour) for run, colour in zip(runs, colours, strict=True) if run.moments]
    if flown:
        yield from pictures(*zip(*flown, strict=True))
    yield from px4
    if described := maps.section(runs):
        yield described
    if flown:
        yield sections.vehicle(runs)
    if any(run.news for run in runs):
        yield sections.events(runs)
    yield sections.configs(runs)


def pictures(runs: Sequence[Run], colours: Sequence[str]) -> Iterator[Markup]:
    most_points = 2 * _POINTS_A_LINE // (len(runs) + 1)
    scenes = [
        scene.playback(run, _PLAYBACK_NUMBERS // len(runs)) | {"colour": colour}
        for run, colour in zip(runs, colours, strict=True)
    ]
    note = "Drag to turn, Ctrl and scroll to zoom. The vehicle's centre keeps out of the margins."
    stage = tag("svg", id="stage", role="img", aria_label="The flight in 3D")
    data = embed(
        scenes, data_time=_telling_time_s(next((it for it in runs if it.contacts), runs[0]))
    )
    playback = card("playback", "Playback", note, stage, data, class_="card")
    note = "A moving obstacle is drawn where it came nearest."
    above = figure("top-view", "Top view", top_view(runs, colours, most_points), note)
    yield tag("div", playback, above, class_="pair")
    yield tag(
        "div",
        tag("button", "Play", id="play", type="button"),
        tag("input", id="slider", type="range", step="any", aria_label="Time"),
        tag("output", id="clock"),
        class_="card controls",
    )
    plots = TimePlots(runs, colours, most_points)
    note = (
        "Time 0 is the mission's start, or the end if it never started. Hover over a mark for "
        "its cause. "
        "Drag on any plot to zoom them all, click to seek, double-click to see the whole flight."
    )
    yield figure("timeline", "Phases and supervisor events", plots.timeline(), note)
    for plot in signals.plots(runs):
        yield figure(plot.name, plot.title, plots.stack(plot.rows, plot.share), plot.note)


def _telling_time_s(run: Run) -> float:
    """Where the playback opens: the first contact, otherwise the closest approach."""
    times_s = (run.summary[key] for key in ("contact_s", "min_obstacle_gap_s"))
    return float(next((t_s for t_s in times_s if t_s is not None), 0.0))
