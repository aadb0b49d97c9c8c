"""Tells whether two computers, or two runs of a campaign, fly the same code and config."""

import contextlib
import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ipc_offboard.config.root import Config
from ipc_offboard.runs.user_files import members_of


def config_digest(config: Config) -> str:
    """Of the values that are not defaults, so that a later release's new keys leave it alone."""
    values = _changed(config)
    values.pop("mqtt", None)  # it plays no part in a simulation
    if config.script:  # such as a policy's weights
        texts = [each for each in config.params.values() if isinstance(each, str)]
        places = [(config.script.parent / each, Path(each)) for each in texts]
        values["data"] = [next(filter(os.path.isfile, each), None) for each in places]
    return values_digest(values)


def values_digest(values: dict[str, Any]) -> str:
    """A path counts by its file's content, wherever it lies. Journals store these: keep them."""
    return _digest(json.dumps(values, default=_file_digest).encode())


@functools.cache
def program_digest() -> str:
    """Of the source, since the version number stays the same while someone edits it."""
    package = Path(__file__).parents[2]
    sources = sorted([*package.rglob("*.py"), *package.rglob("*.[ch]")])
    return _digest("".join(map(_file_digest, sources)).encode())


def _changed(value: Any) -> Any:
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        return {
            key: _changed(each)
            for key, each in sorted(value)
            if key == "kind" or _differs(each, fields[key].get_default(call_default_factory=True))
        }
    if isinstance(value, Path):
        with contextlib.suppress(OSError):
            return members_of(value)
    if isinstance(value, dict):
        return {key: _changed(each) for key, each in value.items()}
    return [_changed(each) for each in value] if isinstance(value, tuple) else value


def _differs(value: Any, default: Any) -> bool:
    if isinstance(value, BaseModel) and type(value) is type(default):
        return bool(value.model_dump() != default.model_dump())  # whichever keys were stated
    return bool(value != default)


def _file_digest(path: Path) -> str:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return "unreadable"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
