"""The parts of the report that are words and numbers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import yaml

from ipc_offboard.analysis.report.run import CONTACT, Run
from ipc_offboard.analysis.report.shell import Markup, join, table, tag
from ipc_offboard.analysis.report.vehicle_fit import MIN_FLIGHT_S, VehicleFit, fit_vehicle

_Summary = dict[str, Any]


def _number(value: float | None, form: str, scale: float = 1.0) -> str:
    return "–" if value is None else form.format(scale * value)


def _failures(summary: _Summary) -> tuple[str, str]:
    count = summary["solver_failures"] + summary["solver_failures_outside_mission"]
    return str(count), _number(summary["first_solver_failure_s"], "first at {:.2f} s").strip("–")


def _spacing(summary: _Summary) -> tuple[str, str]:
    if summary["judged_by"] == "truth":
        return "–", "simulated clock"
    spacing = summary["setpoint_spacing_ms"]
    share = _number(spacing["share_within_15_ms"], "{:.2f} %", 100)
    return share, _number(spacing["max"], "longest {:.1f} ms").strip("–")


def _least_gap(summary: _Summary, key: str) -> tuple[str, str]:
    gap_m, name, t_s = (summary[f"{key}_{end}"] for end in ("m", "to", "s"))
    return ("–", "") if gap_m is None else (f"{gap_m:z.2f} m", f"to {name} at {t_s:.2f} s")


def _goal(summary: _Summary) -> tuple[str, str]:
    if summary["arrived"] is None:
        return "–", "it has none"
    if summary["end_error_m"] is None:
        return "–", "its end was not reached"
    return f"{summary['end_error_m']:.2f} m", "arrived" if summary["arrived"] else "did not arrive"


# Each gives a figure and a remark.
_KEY_NUMBERS: dict[str, Callable[[_Summary], tuple[str, str]]] = {
    "Tracking RMSE": lambda it: (
        _number(it["tracking_rmse_m"], "{:.1f} cm", 100),
        f"over {it['mission_s']:.1f} s of mission",
    ),
    "From the goal": _goal,
    "Least gap to an obstacle": lambda it: _least_gap(it, "min_obstacle_gap"),
    "Least gap to the room": lambda it: _least_gap(it, "min_room_gap"),
    "Least distance": lambda it: (
        _number(it["min_distance_m"], "{:.2f} m"),
        _number(it["min_separation"], "of centres, in the mission; separation {:.2f}").strip("–"),
    ),
    "Solver failures": _failures,
    "Tick, p99": lambda it: (
        _number(it["tick_ms"]["p99"], "{:.2f} ms"),
        _number(it["tick_ms"]["p50"], "median {:.2f} ms").strip("–"),
    ),
    "Sent within 15 ms": _spacing,
}


def verdict(run: Run) -> Markup:
    summary, config = run.summary, run.config
    source = "the simulator's truth" if summary["judged_by"] == "truth" else "the estimates"
    mission = f"script {run.script}" if run.script else f"{config.reference.kind} reference"
    facts = [run.name, f"preset {config.controller.label}", mission]
    facts += [] if summary["seed"] is None else [f"seed {summary['seed']}"]
    outcome = summary["outcome"].replace("_", " ")
    banner = tag(
        "section",
        tag("h1", f"Dry run: {outcome}" if summary["dry_run"] else outcome.capitalize()),
        tag("p", summary["reason"], class_="reason"),
        tag("p", " · ".join([*facts, f"judged by {source}"]), class_="note"),
        id="verdict",
        class_=f"card verdict {summary['outcome']}",
    )
    if not len(run.ticks) and not len(run.gaps):
        return banner
    numbers = {label: figures(summary) for label, figures in _KEY_NUMBERS.items()}
    for label, stretches in (("Takeovers", run.takeovers), ("Checked stops", run.stops)):
        if stretches:
            lasted_s = sum(it.end_s - it.start_s for it in stretches)
            numbers[label] = str(len(stretches)), f"{lasted_s:.2f} s in all"
    tiles = [
        tag("div", tag("span", label), tag("b", value), tag("span", remark))
        for label, (value, remark) in numbers.items()
    ]
    return join([banner, tag("div", *tiles, class_="tiles")])


def comparison(runs: Sequence[Run], colours: Sequence[str], what: str = "run") -> Markup:
    rows = [
        [
            join([tag("i", class_="swatch", style=f"background:{colour}"), run.name]),
            run.config.controller.label,
            join(
                [
                    tag(
                        "b", run.summary["outcome"].replace("_", " "), class_=run.summary["outcome"]
                    ),
                    tag("p", run.summary["reason"], class_="note"),
                ]
            ),
            *(_cell(label, run.summary) for label in _KEY_NUMBERS),
        ]
        for run, colour in zip(runs, colours, strict=True)
    ]
    body = table([what.capitalize(), "Preset", "Outcome", *_KEY_NUMBERS], rows)
    return tag("section", tag("h1", f"{len(runs)} {what}s"), body, id="verdict", class_="card")


def _cell(label: str, summary: _Summary) -> Markup:
    """A gap means little without its object."""
    value, remark = _KEY_NUMBERS[label](summary)
    return join([value, tag("p", remark, class_="note") if label.startswith("Least gap") else None])


def events(runs: Sequence[Run]) -> Markup:
    blocks = []
    for run in runs:
        rows = [
            [
                f"{news.t_s:.2f}",
                tag("b", news.kind, class_="collision" if news.kind == CONTACT else "warning")
                if news.is_warning
                else news.kind,
                news.text,
            ]
            for news in run.news
        ]
        heading = tag("h3", run.name) if len(runs) > 1 else None
        blocks += [
            heading,
            table(["Time (s)", "Event", "Cause"], rows) if rows else tag("p", "None."),
        ]
    return tag("section", tag("h2", "Events"), *blocks, id="events", class_="card")


def vehicle(runs: Sequence[Run]) -> Markup:
    blocks = [
        join([tag("h3", run.name) if len(runs) > 1 else None, _fitted(run, fit_vehicle(run))])
        for run in runs
    ]
    heading = tag("h2", "What the flight says about the vehicle")
    return tag("section", heading, *blocks, id="vehicle", class_="card")


def _fitted(run: Run, fit: VehicleFit) -> Markup:
    if fit.obeyed_s < MIN_FLIGHT_S:
        return tag(
            "p",
            f"Nothing: a fit needs {MIN_FLIGHT_S:.0f} s in Offboard on moderate commands, "
            f"and this run has {fit.obeyed_s:.1f} s.",
        )
    config, hover = run.config.vehicle, fit.hover_throttle
    rows, lines = [], []
    if hover:
        throttle = f"{100 * hover:.1f} % throttle"
        rows.append(
            [
                "Hover thrust",
                throttle,
                f"no key: {config.weight_n:.1f} N of weight, and each flight learns its throttle",
            ]
        )
    keys: list[tuple[str, str, float | None]] = [
        ("Rate lag", "rate_lag_s", fit.rate_lag_s),
        ("Loop delay", "delay_s", fit.delay_s),
    ]
    for label, key, estimate in keys:
        fitted = "cannot tell"
        if estimate:
            fitted = f"{1e3 * estimate:.0f} ms"
            lines.append(f"  {key}: {estimate:.3f}")
        rows.append([label, fitted, f"{1e3 * getattr(config, key):.0f} ms"])
    paste = advice = None
    if lines:
        paste = join(
            [tag("p", "To paste into the config:"), tag("pre", "\n".join(["vehicle:", *lines]))]
        )
    if len(lines) < len(keys):
        text = (
            "The flight has too little excitation for a sound fit, or the rates did not follow "
            "their commands. Fly longer, with brisk changes of direction."
        )
        advice = tag("p", text, class_="note")
    return join([table(["", "Fitted", "In the config"], rows), paste, advice])


def configs(runs: Sequence[Run]) -> Markup:
    blocks = []
    for run in runs:
        document = run.config.model_dump(mode="json")
        text = yaml.safe_dump(
            document, sort_keys=False, default_flow_style=None, allow_unicode=True
        )
        blocks.append(tag("details", tag("summary", f"Config of {run.name}"), tag("pre", text)))
        if run.repeat or run.files:
            blocks.append(tag("details", tag("summary", f"To repeat {run.name}"), *_origins(run)))
    return tag("section", *blocks, id="config", class_="card")


def _origins(run: Run) -> Iterator[Markup]:
    if run.repeat:
        yield join([tag("p", "In the run's folder:"), tag("pre", run.repeat)])
    if run.files:
        rows = [
            [it.use, it.path, it.copy or "too large", tag("code", it.sha256)] for it in run.files
        ]
        yield table(["Used as", "File", "Copy", "SHA-256"], rows)
