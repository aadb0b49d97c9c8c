"""Nodes into plain values, each read the way its key expects."""

import difflib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ipc_offboard.config.document import Node, duplicate
from ipc_offboard.config.places import KeyPath, Places, shown
from ipc_offboard.config.shapes import Shape, all_keys, either

MAX_MAGNITUDE = 1e9  # far past any real value, and far from overflow when squared

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity)")
_ID = re.compile(r"0|-?[1-9]\d{0,9}", re.ASCII)
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_COMMA_FIX = "Write decimals with a point: in brackets, a comma starts the next value"


class _MistakeError(Exception):
    pass


class Interpreter:
    """Collects every mistake in a document rather than stopping at the first."""

    def __init__(self, root: type[BaseModel]) -> None:
        self._root = root
        self.places = Places()
        self.mistakes: list[tuple[KeyPath, str]] = []

    def read(self, node: Node, shape: Shape, path: KeyPath = ()) -> Any:
        self.places.by_key[path] = node.place
        try:
            if node.is_null:
                return self._nothing(shape, path)
            if isinstance(node.value, dict):
                return self._mapping(node.value, shape, path)
            if isinstance(node.value, list):
                return self._list(node.value, shape, path)
            return _scalar(node.value, node.quoted, shape)
        except _MistakeError as mistake:
            self.mistakes.append((path, str(mistake)))
            return None

    def _nothing(self, shape: Shape, path: KeyPath) -> Any:
        """A section or a list may have all of its lines commented out."""
        if shape.takes_null:
            return None
        if shape.models or shape.entry:
            return self._mapping({}, shape, path)
        if shape.item and not shape.length and not shape.scalars:
            return []
        raise _MistakeError(f"has no value: give {shape.describe()}, or remove the key")

    def _list(self, items: list[Node], shape: Shape, path: KeyPath) -> list[Any]:
        if shape.item is None:
            raise _MistakeError(f"must be {shape.describe()}, not a list")
        texts = [item.value for item in items if isinstance(item.value, str)]
        if float in shape.item.scalars and len(texts) == len(items) and ";" in "".join(texts):
            items = [replace(items[0], value=text) for text in ",".join(texts).split(";")]
        if shape.length and len(items) != shape.length:
            split = len(items) > shape.length and "".join(texts).replace("-", "").isdigit()
            raise _MistakeError(
                f"must be {shape.describe()}, but has {len(items)}"
                + (f". {_COMMA_FIX}" if split else "")
            )
        return [self.read(item, shape.item, (*path, index)) for index, item in enumerate(items)]

    def _mapping(self, entries: dict[str, Node], shape: Shape, path: KeyPath) -> dict[str, Any]:
        if entry := shape.entry:
            return {key: self.read(node, entry, (*path, key)) for key, node in entries.items()}
        if not shape.models:
            dash = ". Start each item with `- `" if shape.item else ""
            raise _MistakeError(f"must be {shape.describe()}, not a mapping{dash}")
        model = model_for(entries, shape)
        if model is None:
            kinds = either(list(shape.kinds))
            kind = next((node for key, node in entries.items() if key.lower() == "kind"), None)
            if kind is None:
                raise _MistakeError(f"needs a `kind`: {kinds}")
            self.read(kind, shape.of_kind(), (*path, "kind"))
            return {}
        values: dict[str, Any] = {}
        seen: dict[str, Node] = {}
        for written, node in entries.items():
            key = written.lower()
            if key in seen:
                self._blame((*path, written), node, duplicate(key, seen[key]))
            elif field := model.model_fields.get(key):
                seen[key] = node
                values[key] = self.read(node, Shape(field.annotation), (*path, key))
            else:
                self._blame((*path, written), node, self._unknown(key, node, model, shape))
        return values

    def _blame(self, path: KeyPath, node: Node, mistake: str) -> None:
        self.places.by_key[path] = node.place
        self.mistakes.append((path, mistake))

    def _unknown(self, key: str, node: Node, model: type[BaseModel], shape: Shape) -> str:
        keys = list(model.model_fields)
        if node.is_null and key.isdigit():
            return f"unknown key. {_COMMA_FIX}"
        if node.is_null and re.match(r"\w+ ?[:=]", key):
            return "unknown key. Write `key: value`, with a space after the colon"
        if kinds := [kind for kind, other in shape.kinds.items() if key in other.model_fields]:
            return f"belongs to kind {either(kinds)}. This kind has {', '.join(keys)}"
        homes = sorted({each for each in all_keys(self._root) if f".{each}".endswith(f".{key}")})
        nearest = _nearest(key, keys)
        if homes and not (nearest and nearest.startswith(key)):
            return f"unknown key here. Did you mean {either(homes)}? Check the indentation"
        if nearest:
            return f"unknown key. Did you mean {nearest}?"
        return f"unknown key. The keys here are {', '.join(keys)}"


def model_for(entries: dict[str, Node], shape: Shape) -> type[BaseModel] | None:
    """The model that a mapping is written for; None if its `kind` does not tell."""
    if not shape.kinds:
        return shape.models[0]
    kind = next((node.value for key, node in entries.items() if key.lower() == "kind"), None)
    return shape.kinds.get(unquoted(kind).lower()) if isinstance(kind, str) else None


def _nearest(written: str, choices: list[str]) -> str | None:
    written = written[:100]
    longer = [choice for choice in choices if choice.startswith(f"{written}_")]
    return next(iter(longer or difflib.get_close_matches(written, choices, 1, 0.6)), None)


def unquoted(text: str) -> str:
    """Without the curly quotes that word processors make and YAML does not know."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] in "“„‘" and text[-1] in "”“’" else text


def _scalar(written: str, quoted: bool, shape: Shape) -> Any:
    text = written if quoted else unquoted(written)
    word = text.strip().lower().replace("−", "-")
    for choice in shape.words:
        if word == str(choice).lower():
            return choice
    if bool in shape.scalars and word in _TRUTHS:
        return _TRUTHS[word]
    if str in shape.scalars or Path in shape.scalars:
        if "\0" in text:
            raise _MistakeError("has a NUL character in it: remove that")
        return int(text) if int in shape.scalars and not quoted and _ID.fullmatch(text) else text
    if float in shape.scalars or int in shape.scalars:
        number = _number(word)
        if number is not None and float in shape.scalars:
            return number
        if number is not None and number.is_integer():
            return int(number)
    if word == "none" and shape.takes_null:
        return None
    fix = ""
    if nearest := _nearest(word, [str(choice) for choice in shape.words]):
        fix = f". Did you mean {nearest}?"
    elif shape.item and shape.length:
        fix = ". Write it in brackets, with commas between"
    elif float in shape.scalars and re.fullmatch(r"[-+\d.,]+ *[^\W\d][\w/]*", word):
        fix = ". Leave the unit out: it is in the key's name"
    elif shape.models and ":" in word:
        fix = ". Put a space after the colon"
    raise _MistakeError(f"must be {shape.describe()}, not {shown(text)}{fix}")


def _number(word: str) -> float | None:
    if _NOT_FINITE.fullmatch(word):
        raise _MistakeError(
            f"must be a finite number, not {'NaN' if 'nan' in word else 'infinity'}"
        )
    if _THOUSANDS.fullmatch(word):
        raise _MistakeError(
            f"{word} is ambiguous: write {word.replace(',', '.')} or {word.replace(',', '')}"
        )
    digits = re.sub(r"(?<=\d)_(?=\d)", "", word)
    if not _NUMBER.fullmatch(digits):
        return None
    number = float(digits.replace(",", "."))
    if abs(number) > MAX_MAGNITUDE:
        raise _MistakeError(
            f"{shown(word)} is beyond the limit of {MAX_MAGNITUDE:g}: check the unit"
        )
    return number
