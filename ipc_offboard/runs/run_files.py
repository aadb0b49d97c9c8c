"""What a run's folder holds, and how a new run claims one."""

import itertools
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ipc_offboard.core.errors import UserError

LOG, TRACE, SUMMARY = "flight.mcap", "trace.csv", "summary.json"
CONFIG, REPORT, USER_FILES = "config.yaml", "report.html", "user_files"

_DEFAULT_PARENT = Path("runs")


@contextmanager
def new_run(folder: Path | None) -> Iterator[Path]:
    """Claims a folder for the run's first files. If they cannot be written, it says what to do."""
    try:
        yield _claim(folder)
    except OSError as error:
        raise UserError(
            f"cannot write a run to {error.filename or folder or 'runs'}: {error.strerror}. "
            "Give --out another folder"
        ) from error


def _claim(folder: Path | None) -> Path:
    """A folder with no run in it. An earlier run moves, whole, into a subfolder."""
    if folder is None:
        name = time.strftime("%Y-%m-%d_%H-%M-%S")
        return _make_first_free(
            _DEFAULT_PARENT / (f"{name}_{n}" if n > 1 else name) for n in itertools.count(1)
        )
    folder.mkdir(parents=True, exist_ok=True)
    names = (CONFIG, USER_FILES, TRACE, SUMMARY, REPORT, LOG, *(vehicles := vehicles_in(folder)))
    taken = [name for name in names if (folder / name).exists()]
    if taken and LOG not in taken and not vehicles:
        raise UserError(
            f"a run in {folder} would overwrite its {taken[0]}. Give --out another folder"
        )
    if taken:
        earlier = _make_first_free(folder / f"earlier-{n}" for n in itertools.count(1))
        for name in taken:
            (folder / name).rename(earlier / name)
        print(f"The run that was in {folder} is now in {earlier}", file=sys.stderr)
    return folder


def vehicles_in(folder: Path) -> list[str]:
    """The names of the subfolders, if this is a run of several vehicles."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        is_ours = "program_version" in summary
        return [
            name
            for name in summary["vehicles"]
            if is_ours and name.replace("-", "").replace("_", "").isalnum()
        ]
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return []


def _make_first_free(folders: Iterator[Path]) -> Path:
    while True:
        folder = next(folders)
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
