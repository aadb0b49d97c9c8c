"""A flight's records, gathered into the arrays that the report draws."""

import heapq
import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array, Rows
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.inputs import AutopilotStatus, Mode, Part, Trouble, VehicleState
from ipc_offboard.core.outputs import (
    CommandSource,
    Ending,
    Event,
    OperatorReply,
    Phase,
    PhaseChange,
    Tick,
)
from ipc_offboard.core.records import Listener, Record
from ipc_offboard.core.tracks import NO_TRACKS, Tracks
from ipc_offboard.core.truth import Truth
from ipc_offboard.core.user_code import Logged
from ipc_offboard.flight.control_loop import PERIOD_S
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import SCRIPT, read_config, read_notes, read_records
from ipc_offboard.runs.least_gaps import Approach
from ipc_offboard.runs.run_folder import RunFolder, summary_builder
from ipc_offboard.runs.summary import HEEDED, SummaryBuilder
from ipc_offboard.runs.trace import NUMBER_COLUMNS, gap_m, tick_numbers
from ipc_offboard.runs.user_files import REPEAT, UserFile, recorded_files

_PATH_COLUMNS = ("t_s", "x_m", "y_m", "z_m", "qw", "qx", "qy", "qz", "vx_m_s", "vy_m_s", "vz_m_s")
_STATE_COLUMNS = (*_PATH_COLUMNS, "roll_rate_rad_s", "pitch_rate_rad_s", "yaw_rate_rad_s")
_GAP_COLUMNS = ("t_s", "gap_m", "room_gap_m", "distance_m", "separation")
_TICK_COLUMNS = (
    *("t_s", *NUMBER_COLUMNS, "solve_ms", "tick_ms", "is_obeyed", "curve_exponent"),
    *("is_overruled", "is_grounded"),
    *("roll_torque_command_n_m", "pitch_torque_command_n_m", "yaw_torque_command_n_m"),
)
_NEWS = (PhaseChange, Event, OperatorReply, Trouble, Ending)
_HEEDED = HEEDED | {Logged, *_NEWS}
_MOMENT_PERIOD_S = 0.04
_MAX_MOMENTS = 4000
_MAX_NEWS = 500
_TICK_LASTS_S = 0.2
CONTACT = "contact"  # the kind of its news


class Moment(NamedTuple):
    """One frame of the playback. Its records keep the log's own times."""

    t_s: float
    pose: Truth | VehicleState
    tick: Tick | None
    tracks: Tracks


class Channel(NamedTuple):
    t_s: Array
    values: NDArray[Any]  # numbers, rows of them, or texts


class News(NamedTuple):
    t_s: float
    kind: str
    text: str
    is_warning: bool


class Stretch(NamedTuple):
    """Of consecutive ticks."""

    start_s: float
    end_s: float
    cause: str  # at its start


@dataclass(frozen=True)
class Run:
    """Times count from the mission's start, as in trace.csv."""

    name: str
    config: Config
    summary: dict[str, Any]
    ticks: Rows
    states: Rows  # the autopilot's odometry
    path: Rows  # the truth if there is any, otherwise `states`
    moments: list[Moment]
    phases: list[PhaseChange]
    news: list[News]
    span_s: tuple[float, float]
    takeovers: list[Stretch]  # a user's controller is overruled
    stops: list[Stretch]  # the checked stop flies
    script: str | None  # its name, if one took the reference's place
    origin_s: float  # time 0, on the log's clock
    gaps: Rows  # from arming to disarming
    contacts: list[Approach]
    channels: dict[str, Channel]  # of `drone.log`
    files: list[UserFile]
    repeat: str | None  # the command
    undrawn: tuple[str, ...] = ()  # obstacles that the page shows as vehicles


def columns(rows: Rows, *names: str) -> Array:
    return np.column_stack([rows[name] for name in names])


def log_of(path: Path) -> Path:
    """A run is its folder or its log."""
    if names := run_files.vehicles_in(path):
        raise UserError(
            f"{path} is a run of several vehicles: give one vehicle's folder, such as "
            f"{path / names[0]}"
        )
    log = path / run_files.LOG if path.is_dir() else path
    if not log.exists():
        raise UserError(f"{log} does not exist. Give a run's folder, or its {run_files.LOG}")
    return log


def read_run(
    log: Path, name: str, also: Listener = lambda _: None, most_news: int | None = _MAX_NEWS
) -> Run:
    """`also` is told each record that is read."""
    config, notes = read_config(log), read_notes(log)
    summary = summary_builder(config, notes)
    builder = RunBuilder(config, summary, notes)
    for record in read_records(log, _HEEDED):
        summary(record)
        builder(record)
        also(record)
    return builder.run(name, most_news)


class _Stretches:
    def __init__(self) -> None:
        self._found: list[Stretch] = []
        self._is_open = False

    def note(self, t_s: float, cause: str) -> None:
        if cause:
            stretch = self._found.pop() if self._is_open else Stretch(t_s, t_s, cause)
            self._found.append(stretch._replace(end_s=t_s + PERIOD_S))
        self._is_open = bool(cause)

    def since(self, origin_s: float) -> list[Stretch]:
        return [Stretch(a_s - origin_s, b_s - origin_s, cause) for a_s, b_s, cause in self._found]


class RunBuilder:
    """A listener, to be told each record just after `summary`. `notes` are those of the log."""

    def __init__(self, config: Config, summary: SummaryBuilder, notes: Mapping[str, str]) -> None:
        self._config, self._summary, self._notes = config, summary, notes
        self._ticks, self._states, self._truths = array("d"), array("d"), array("d")
        self._gaps, self._measurements = array("d"), 0
        self._logged: list[Logged] = []
        self._moments: list[Moment] = []
        self._moment_period_s = _MOMENT_PERIOD_S
        self._newest: Moment | None = None
        self._tick: Tick | None = None
        self._is_offboard = False
        self._phases: list[PhaseChange] = []
        self._news: list[News] = []
        self._takeovers, self._stops = _Stretches(), _Stretches()
        self._first_s, self._last_s = math.inf, -math.inf

    def __call__(self, record: Record) -> None:
        if type(record) not in _HEEDED:
            return
        if record.t_s < self._first_s:
            self._first_s = record.t_s
        if record.t_s > self._last_s:
            self._last_s = record.t_s
        if self._measurements != self._summary.gaps.measurements:
            self._note_gaps()
        if isinstance(record, Tick):
            self._note_tick(record)
        elif isinstance(record, Truth):
            self._truths.extend(_pose_numbers(record))
            self._note_moment(record)
        elif isinstance(record, VehicleState):
            self._states.extend(_pose_numbers(record) + record.rates_rad_s.tolist())
            if self._summary.known.truth is None:
                self._note_moment(record)
        elif isinstance(record, Logged):
            self._logged.append(record)
        elif isinstance(record, AutopilotStatus):
            self._is_offboard = record.armed and record.in_air and record.mode is Mode.OFFBOARD
        else:
            if isinstance(record, PhaseChange):
                self._phases.append(record)
                # The wait for the user's yes may have been long. A script may arm again later.
                if record.phase is Phase.ARMING and not self._ticks:
                    del self._states[:], self._truths[:], self._moments[:]
                    self._first_s, self._newest = record.t_s, None
                    self._moment_period_s = _MOMENT_PERIOD_S
            if news := _news(record):
                self._news.append(news)

    def run(self, name: str, most_news: int | None = _MAX_NEWS) -> Run:
        origin_s = self._summary.origin_s
        ticks = _rows(self._ticks, _TICK_COLUMNS, origin_s)
        states = _rows(self._states, _STATE_COLUMNS, origin_s)
        moments, news = self._moments, self._news
        if self._newest and self._newest is not moments[-1]:
            moments.append(self._newest)
        if most_news and (extra := len(news) - most_news) > 0:
            gap = News(news[most_news // 2].t_s, "…", f"{extra} more are in the log", False)
            news = [*news[: most_news // 2], gap, *news[-most_news // 2 :]]
        contacts = self._summary.contacts
        hits = [News(it.t_s, CONTACT, f"the vehicle touches {it.name}", True) for it in contacts]
        news = list(heapq.merge(news, hits, key=lambda item: item.t_s))
        has_records = self._first_s <= self._last_s
        return Run(
            name=name,
            config=self._config,
            summary=self._summary.summary(),
            ticks=ticks,
            states=states,
            path=_rows(self._truths, _PATH_COLUMNS, origin_s) if self._truths else states,
            moments=[moment._replace(t_s=moment.t_s - origin_s) for moment in moments],
            phases=[PhaseChange(it.t_s - origin_s, it.phase, it.cause) for it in self._phases],
            news=[item._replace(t_s=item.t_s - origin_s) for item in news],
            span_s=(self._first_s - origin_s, self._last_s - origin_s) if has_records else (0, 0),
            takeovers=self._takeovers.since(origin_s),
            stops=self._stops.since(origin_s),
            script=self._notes.get(SCRIPT),
            origin_s=origin_s,
            gaps=_rows(self._gaps, _GAP_COLUMNS, origin_s),
            contacts=[contact._replace(t_s=contact.t_s - origin_s) for contact in contacts],
            channels=_channels(self._logged, origin_s),
            files=recorded_files(self._notes),
            repeat=self._notes.get(REPEAT),
        )

    def _note_gaps(self) -> None:
        gaps, known = self._summary.gaps, self._summary.known
        self._measurements, nearest = gaps.measurements, known.nearest
        papers = (nearest.distance_m, nearest.separation) if nearest else (math.nan, math.nan)
        if known.poses:
            self._gaps.extend((known.poses.t_s, gap_m(known), gaps.room_gap_m, *papers))

    def _note_tick(self, tick: Tick) -> None:
        self._tick, curve = tick, tick.estimate.curve
        self._takeovers.note(tick.t_s, tick.takeover)
        is_stop = tick.solution.source is CommandSource.STOP
        self._stops.note(tick.t_s, "no other command left room to stop" if is_stop else "")
        self._ticks.extend(
            (
                *(tick.t_s, *tick_numbers(tick, self._summary.known)),
                *(tick.solution.solve_ms, tick.tick_ms),
                self._is_offboard and tick.setpoint is not None,
                curve.exponent if curve else 1.0,
                *(bool(tick.takeover), self._summary.is_grounded),
                *tick.solution.torque_n_m.tolist(),
            )
        )

    def _note_moment(self, pose: Truth | VehicleState) -> None:
        is_current = self._tick is not None and pose.t_s - self._tick.t_s < _TICK_LASTS_S
        tracks = self._summary.known.tracks
        tracks = tracks if is_current or pose.t_s - tracks.t_s < _TICK_LASTS_S else NO_TRACKS
        self._newest = Moment(pose.t_s, pose, self._tick if is_current else None, tracks)
        if not self._moments or pose.t_s - self._moments[-1].t_s > 0.99 * self._moment_period_s:
            if len(self._moments) == _MAX_MOMENTS:
                self._moments = self._moments[::2]
                self._moment_period_s *= 2
            self._moments.append(self._newest)


def _pose_numbers(pose: Truth | VehicleState) -> list[float]:
    return [
        pose.t_s,
        *pose.position_m.tolist(),
        *pose.quaternion_wxyz.tolist(),
        *pose.velocity_m_s.tolist(),
    ]


def _channels(logged: list[Logged], origin_s: float) -> dict[str, Channel]:
    entries: dict[str, tuple[list[float], list[Any]]] = {}
    for record in logged:
        for name, value in record.entries():
            times_s, values = entries.setdefault(name, ([], []))
            times_s.append(record.logged_s - origin_s)
            values.append(value)
    return {name: Channel(*map(np.array, lists)) for name, lists in entries.items()}


def _rows(numbers: "array[float]", names: tuple[str, ...], origin_s: float) -> Rows:
    table = np.frombuffer(numbers)
    table[np.isinf(table)] = np.nan
    rows = table.view([(name, "f8") for name in names])
    rows["t_s"] -= origin_s
    return rows


def _news(record: Record) -> News | None:
    if isinstance(record, PhaseChange):
        return News(record.t_s, record.phase.replace("_", " "), record.cause, False)
    if isinstance(record, Event):
        return News(record.t_s, record.name.replace("_", " "), record.text, record.warning)
    if isinstance(record, OperatorReply):
        kind = f"{record.request.wish} {'accepted' if record.accepted else 'refused'}"
        return News(record.t_s, kind, f"{record.request.source}: {record.text}", True)
    if isinstance(record, Trouble) and record.part is Part.BROKER:  # the rest become events
        return News(record.t_s, "MQTT", record.text, not record.cleared)
    return None


def recorder(run: RunFolder, config: Config) -> tuple[Listener, RunBuilder]:
    """A listener that writes the folder, and gathers the report's data on the way."""
    heard = RunBuilder(config, run.summary_builder, run.notes)

    def record(each: Record) -> None:
        run(each)
        heard(each)

    return record, heard
