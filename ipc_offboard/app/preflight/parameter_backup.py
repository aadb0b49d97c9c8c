"""What each PX4 parameter was before we changed it: a file for each board."""

import json
import math
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import platformdirs

from ipc_offboard.core.errors import RefusedError
from ipc_offboard.safety.preflight.parameters import Change

VERSION = 1


class Saved(NamedTuple):
    """Each has the parameter's type on the wire."""

    original: float
    written: float


def is_same(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-6)  # PX4 keeps single precision


class ParameterBackup:
    def __init__(self, uid: int) -> None:
        self.path = platformdirs.user_state_path("ipc_offboard") / f"px4-parameters-{uid:016x}.json"

    def read(self) -> dict[str, Saved]:
        try:
            stored = json.loads(self.path.read_bytes())
            if stored["version"] != VERSION:
                raise ValueError("it is of another version")
            saved = {name: Saved(**values) for name, values in stored["parameters"].items()}
            if not all(math.isfinite(value) for each in saved.values() for value in each):
                raise ValueError("it holds a value that is no number")
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise RefusedError(
                f"cannot read the saved parameters in {self.path} ({error}): "
                "mend it, or move it away"
            ) from None
        return saved

    def save(self, changes: Sequence[Change]) -> None:
        """An original outlives our own later changes, but not one that somebody else made."""
        saved = self.read()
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
        self.path.replace(self.path.with_suffix(".restored.json"))
