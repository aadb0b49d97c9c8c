"""Writes a run's folder as the flight goes.

A thread of its own waits for the disk, so the summary stays whole whatever the disk does.
"""

import contextlib
import json
import math
import sys
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import Clock, Part, Trouble
from ipc_offboard.core.outputs import Ending, Event, PhaseChange, Tick
from ipc_offboard.core.records import Record
from ipc_offboard.runs import run_files
from ipc_offboard.runs.background_writer import BackgroundFile, BackgroundWriter
from ipc_offboard.runs.flight_log import FLUSH_PERIOD_S, SCRIPT, SEED, FlightLogWriter
from ipc_offboard.runs.summary import HEEDED, SummaryBuilder
from ipc_offboard.runs.trace import HEADER, TraceRows
from ipc_offboard.runs.user_files import FILES, REPEAT, UserFiles, recorded_files

MAX_BACKLOG_BYTES = 16 * 2**20
DISK_PATIENCE_S = 5.0  # at the end, for a disk that takes nothing at all

_ROWS_AT_ONCE = 200
_SUMMARY_PERIOD_S = 5.0
_SUMMARY_RESERVE_BYTES = 4096  # taken at the start, so that a full disk still gets the summary
_MILESTONES = (PhaseChange, Event, Ending, Trouble)  # few and vital: never dropped


def summary_builder(config: Config, notes: Mapping[str, str]) -> SummaryBuilder:
    """For the flight whose log has these notes."""
    seed = int(notes[SEED]) if notes.get(SEED, "").isdecimal() else None
    return SummaryBuilder(config, seed=seed, scripted=SCRIPT in notes)


class RunFolder:
    """A listener and context manager.

    `lossless` is for `sim` and fast replays: the caller waits for a slow disk.
    `submit` is told when the disk fails and when it recovers.
    `notes` go into the log's metadata. If they list the user's files, the caller has the copies
    and the config of an earlier part of this run.
    """

    def __init__(
        self,
        folder: Path | None,
        config: Config,
        *,
        lossless: bool = False,
        submit: Callable[[Trouble], None] | None = None,
        notes: Mapping[str, str] | None = None,
    ) -> None:
        self._submit, self._is_lossless = submit, lossless
        self.summary_builder, self._rows = summary_builder(config, notes or {}), TraceRows()
        self._skipped = self._skipped_rows = self._summary_size = 0
        self._problem: str | None = None
        self._last_problem = "the computer was too slow"
        self._now_s = 0.0
        self._flushed_s = self._summarised_s = time.monotonic()
        self._is_closed = False
        self.notes = dict(notes or {})
        files = None if FILES in self.notes else UserFiles(config, self.notes)
        self.notes |= files.notes() if files else {}
        self._writer = BackgroundWriter()
        try:
            self._create(folder, config, files)
        except BaseException:
            self._writer.close()
            raise

    def _create(self, folder: Path | None, config: Config, files: UserFiles | None) -> None:
        with run_files.new_run(folder) as self.path:
            self._log_file = BackgroundFile(self._writer, self.path / run_files.LOG)
            self._trace_file = BackgroundFile(self._writer, self.path / run_files.TRACE)
            self._summary_file = BackgroundFile(self._writer, self.path / run_files.SUMMARY)
            if files:
                files.write(self.path)
            self._summary_file.write_now(0, self._padded_summary())
        self._log = FlightLogWriter(self._log_file, config, self.notes)
        self._trace_file.write(HEADER.encode())
        self._trace_file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __call__(self, record: Record) -> None:
        kind = type(record)
        try:
            self._now_s = record.t_s
            if kind in HEEDED:
                self.summary_builder(record)
                if type(record) is Tick:
                    self._rows.add(record, self.summary_builder.known)
            if self._has_room() or kind in _MILESTONES:
                self._log_file.items += 1
                self._log(record)
            else:
                self._skipped += 1
        except Exception as error:  # one odd record must not end the recording
            if self._is_lossless:
                raise
            self._skipped += 1
            self._last_problem = f"a record could not be encoded ({error!r})"
        if kind is Tick or kind is Clock:
            self._keep_up()

    def note_lost(self, count: int, why: str) -> None:
        """Of records that never came here."""
        self._skipped += count
        self._last_problem = why if count else self._last_problem

    def summary(self) -> dict[str, Any]:
        """Once closed: as summary.json."""
        records, rows = self._skipped, self._skipped_rows + self._rows.dropped
        if self._is_closed:
            records += self._log_file.count_unsaved()
            rows += self._trace_file.count_unsaved()
        return self.summary_builder.summary() | {
            "records_lost": records,
            "trace_rows_lost": rows,
            "files": [file._asdict() for file in recorded_files(self.notes)],
            "repeat": self.notes.get(REPEAT),
        }

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        self._write_rows(math.inf)
        if lost := self._skipped:
            self._log(Event(self._now_s, "records_lost", f"{lost} records are not in this log"))
        self._log.close()
        self._trace_file.close()
        self._writer.wait(0, DISK_PATIENCE_S)
        self._check_disk()
        is_stalled = self._writer.backlog_bytes > 0 and self._writer.error is None
        self._writer.close()
        if is_stalled:
            self._last_problem = "the disk stopped answering"
            finisher = threading.Thread(target=self._finish_files, daemon=True)
            finisher.start()
            finisher.join(1.0)
        else:
            self._finish_files()
        self._tell_loss()

    def _has_room(self) -> bool:
        will_wait = self._is_lossless and self._writer.error is None
        return will_wait or self._writer.backlog_bytes < MAX_BACKLOG_BYTES

    def _keep_up(self) -> None:
        if self.summary_builder.mission_start_s is not None:
            self._write_rows(_ROWS_AT_ONCE)
        now_s = time.monotonic()
        if now_s - self._flushed_s >= FLUSH_PERIOD_S:
            self._flushed_s = now_s
            self._trace_file.flush()
            self._check_disk()
        if now_s - self._summarised_s >= _SUMMARY_PERIOD_S and self._problem is None:
            self._summarised_s = now_s
            self._writer.put(self._summary_file, 0, self._padded_summary())
        if self._is_lossless and self._writer.error is None:
            self._writer.wait(MAX_BACKLOG_BYTES // 2, math.inf)

    def _write_rows(self, most: float) -> None:
        for count, row in enumerate(self._rows.take(self.summary_builder.origin_s), 1):
            if self._has_room():
                self._trace_file.items += 1
                self._trace_file.write(row.encode())
            else:
                self._skipped_rows += 1
            if count >= most:
                return

    def _check_disk(self) -> None:
        problem, backlog_bytes = None, self._writer.backlog_bytes
        if (error := self._writer.error) is not None:
            problem = f"the disk refuses data: {error.strerror}"
        elif backlog_bytes > MAX_BACKLOG_BYTES / (8 if self._problem else 4):
            problem = "the disk is too slow"
        has_changed = (problem is None) != (self._problem is None)
        if has_changed and self._submit is not None and not self._is_closed:
            text = problem or "the disk takes data again"
            self._submit(Trouble(self._now_s, Part.RECORDER, text, cleared=problem is None))
        self._problem, self._last_problem = problem, problem or self._last_problem

    def _summary_json(self) -> bytes:
        return json.dumps(self.summary(), indent=2, allow_nan=False).encode() + b"\n"

    def _padded_summary(self) -> bytes:
        """Never shorter than the last one, so that one write in place leaves valid JSON."""
        text = self._summary_json().ljust(max(self._summary_size, _SUMMARY_RESERVE_BYTES))
        self._summary_size = len(text)
        return text

    def _finish_files(self) -> None:
        with contextlib.suppress(OSError):
            self._summary_file.write_now(0, self._padded_summary())
            self._summary_file.truncate(len(self._summary_json()))
        for file in (self._log_file, self._trace_file, self._summary_file):
            with contextlib.suppress(OSError):
                file.release()

    def _tell_loss(self) -> None:
        summary = self.summary()
        if summary["records_lost"] or summary["trace_rows_lost"]:
            with contextlib.suppress(OSError):
                print(
                    f"warning: {summary['records_lost']} records and {summary['trace_rows_lost']} "
                    f"trace rows are missing from {self.path}: {self._last_problem}",
                    file=sys.stderr,
                )
