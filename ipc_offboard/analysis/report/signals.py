"""Which signals the report plots, in which order."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.analysis.report.run import Run, columns
from ipc_offboard.analysis.report.shell import plot_text
from ipc_offboard.analysis.report.time_plots import Least, Row, Series
from ipc_offboard.core.arrays import Array
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.runs.summary import SPACING_LIMIT_MS

_AXES = ("roll", "pitch", "yaw")
_MOST_CHANNEL_ROWS = 16
_MOST_WORDS = 12


class Plot(NamedTuple):
    name: str
    title: str
    rows: list[Row]
    note: str | None = None
    share: float = 1.0  # of the points that a line may have


def plots(runs: Sequence[Run]) -> Iterator[Plot]:
    """Limits are the first run's."""
    vehicle = runs[0].config.vehicle
    altitude = Row("altitude z (m)", _altitude, "flown", ("reference", _tick("reference_z_m")))
    contact: dict[str, Any] = {"limits": (0,), "limit_name": ""}
    rows = [Row("gap to room (m)", _gap("room_gap_m"), least=_least("room"), **contact), altitude]
    note = (
        "From arming to disarming. Gaps are from surface to surface. The room is its walls, its "
        "ceiling and, except in a take-off or a landing, its floor."
    )
    if any(np.isfinite(run.gaps["separation"]).any() for run in runs):
        rows[:0] = [
            Row("gap to obstacle (m)", _gap("gap_m"), least=_least("obstacle"), **contact),
            Row("distance (m)", _gap("distance_m")),
            Row("separation", _gap("separation")),
        ]
        note += (
            " Distance is to the nearest obstacle's centre, and separation is that offset over "
            "the summed semi-axes of both bounding ellipsoids."
        )
    yield Plot("clearance", "Clearance and altitude", rows, note)
    if rows := list(_channel_rows(runs)):
        shown, more = rows[:_MOST_CHANNEL_ROWS], len(rows) - _MOST_CHANNEL_ROWS
        note = "From drone.log." + f" {more} more are in ipc.load_run." * (more > 0)
        yield Plot("channels", "Your channels", shown, note, min(1.0, 4 / len(shown)))
    if not any(len(run.ticks) for run in runs):
        return
    note = "From the reference, or from the way there and back. Avoidance leaves it on purpose."
    yield Plot("tracking", "Tracking error", [Row("error (m)", _error)], note)

    inputs = [Row("thrust (N)", _tick("thrust_n"), limits=(0, vehicle.max_thrust_n))]
    for axis, limit in zip(_AXES, vehicle.max_rates_rad_s, strict=True):
        command, measured = _tick(f"{axis}_rate_command_rad_s"), _tick(f"{axis}_rate_rad_s")
        label = f"{axis} rate (rad/s)"
        inputs.append(Row(label, command, "commanded", ("measured", measured), (-limit, limit)))
    if any(run.config.controller.method.plans_torque for run in runs):
        limits = -vehicle.max_torque_n_m, vehicle.max_torque_n_m
        for axis in _AXES:
            torque = _tick(f"{axis}_torque_command_n_m")
            inputs.append(Row(f"{axis} torque (N·m)", torque, limits=limits))
    yield Plot("inputs", "Control inputs", inputs)

    is_log = all((run.ticks["stage_cost"] > 0).any() for run in runs if len(run.ticks))
    yield Plot("cost", "Stage cost", [Row("cost", _tick("stage_cost"), is_log=is_log)])

    solve = Row("solve (ms)", _tick("solve_ms"), "solver", ("whole tick", _tick("tick_ms")))
    timing = [solve._replace(limits=(1e3 * PERIOD_S,), limit_name="deadline", is_log=True)]
    if any(run.summary["judged_by"] != "truth" for run in runs):
        timing.append(Row("setpoint gap (ms)", _spacing, limits=(SPACING_LIMIT_MS,)))
    yield Plot("timing", "Solve time", timing)

    forces = [Row(f"force {axis} (N)", _tick(f"force_{axis}_n")) for axis in "xyz"]
    torques = [Row(f"torque {axis} (N·m)", _tick(f"torque_{axis}_n_m")) for axis in "xyz"]
    note = "Force is in the room's frame and torque in the body's."
    if not any(run.config.controller.observer for run in runs):
        note = "The observer was off."
    yield Plot("disturbance", "Disturbance estimates", forces + torques, note)


def _tick(column: str) -> Series:
    return lambda run: (run.ticks["t_s"], run.ticks[column])


def _gap(column: str) -> Series:
    return lambda run: (run.gaps["t_s"], run.gaps[column])


def _least(what: str) -> Least:
    def least(run: Run) -> tuple[float, float, str] | None:
        t_s, gap_m, name = (run.summary[f"min_{what}_gap_{end}"] for end in ("s", "m", "to"))
        return None if gap_m is None else (t_s, gap_m, name)

    return least


def _channel_rows(runs: Sequence[Run]) -> Iterator[Row]:
    """A row for each number of each channel. Texts are levels, which the axis names."""
    kinds = {(name, _kind(it.values)): None for run in runs for name, it in run.channels.items()}
    for name, kind in kinds:
        label = "<br>".join(map(plot_text, textwrap.wrap(name, 18, max_lines=3, placeholder="…")))
        if kind == "text":
            texts = (text for run in runs for text in _values(run, name, kind)[1].tolist())
            words = tuple(dict.fromkeys(texts))
            step = -(-len(words) // _MOST_WORDS)
            ticks = tuple(enumerate(words))[::step]
            yield Row(label, _levels(name, words), is_held=True, ticks=ticks)
        else:
            for index in range(kind[0] if kind else 1):
                part = f"[{index}]" if kind else ""
                yield Row(label + part, _numbers(name, kind, index), is_held=True)


def _kind(values: NDArray[Any]) -> Any:
    return "text" if values.dtype.kind == "U" else values.shape[1:]


def _values(run: Run, name: str, kind: Any) -> tuple[Array, NDArray[Any]]:
    """Overlaid runs may lack a channel, or use its name for another kind."""
    channel = run.channels.get(name)
    return channel if channel and _kind(channel.values) == kind else (np.zeros(0), np.zeros(0))


def _numbers(name: str, kind: Any, index: int) -> Series:
    def series(run: Run) -> tuple[Array, Array]:
        t_s, values = _values(run, name, kind)
        values = values[:, index] if values.ndim > 1 else values
        return t_s, np.where(np.isfinite(values), values, np.nan)

    return series


def _levels(name: str, words: Sequence[str]) -> Series:
    levels = {word: level for level, word in enumerate(words)}

    def series(run: Run) -> tuple[Array, Array]:
        t_s, texts = _values(run, name, "text")
        return t_s, np.array([levels[text] for text in texts.tolist()], float)

    return series


def _altitude(run: Run) -> tuple[Array, Array]:
    return run.path["t_s"], run.path["z_m"]


def _error(run: Run) -> tuple[Array, Array]:
    wanted_m = columns(run.ticks, "reference_x_m", "reference_y_m", "reference_z_m")
    errors_m = columns(run.ticks, "x_m", "y_m", "z_m") - wanted_m
    errors_m[run.ticks["is_grounded"] > 0] = np.nan
    return run.ticks["t_s"], np.linalg.norm(errors_m, axis=1)


def _spacing(run: Run) -> tuple[Array, Array]:
    sent = run.ticks[np.isfinite(run.ticks["throttle"])]
    is_timed = run.summary["judged_by"] != "truth"
    return sent["t_s"][1:], np.diff(1e3 * sent["t_s"] + is_timed * sent["tick_ms"])
