"""The results so far, a line each, so that a campaign goes on after any kind of stop."""

import fcntl
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from ipc_offboard.analysis.campaign.earlier_releases import earlier_digests
from ipc_offboard.analysis.campaign.plan import Cell, Plan
from ipc_offboard.analysis.workers.digests import program_digest
from ipc_offboard.analysis.workers.job import ERROR
from ipc_offboard.core.errors import StoppedError, UserError
from ipc_offboard.runs.summary import Summary

JOURNAL, TABLE, PAGE = "journal.jsonl", "trials.csv", "campaign.html"
CELLS_TEX, PAIRS_TEX, CHARTS = "table.tex", "differences.tex", "charts"
VERSION = 1

Results: TypeAlias = dict[tuple[str, int], Summary]  # by the config's digest and the seed

_ELSEWHERE = "Give --out another folder"


class Journal:
    """Results of another version of the program can be read, but not added to."""

    def __init__(self, file: BinaryIO, folder: Path, plan: Plan) -> None:
        self._file, self._folder, self._program = file, folder, program_digest()
        self.results: Results = {}
        self._is_foreign = False
        planned = {cell.key(seed) for cell, seed in plan.trials()}
        file.seek(0)
        lines = file.read().split(b"\n")
        for line in lines:
            self._take(line)
        if self._is_foreign:
            renamed = {
                old: cell.digest for cell in plan.cells for old in earlier_digests(cell.config)
            }
            self.results = {
                (renamed.get(digest, digest), seed): summary
                for (digest, seed), summary in self.results.items()
            }
        if strays := self.results.keys() - planned:
            raise UserError(
                f"{folder} holds {len(strays)} results that {plan.path} does not ask for: that "
                "file, its config or a file that they name, such as a script, has changed. "
                f"{_ELSEWHERE}"
            )
        if lines[-1] and not self._is_foreign:
            self._write("")  # ends the line that a kill cut off

    def require_own(self) -> None:
        """Before more trials fly: figures of two versions must not be averaged."""
        if self._is_foreign:
            raise UserError(
                f"the results in {self._folder} are from another version of this program, so no "
                f"trials can be added to them. {_ELSEWHERE}"
            )

    def add(self, cell: Cell, seed: int, summary: Summary) -> None:
        """An error is not kept, so the next run tries that trial again."""
        self.require_own()
        digest, _ = cell.key(seed)
        self.results[digest, seed] = summary
        if summary["outcome"] != ERROR:
            entry = {"version": VERSION, "program": self._program, "config": digest}
            self._write(json.dumps(entry | {"seed": seed, "summary": summary}))

    def _take(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
            if entry["version"] != VERSION:
                raise UserError(
                    f"the results in {self._folder} are in a later format. Upgrade ipc-offboard, "
                    "or give --out another folder"
                )
            self.results[entry["config"], entry["seed"]] = entry["summary"]
            self._is_foreign |= entry.get("program") != self._program
        except (ValueError, KeyError, TypeError):
            return  # a damaged line costs only its own trial, which flies again

    def _write(self, line: str) -> None:
        data = f"{line}\n".encode()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise StoppedError(f"cannot write in {self._folder}: {error.strerror}") from None


@contextmanager
def open_journal(folder: Path, plan: Plan) -> Iterator[Journal]:
    try:
        written = (TABLE, PAGE, CELLS_TEX, PAIRS_TEX, CHARTS)
        taken = [name for name in written if (folder / name).exists()]
        if taken and not (folder / JOURNAL).exists():
            raise UserError(f"a campaign in {folder} would overwrite {taken[0]}. {_ELSEWHERE}")
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / JOURNAL).open("a+b", buffering=0)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise UserError(f"cannot write in {folder}: {reason}. {_ELSEWHERE}") from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UserError(
                f"a campaign is running in {folder}: wait for it, or give --out another folder"
            ) from None
        yield Journal(file, folder, plan)
