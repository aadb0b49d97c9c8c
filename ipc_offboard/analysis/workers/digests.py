"""Tells whether two computers, or two runs of a campaign, fly the same code and config."""

import ast
import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ipc_offboard.config.root import Config


def config_digest(config: Config) -> str:
    """Of the values that are not defaults, so that a later release's new keys leave it alone."""
    values = _changed(config)
    values.pop("mqtt", None)  # it plays no part in a simulation
    if config.script:  # such as a policy's weights
        named = (
            config.script.parent / each
            for each in values.get("params", {}).values()
            if isinstance(each, str)
        )
        values["data"] = [path for path in named if os.path.isfile(path)]  # noqa: PTH113 - never raises
    return values_digest(values)


def values_digest(values: dict[str, Any]) -> str:
    """A path counts by its file's content, wherever it lies. Journals store these: keep them."""
    return _digest(json.dumps(values, default=_users_file_digest).encode())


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
    if isinstance(value, dict):
        return {key: _changed(each) for key, each in value.items()}
    return [_changed(each) for each in value] if isinstance(value, tuple) else value


def _differs(value: Any, default: Any) -> bool:
    if isinstance(value, BaseModel) and type(value) is type(default):
        return bool(value.model_dump() != default.model_dump())  # whichever keys were stated
    return bool(value != default)


def _users_file_digest(path: Path) -> str:
    if path.suffix != ".py":
        return _file_digest(path)
    return " ".join(map(_file_digest, _with_its_imports(path)))


def _with_its_imports(path: Path) -> list[Path]:
    """And the modules in its folder that it imports, at any remove. Nothing is run."""
    files = [path]
    for file in files:  # which grows
        for stem in _imported_by(file, path.parent):
            for module in (stem.with_name(f"{stem.name}.py"), stem / "__init__.py"):
                if module not in files and module.is_file():
                    files.append(module)
    return files


def _imported_by(file: Path, root: Path) -> Iterator[Path]:
    with contextlib.suppress(OSError, SyntaxError, ValueError, IndexError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level, module = getattr(node, "level", 0), getattr(node, "module", None)
                for name in node.names:
                    stem = file.parents[level - 1] if level else root
                    for part in filter(None, f"{module or ''}.{name.name}".split(".")):
                        yield (stem := stem / part)


def _file_digest(path: Path) -> str:
    try:
        return _digest(path.read_bytes())
    except OSError:
        return "unreadable"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
