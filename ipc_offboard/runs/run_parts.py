"""Makes one run of what a recorder left when it died, and what those after it wrote."""

import json
import shutil
import sys
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.outputs import Event
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.runs.flight_log import read_notes, read_records
from ipc_offboard.runs.run_folder import RunFolder, summary_builder
from ipc_offboard.runs.user_files import FILES

_INPUTS = (run_files.CONFIG, run_files.USER_FILES)
_FILES = (*_INPUTS, run_files.TRACE, run_files.SUMMARY, run_files.LOG)
_LONGEST_OVERLAP = 100_000  # records


def free_part(folder: Path, taken: Sequence[Path]) -> Path:
    """A subfolder for one part, which is a run folder of its own."""
    number = 1
    while (part := folder / f"part-{number}") in taken or part.exists():
        number += 1
    return part


def join_parts(
    folder: Path,
    parts: Sequence[Path],
    last_records: Iterable[Record],
    total: int,
    config: Config,
    notes: Mapping[str, str],
) -> dict[str, Any]:
    """Gives the summary. The flight had `total` records, and each source may overlap the next.

    The run in `folder` becomes the first of the parts. They go only if the joined run has it all.
    """
    first, later = parts[0], [*map(_logged, parts[1:]), last_records]
    with suppress(UserError):  # the user's files as they were at the start, not as they are
        notes = read_notes(folder / run_files.LOG)
    try:
        _move(folder, first)
        whole = RunFolder(folder, config, lossless=True, notes=notes)
        if FILES in notes:
            _move(first, folder, _INPUTS)
    except (OSError, UserError) as error:
        with suppress(OSError):
            _move(first, folder)
        print(f"warning: the parts of the run in {folder} stay apart: {error}", file=sys.stderr)
        return _summarise(folder, _once_each([_logged(folder), *later]), total, config, notes)
    with whole:
        for record in _once_each([_logged(first), *later]):
            with suppress(Exception):  # one that cannot be encoded counts as lost
                whole(record)
                total -= 1
        whole.note_lost(max(total, 0), "the recorder ended before they were on the disk")
    summary = whole.summary()
    if not summary["records_lost"]:
        for part in parts:
            shutil.rmtree(part, ignore_errors=True)
    return summary


def _move(source: Path, target: Path, names: Sequence[str] = _FILES) -> None:
    target.mkdir(exist_ok=True)
    for name in names:
        with suppress(FileNotFoundError):
            (source / name).replace(target / name)


def _summarise(
    folder: Path, records: Iterable[Record], total: int, config: Config, notes: Mapping[str, str]
) -> dict[str, Any]:
    """For a disk that takes no new file. The summary's room was reserved at the start."""
    builder = summary_builder(config, notes)
    for record in records:
        builder(record)
    lost = total - sum(1 for _ in _logged(folder))
    summary = builder.summary() | {"records_lost": lost, "trace_rows_lost": None}
    with suppress(OSError), (folder / run_files.SUMMARY).open("r+", encoding="utf-8") as file:
        file.write(json.dumps(summary, indent=2) + "\n")
        file.truncate()
    return summary


def _logged(part: Path) -> Iterator[Record]:
    """As far as it can be read, without the log's own note of what it lacks."""
    with suppress(UserError):
        for record in read_records(part / run_files.LOG):
            if not (isinstance(record, Event) and record.name == "records_lost"):
                yield record


def _once_each(sources: Iterable[Iterable[Record]]) -> Iterator[Record]:
    recent: deque[tuple[type, float]] = deque(maxlen=_LONGEST_OVERLAP)
    for source in sources:
        had = Counter(recent)
        for record in source:
            if had[key := (type(record), record.t_s)]:
                had[key] -= 1
            else:
                recent.append(key)
                yield record
