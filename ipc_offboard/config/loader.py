"""Config files: reading them, with each mistake's file, line, key and fix, and writing them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ipc_offboard.config.document import Node, parse_document
from ipc_offboard.config.interpret import Interpreter
from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.overlay import with_whole_vehicles
from ipc_offboard.config.overrides import apply_override
from ipc_offboard.config.places import KeyPath, Places, dotted
from ipc_offboard.config.root import Config, Settings
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import read_lines

MAX_CONFIG_CHARS = 1_000_000
_MISTAKES_SHOWN = 10
_Model = TypeVar("_Model", bound=BaseModel)
_BOUNDS = {
    "greater_than": "must be above {gt:g}, not {input:g}",
    "greater_than_equal": "must be at least {ge:g}, not {input:g}",
    "less_than": "must be below {lt:g}, not {input:g}",
    "less_than_equal": "must be at most {le:g}, not {input:g}",
    "too_short": "needs at least {min_length} items, but has {actual_length}",
    "too_long": "may have at most {max_length} items",
    "missing": "is required: add it",
    "value_error": "{error}",
}


def load_config(path: Path, overrides: Sequence[str] = (), origins: Sequence[str] = ()) -> Config:
    """Read a config file and apply `key.path=value` overrides.

    `origins` says where each override was written, for messages, if not on the command line.
    Each section's `model_fields_set` holds the keys that the user stated, in either way.
    """
    path = Path(path)
    document, key_type = read_document(path), KeyType(Config)
    if document.is_null and not overrides:
        raise UserError(f"{path}: the config is empty. `ipc-offboard init` writes examples")
    for override, origin in zip_longest(overrides, origins, fillvalue="--set"):
        document = apply_override(document, key_type, override, path.parent, origin)
    return validated(with_whole_vehicles(document, KeyType(Settings)), Config, path.parent)


def read_document(path: Path) -> Node:
    return parse_document(_read(path), lambda line: f"{path}:{line}")


def validated(document: Node, model: type[_Model], folder: Path) -> _Model:
    """Or a UserError that lists the mistakes. Paths are relative to `folder`."""
    interpreter = Interpreter(model)
    values = interpreter.read(document, KeyType(model))
    places, mistakes = interpreter.places, interpreter.mistakes
    if not mistakes:
        try:
            return model.model_validate(values, context={"folder": folder, "places": places})
        except ValidationError as error:
            mistakes = list(_mistakes(error.errors(), places))
    mistakes = _each_once(mistakes, places)
    lines = [f"{places.where(key)}: {text}" for key, text in mistakes[:_MISTAKES_SHOWN]]
    if len(mistakes) > _MISTAKES_SHOWN:
        lines.append(f"and {len(mistakes) - _MISTAKES_SHOWN} more")
    raise UserError("\n".join(lines))


def _each_once(mistakes: list[tuple[KeyPath, str]], places: Places) -> list[tuple[KeyPath, str]]:
    """What is wrong outside `vehicles` is wrong in each of them too."""
    told: dict[object, tuple[KeyPath, str]] = {}
    for key, text in mistakes:
        own = key[2:] if key[:1] == ("vehicles",) and len(key) > 2 else key
        told.setdefault((own, places.by_key.get(key), text), (key, text))
    return list(told.values())


def dump_config(config: Config, replaced: Mapping[KeyPath, str] | None = None) -> str:
    """The resolved config as YAML that loads again, from any folder if no path is `replaced`."""
    document = config.model_dump(mode="json")
    for (*sections, key), value in (replaced or {}).items():
        section: Any = document
        for step in sections:
            section = section[step]
        section[key] = value
    for each in (document, *document["vehicles"].values()):
        each["params"] = _quoted(each["params"])
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None)


class _Text(str):
    """Of a param, where only its quotes tell `"1e3"` from a number."""


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: _Text) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')


_Dumper.add_representer(_Text, _Dumper.represent_text)


def _quoted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _quoted(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_quoted(each) for each in value]
    return _Text(value) if isinstance(value, str) else value


def shipped_configs() -> Path:
    """The folder of example configs: inside the package in a wheel, beside it in a clone."""
    package = Path(__file__).resolve().parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def _read(path: Path) -> str:
    lines, size = [], 0
    for line in read_lines(path):
        size += len(line) + 1
        if size > MAX_CONFIG_CHARS:
            raise UserError(
                f"{path}: larger than a config's limit of {MAX_CONFIG_CHARS:,} characters. "
                "Is this the right file?"
            )
        lines.append(line + "\n")
    return "".join(lines)


def _mistakes(errors: list[ErrorDetails], places: Places) -> Iterator[tuple[KeyPath, str]]:
    # Types are known to be right by now, so those errors are a union's other alternatives.
    errors = [error for error in errors if error["type"] in _BOUNDS] or errors
    found = [(_key_of(error, places), error) for error in errors]
    sections = {key[:length] for key, _ in found for length in range(len(key))}
    for key, error in found:
        if error["type"] == "too_short" and key in sections:
            continue  # only because an item was refused
        details: dict[str, Any] = {"input": error["input"], **error.get("ctx", {})}
        template = _BOUNDS.get(error["type"])
        text = template.format(**details) if template else error["msg"]
        if error["loc"][-1:] == ("[key]",):
            key = error["loc"][:-1]
        elif error["type"] == "value_error":
            key = _named_in(text, key, places)
        yield key, text.removeprefix(f"{dotted(key)} ") if key[:1] == ("vehicles",) else text


def _key_of(error: ErrorDetails, places: Places) -> KeyPath:
    """The error's location without the steps that only name a union's alternative."""
    key: KeyPath = ()
    for step in error["loc"]:
        if (*key, step) in places.by_key:
            key = (*key, step)
    return (*key, error["loc"][-1]) if error["type"] == "missing" else key


def _named_in(text: str, section: KeyPath, places: Places) -> KeyPath:
    """A check across keys is placed at the first key that it names and the user wrote."""
    for word in re.findall(r"\w+(?:\.[\w-]+)*", text):
        steps = tuple(int(step) if step.isdecimal() else step for step in word[:200].split("."))
        for key in ((*section, *steps), steps if len(steps) > 1 else ()):
            if key and not word[0].isdecimal() and key in places.by_key:
                return key
    return section
