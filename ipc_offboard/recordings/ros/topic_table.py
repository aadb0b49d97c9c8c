"""ROS messages as CSV, from `rostopic echo -p`, PlotJuggler and the like."""

import contextlib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

from ipc_offboard.config.mocap import FileUpAxis, RecordingConfig
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import HEADER_LINES, Dialect, read_lines, read_table
from ipc_offboard.core.units import SECONDS_PER
from ipc_offboard.recordings.notes import CUT_SHORT, LeftOut, option
from ipc_offboard.recordings.ros.messages import Sample, Stream, natural_name
from ipc_offboard.recordings.source import NO_ATTITUDE_NOTE
from ipc_offboard.recordings.tables.clock import likely_time_unit
from ipc_offboard.recordings.tables.column_names import labels_of
from ipc_offboard.recordings.tables.table_rows import EMPTY_OR_COMMENT, cell_value

_MAX_LABEL_CHARS = 300
_FIELD = re.compile(
    r"(?:^|/)(?:(?:position|translation)/(?P<p>[xyz])|(?:orientation|rotation)/(?P<q>[wxyz])"
    r"|header/(?P<h>seq|frame_id|stamp(?:/(?:secs?|nsecs?|nanosec))?)"
    r"|(?P<n>child_frame_id|(?:rigid_body_)?name))$",
    re.IGNORECASE,
)
_MARKER_OF_A_BODY = re.compile("rigidbodies.*markers", re.IGNORECASE)
_WRAPPERS = re.compile(r"((^|/)(pose|transform))+$|^field(/pose|/transform)*(/|$)", re.IGNORECASE)
_ROLES = {"stamp/sec": "stamp", "stamp/secs": "stamp", "rigid_body_name": "name"} | dict.fromkeys(
    ("stamp/nsec", "stamp/nsecs", "stamp/nanosec"), "nanoseconds"
)
_POSE = ("x", "y", "z", "qw", "qx", "qy", "qz")
_FORMATS = {"%time": "rostopic CSV", "__time": "PlotJuggler CSV"}
_CELLS_FOR_THE_UNIT = 50

_Columns: TypeAlias = dict[str, int]


class _Header(NamedTuple):
    lines: int
    width: int
    format: str
    time_column: int | None
    topics: dict[str, _Columns]


class TopicTable:
    """A `SampleFile`. A row may hold any of the topics, and leave the others' cells blank."""

    is_a_table, states_metres = True, False
    up_axis: FileUpAxis | None = None

    def __init__(
        self, path: Path, dialect: Dialect, header: _Header, options: RecordingConfig
    ) -> None:
        self._path, self._dialect, self._header = path, dialect, header
        self.format = header.format
        self.notes: list[str] = []
        stamps = [each.get("stamp") for each in header.topics.values() if "nanoseconds" not in each]
        self._step_s = options.time_step_s
        units = {
            column: self._time_unit(column, options.time_unit)
            for column in (header.time_column, *stamps)
            if column is not None and not self._step_s
        }
        self._units_s: dict[int | None, float] = {c: SECONDS_PER[u] for c, u in units.items() if u}
        self.time_unit = next(filter(None, reversed(units.values())), None)
        if any("qw" not in columns for columns in header.topics.values()):
            self.notes.append(NO_ATTITUDE_NOTE)

    @classmethod
    def open(cls, path: Path, options: RecordingConfig) -> Self | None:
        """None for any other table."""
        found = _find_header(path)
        return cls(path, *found, options) if found else None

    @staticmethod
    def fits(path: Path) -> bool:
        return _find_header(path) is not None

    def samples(self) -> Iterator[Sample]:
        streams = {
            topic: Stream(topic, natural_name(topic), "tf" in topic.split("/"))
            for topic in self._header.topics
        }
        counts, firsts = Counter[Stream](), dict[Stream, float]()
        for number, cells in self._rows():
            for topic, columns in self._header.topics.items():
                if cells[columns["x"]].strip():
                    sample = self._sample(number, cells, streams[topic], columns)
                    if self._step_s:  # by sequence numbers, if there are any, so that gaps stay
                        frames = sample.number - firsts.setdefault(sample.stream, sample.number)
                        frames = frames if frames > 0 else counts[sample.stream]
                        counts[sample.stream] += 1
                        t_s = frames * self._step_s
                        sample = sample._replace(arrival_s=t_s, stamp_s=t_s)
                    yield sample

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Without a last one that was cut short."""
        width, short = self._header.width, None
        for number, line in enumerate(read_lines(self._path), 1):
            if number > self._header.lines and not EMPTY_OR_COMMENT.match(line):
                if short:
                    yield short
                cells = self._dialect.split(line)
                if "".join(cells[width:]).strip():
                    raise UserError(
                        f"{self._path}:{number}: {len(cells)} cells, where the header has {width}. "
                        "If the messages differ in length, as tf's may, give the bag itself"
                    )
                short = (number, cells + [""] * width) if len(cells) < width else None
                if not short:
                    yield number, cells
        left_out = LeftOut("row", "line {}")
        left_out.add(CUT_SHORT, [short[0]] if short else [])
        self.notes += [note for note in left_out.notes() if note not in self.notes]

    def _sample(self, number: int, cells: list[str], stream: Stream, columns: _Columns) -> Sample:
        def value(column: int | None) -> float:
            if column is None:
                return math.nan
            return cell_value(self._path, self._dialect, number, column, cells[column])

        def time_s(column: int | None) -> float:
            seconds = self._units_s.get(column)
            return value(column) * seconds if seconds else math.nan

        stamp_s = time_s(columns.get("stamp"))
        if "nanoseconds" in columns:
            stamp_s = value(columns.get("stamp")) + 1e-9 * value(columns["nanoseconds"])
        if math.isnan(arrival_s := time_s(self._header.time_column)):
            arrival_s = stamp_s
        if not (math.isfinite(arrival_s) or self._step_s):
            raise UserError(
                f"{self._path}:{number}: no usable time: remove the line or, if it is a "
                f"date, save the times as seconds, or give the step with {option('time_step_s')}"
            )
        if "name" in columns:
            name = cells[columns["name"]].strip()
            stream = Stream(name, natural_name(name))
        pose = tuple(value(columns[role]) if role in columns else role == "qw" for role in _POSE)
        frame_id = cells[columns["frame_id"]].strip() if "frame_id" in columns else ""
        return Sample(stream, arrival_s, stamp_s, value(columns.get("seq")), pose, frame_id)

    def _time_unit(self, column: int, time_unit: str | None) -> str | None:
        """By the column's first cells. None if they are not numbers, but dates or the like."""
        cells = (row[column] for _, row in self._rows() if row[column].strip())
        times = []
        for cell in islice(cells, _CELLS_FOR_THE_UNIT):
            with contextlib.suppress(ValueError):
                times.append(self._dialect.number(cell))
        if not (times := [time for time in times if math.isfinite(time)]):
            return None
        if time_unit:
            return time_unit
        if self.format == _FORMATS["%time"] and all(time.is_integer() for time in times):
            return "ns"
        where = f"{self._path}: the times in column {column + 1}"
        return likely_time_unit(times, where)


def _find_header(path: Path) -> tuple[Dialect, _Header] | None:
    dialect, lines = read_table(path)
    for number, line in enumerate(islice(lines, HEADER_LINES), 1):
        is_likely = re.search("position|translation", line, re.IGNORECASE)
        if is_likely and (header := _header(number, dialect.split(line))):
            return dialect, header
    return None


def _header(lines: int, cells: list[str]) -> _Header | None:
    fields: dict[str, _Columns] = defaultdict(dict)
    transforms = set[str]()
    for column, cell in enumerate(cells):
        path = cell.strip()[-_MAX_LABEL_CHARS:].replace(".", "/")
        if (found := _FIELD.search(path)) and not _MARKER_OF_A_BODY.search(path):
            role = (found["p"] or found["h"] or found["n"] or f"q{found['q']}").lower()
            topic = _WRAPPERS.sub("", path[: found.start()])
            fields[topic].setdefault(_ROLES.get(role, role), column)
            transforms |= {topic} if "translation" in found[0].lower() else set()
    kind = next((_FORMATS[c] for cell in cells if (c := cell.strip().lower()) in _FORMATS), "")
    has_header = any({"stamp", "seq"} & columns.keys() for columns in fields.values())
    times = [label.column for label in labels_of(cells) if label.role == "t" and not label.is_loose]
    topics = {}
    for topic, columns in fields.items():
        if topic in transforms and "child_frame_id" in columns:
            columns["name"] = columns["child_frame_id"]
        if set("xyz") <= columns.keys():
            above = fields.get(re.sub(r"(^|/)(poses|rigidbodies)\W?\d+\W?$", "", topic), {})
            topics[topic] = {r: c for r, c in above.items() if r not in _POSE} | columns
    is_whole = all(
        len(columns.keys() & set(_POSE)) in (3, 7) and (times or "stamp" in columns)
        for columns in topics.values()
    )
    if not (topics and is_whole and (kind or has_header)):
        return None
    width = max(column for column, cell in enumerate(cells) if cell.strip()) + 1
    return _Header(lines, width, kind or "ROS CSV", times[0] if times else None, topics)
