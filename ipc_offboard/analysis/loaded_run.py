"""A run as arrays, for a user's own analysis."""

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ipc_offboard.analysis.report.run import Run, columns, log_of, read_run
from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.outputs import Phase, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.truth import Truth

Table: TypeAlias = np.recarray[Any, np.dtype[Any]]

_AXES = ("roll", "pitch", "yaw")


@dataclass(frozen=True, repr=False)
class LoadedRun:
    """Each table is a NumPy record array whose `t_s` counts from the mission's start."""

    summary: dict[str, Any]
    config: Config
    vehicle: Table
    control: Table
    gaps: Table
    obstacles: dict[str, Table]
    events: Table
    channels: dict[str, Table]

    def __repr__(self) -> str:
        return (
            f"<run, {self.summary['outcome']}: summary, config, vehicle, control, gaps, events, "
            f"obstacles {list(self.obstacles)}, channels {list(self.channels)}>"
        )


def load_run(folder: Path | str) -> LoadedRun:
    """Read a run's folder, or its flight.mcap, as arrays. None of the user's code is run."""
    obstacles = _Obstacles()
    run = read_run(log_of(Path(folder).expanduser()), "", also=obstacles, most_news=None)
    path, ticks = run.path, run.ticks
    return LoadedRun(
        summary=run.summary,
        config=run.config,
        vehicle=_table(
            t_s=path["t_s"],
            position_m=columns(path, "x_m", "y_m", "z_m"),
            velocity_m_s=columns(path, "vx_m_s", "vy_m_s", "vz_m_s"),
            quaternion_wxyz=columns(path, "qw", "qx", "qy", "qz"),
            phase=_phases(run, path["t_s"]),
        ),
        control=_table(
            t_s=ticks["t_s"],
            position_m=columns(ticks, "x_m", "y_m", "z_m"),
            reference_m=columns(ticks, *(f"reference_{axis}_m" for axis in "xyz")),
            thrust_n=ticks["thrust_n"],
            rate_commands_rad_s=columns(ticks, *(f"{axis}_rate_command_rad_s" for axis in _AXES)),
            rates_rad_s=columns(ticks, *(f"{axis}_rate_rad_s" for axis in _AXES)),
            force_n=columns(ticks, *(f"force_{axis}_n" for axis in "xyz")),
            solved=ticks["solved"] > 0,
            overruled=ticks["is_overruled"] > 0,
            phase=_phases(run, ticks["t_s"]),
        ),
        gaps=_table(
            t_s=run.gaps["t_s"], obstacle_m=run.gaps["gap_m"], room_m=run.gaps["room_gap_m"]
        ),
        obstacles=obstacles.tables(run.origin_s, since_s=run.span_s[0]),
        events=_table(
            t_s=[news.t_s for news in run.news],
            name=_texts([news.kind.replace(" ", "_") for news in run.news]),
            text=_texts([news.text for news in run.news]),
            is_warning=np.array([news.is_warning for news in run.news], bool),
        ),
        channels={name: _table(t_s=t_s, value=each) for name, (t_s, each) in run.channels.items()},
    )


class _Obstacles:
    """A listener. It takes the truth where there is any, and otherwise the filters' tracks."""

    def __init__(self) -> None:
        self._numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._has_truth = False
        self._tracks_s = -np.inf

    def __call__(self, record: Record) -> None:
        if isinstance(record, Truth):
            self._has_truth = True
            places = record.obstacle_positions_m, record.obstacle_semi_axes_m
            self._add(record.t_s, record.obstacle_names, *places, [0.0] * len(places[0]))
        elif isinstance(record, Tick | Tracks) and not self._has_truth:
            tracks = record.tracks if isinstance(record, Tick) else record
            if tracks.t_s > self._tracks_s:
                self._tracks_s, rows = tracks.t_s, tracks.rows
                places = rows["position_m"], rows["semi_axes_m"]
                self._add(tracks.t_s, tracks.names, *places, rows["unseen_s"].tolist())

    def tables(self, origin_s: float, since_s: float) -> dict[str, Table]:
        tables = {}
        for name, numbers in self._numbers.items():
            rows = np.frombuffer(numbers).reshape(-1, 8)
            rows = rows[rows[:, 0] - origin_s >= since_s]
            tables[name] = _table(
                t_s=rows[:, 0] - origin_s,
                position_m=rows[:, 1:4],
                semi_axes_m=rows[:, 4:7],
                unseen_s=rows[:, 7],
            )
        return tables

    def _add(
        self,
        t_s: float,
        names: Sequence[str],
        centres_m: Array,
        sizes_m: Array,
        ages_s: list[float],
    ) -> None:
        rows = zip(names, centres_m.tolist(), sizes_m.tolist(), ages_s, strict=True)
        for name, centre_m, size_m, unseen_s in rows:
            self._numbers[name].extend((t_s, *centre_m, *size_m, unseen_s))


def _phases(run: Run, t_s: Array) -> ArrayLike:
    names = _texts([Phase.PREFLIGHT.value, *(change.phase.value for change in run.phases)])
    starts_s = np.array([change.t_s for change in run.phases])
    return np.asarray(names)[starts_s.searchsorted(t_s + 1e-9, "right")]


def _texts(texts: list[str]) -> ArrayLike:
    return np.array(texts, str)


def _table(**fields: ArrayLike) -> Table:
    arrays = {name: np.asarray(values) for name, values in fields.items()}
    kinds = [(name, values.dtype, values.shape[1:]) for name, values in arrays.items()]
    table: Table = np.recarray(len(arrays["t_s"]), np.dtype(kinds))
    for name, values in arrays.items():
        table[name] = values
    return table
