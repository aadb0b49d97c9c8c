"""Which signals the report plots, in which order."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ipc_offboard.analysis.report.run import Run, columns
from ipc_offboard.analysis.report.scene import ENCOUNTER_GAP_M
from ipc_offboard.analysis.report.time_plots import Row, Series
from ipc_offboard.core.arrays import Array
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.runs.summary import SPACING_LIMIT_MS

_AXES = ("roll", "pitch", "yaw")


class Plot(NamedTuple):
    name: str
    title: str
    rows: list[Row]
    note: str | None = None


def plots(runs: Sequence[Run]) -> Iterator[Plot]:
    """Limits are the first run's."""
    vehicle = runs[0].config.vehicle
    altitude = Row("altitude z (m)", _altitude, "flown", ("reference", _tick("reference_z_m")))
    if any(np.isfinite(run.ticks["separation"]).any() for run in runs):
        distance = Row("distance (m)", _tick("distance_m"))
        gap = Row("gap (m)", _tick("gap_m"), limits=(0,), limit_name="contact at")
        rows = [gap, distance, Row("separation", _tick("separation")), altitude]
        note = (
            "To the nearest obstacle: the gap from surface to surface, the distance from centre "
            "to centre, and the separation, which is the offset over the summed semi-axes of "
            f"their bounding ellipsoids. Yellow marks a gap under {ENCOUNTER_GAP_M} m"
            + (", in the first run." if len(runs) > 1 else ".")
        )
        yield Plot("clearance", "Clearance and altitude", rows, note)
    else:
        yield Plot("clearance", "Altitude", [altitude])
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


def _altitude(run: Run) -> tuple[Array, Array]:
    return run.path["t_s"], run.path["z_m"]


def _error(run: Run) -> tuple[Array, Array]:
    wanted_m = columns(run.ticks, "reference_x_m", "reference_y_m", "reference_z_m")
    errors_m = columns(run.ticks, "x_m", "y_m", "z_m") - wanted_m
    return run.ticks["t_s"], np.linalg.norm(errors_m, axis=1)


def _spacing(run: Run) -> tuple[Array, Array]:
    sent = run.ticks[np.isfinite(run.ticks["throttle"])]
    is_timed = run.summary["judged_by"] != "truth"
    return sent["t_s"][1:], np.diff(1e3 * sent["t_s"] + is_timed * sent["tick_ms"])
