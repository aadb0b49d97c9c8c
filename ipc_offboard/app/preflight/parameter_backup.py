"""What each PX4 parameter was before we changed it: a file for each board."""

import json
import math
import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self

import platformdirs

from ipc_offboard.core.errors import RefusedError
from ipc_offboard.links.px4.link import Identity
from ipc_offboard.safety.preflight.parameters import Change

VERSION = 1


class Saved(NamedTuple):
    """Each has the parameter's type on the wire."""

    original: float
    written: float


def is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-6)  # PX4 keeps single precision


class ParameterBackup:
    """Named by `uid2`. A file named by `uid` may be several boards', so it is only ever read."""

    def __init__(self, uid: int, uid2: bytes = b"") -> None:
        folder = platformdirs.user_state_path("ipc_offboard")
        self._by_uid = folder / f"px4-parameters-{uid:016x}.json"
        self.path = folder / f"px4-parameters-{uid2.hex()}.json" if uid2 else self._by_uid
        self._restored = self.path.with_suffix(".restored.json")

    @classmethod
    def of(cls, board: Identity) -> Self:
        return cls(board.uid, board.uid2)

    @property
    def shared_source(self) -> Path | None:
        """The file named by `uid`, until this board has had one of its own."""
        by_uid, *own = map(os.path.exists, (self._by_uid, self.path, self._restored))
        return self._by_uid if by_uid and not any(own) else None

    @property
    def source(self) -> Path:
        return self.shared_source or self.path

    def read(self) -> dict[str, Saved]:
        try:
            stored = json.loads(self.source.read_bytes())
            if stored["version"] != VERSION:
                raise ValueError("it is of another version")
            saved = {name: Saved(**values) for name, values in stored["parameters"].items()}
            if not all(math.isfinite(value) for each in saved.values() for value in each):
                raise ValueError("it holds a value that is no number")
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise RefusedError(
                f"cannot read the saved parameters in {self.source} ({error}): "
                "mend it, or move it away"
            ) from None
        return saved

    def save(self, changes: Sequence[Change]) -> None:
        """An original outlives our own later changes, but not one that somebody else made."""
        saved = self.read()
        if self.shared_source and _is_of_another_board(saved, changes):
            saved = {}
        for change in changes:
            assert change.found is not None, "what could not be read is not set"
            earlier = saved.get(change.rule.name)
            is_ours = earlier and is_same(earlier.written, change.found)
            original = earlier.original if earlier and is_ours else change.found
            saved[change.rule.name] = Saved(original, change.rule.wanted)
        parameters = {name: each._asdict() for name, each in saved.items()}
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=self.path.parent, delete=False) as file:
                json.dump({"version": VERSION, "parameters": parameters}, file, indent=2)
                file.flush()
                os.fsync(file.fileno())
            Path(file.name).replace(self.path)
        except OSError as error:
            raise RefusedError(
                f"cannot save the old parameters in {self.path.parent} ({error.strerror}), so none "
                "was set: make that folder writable, or set XDG_STATE_HOME"
            ) from None

    def retire(self) -> None:
        """Once it has been restored. The file is kept, under another name."""
        if shared := self.shared_source:
            shutil.copyfile(shared, self._restored)
        else:
            self.path.replace(self._restored)


def _is_of_another_board(saved: dict[str, Saved], changes: Sequence[Change]) -> bool:
    """Most of what the file says was written is not on this board."""
    found = {change.rule.name: change.found for change in changes}
    missing = [
        name
        for name, each in saved.items()
        if (value := found.get(name)) is not None and not is_same(value, each.written)
    ]
    return 2 * len(missing) > len(saved)
