"""Nodes into plain values, each read the way its key expects."""

import difflib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ipc_offboard.config.document import Node, duplicate
from ipc_offboard.config.key_types import KeyType, all_keys, either
from ipc_offboard.config.places import KeyPath, Places, shown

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

    def read(self, node: Node, key_type: KeyType, path: KeyPath = ()) -> Any:
        self.places.by_key[path] = node.place
        try:
            if node.is_null:
                return self._nothing(key_type, path)
            if isinstance(node.value, dict):
                return self._mapping(node.value, key_type, path)
            if isinstance(node.value, list):
                return self._list(node.value, key_type, path)
            if key_type.is_free:
                return node.value if node.quoted else _free_scalar(node.value)
            return _scalar(node.value, node.quoted, key_type)
        except _MistakeError as mistake:
            self.mistakes.append((path, str(mistake)))
            return None

    def _nothing(self, key_type: KeyType, path: KeyPath) -> Any:
        """A section or a list may have all of its lines commented out."""
        if key_type.takes_null:
            return None
        if key_type.models or key_type.entry:
            return self._mapping({}, key_type, path)
        if key_type.item and not key_type.length and not key_type.scalars:
            return []
        raise _MistakeError(f"has no value: give {key_type.describe()}, or remove the key")

    def _list(self, items: list[Node], key_type: KeyType, path: KeyPath) -> list[Any]:
        if key_type.item is None:
            raise _MistakeError(f"must be {key_type.describe()}, not a list")
        texts = [item.value for item in items if isinstance(item.value, str)]
        if float in key_type.item.scalars and len(texts) == len(items) and ";" in "".join(texts):
            items = [replace(items[0], value=text) for text in ",".join(texts).split(";")]
        if key_type.length and len(items) != key_type.length:
            split = len(items) > key_type.length and "".join(texts).replace("-", "").isdigit()
            raise _MistakeError(
                f"must be {key_type.describe()}, but has {len(items)}"
                + (f". {_COMMA_FIX}" if split else "")
            )
        return [self.read(item, key_type.item, (*path, index)) for index, item in enumerate(items)]

    def _mapping(
        self, entries: dict[str, Node], key_type: KeyType, path: KeyPath
    ) -> dict[str, Any]:
        if entry := key_type.entry:
            return {key: self.read(node, entry, (*path, key)) for key, node in entries.items()}
        if not key_type.models:
            dash = ". Start each item with `- `" if key_type.item else ""
            raise _MistakeError(f"must be {key_type.describe()}, not a mapping{dash}")
        model = model_for(entries, key_type)
        if model is None:
            kinds = either(list(key_type.kinds))
            if (kind := _kind_in(entries)) is None:
                raise _MistakeError(f"needs a `kind`: {kinds}")
            self.read(kind, key_type.of_kind(), (*path, "kind"))
            return {}
        values: dict[str, Any] = {}
        seen: dict[str, Node] = {}
        for written, node in entries.items():
            key = written.lower()
            if key in seen:
                self._blame((*path, written), node, duplicate(key, seen[key]))
            elif field := model.model_fields.get(key):
                seen[key] = node
                values[key] = self.read(node, KeyType(field.annotation), (*path, key))
            else:
                self._blame((*path, written), node, self._unknown(key, node, model, key_type))
        return values

    def _blame(self, path: KeyPath, node: Node, mistake: str) -> None:
        self.places.by_key[path] = node.place
        self.mistakes.append((path, mistake))

    def _unknown(self, key: str, node: Node, model: type[BaseModel], key_type: KeyType) -> str:
        keys = list(model.model_fields)
        if node.is_null and key.isdigit():
            return f"unknown key. {_COMMA_FIX}"
        if node.is_null and re.match(r"\w+ ?[:=]", key):
            return "unknown key. Write `key: value`, with a space after the colon"
        if kinds := [kind for kind, other in key_type.kinds.items() if key in other.model_fields]:
            return f"belongs to kind {either(kinds)}. This kind has {', '.join(keys)}"
        homes = sorted({each for each in all_keys(self._root) if f".{each}".endswith(f".{key}")})
        nearest = _nearest(key, keys)
        if homes and not (nearest and nearest.startswith(key)):
            return f"unknown key here. Did you mean {either(homes)}? Check the indentation"
        if nearest:
            return f"unknown key. Did you mean {nearest}?"
        return f"unknown key. The keys here are {', '.join(keys)}"


def model_for(entries: dict[str, Node], key_type: KeyType) -> type[BaseModel] | None:
    """The model that a mapping is written for; None if its `kind` does not tell."""
    if not key_type.kinds:
        return key_type.models[0]
    if (kind := _kind_in(entries)) and isinstance(kind.value, str):
        return key_type.kinds.get(unquoted(kind.value).lower())
    return None


def _kind_in(entries: dict[str, Node]) -> Node | None:
    return next((node for key, node in entries.items() if key.lower() == "kind"), None)


def _nearest(written: str, choices: list[str]) -> str | None:
    written = written[:100]
    longer = [choice for choice in choices if choice.startswith(f"{written}_")]
    return next(iter(longer or difflib.get_close_matches(written, choices, 1, 0.6)), None)


def unquoted(text: str) -> str:
    """Without the curly quotes that word processors make and YAML does not know."""
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] in "“„‘" and text[-1] in "”“’" else text


def _scalar(written: str, quoted: bool, key_type: KeyType) -> Any:
    text = written if quoted else unquoted(written)
    word = text.strip().lower().replace("−", "-")
    for choice in key_type.words:
        if word == str(choice).lower():
            return choice
    if bool in key_type.scalars and word in _TRUTHS:
        return _TRUTHS[word]
    if str in key_type.scalars or Path in key_type.scalars:
        if "\0" in text:
            raise _MistakeError("has a NUL character in it: remove that")
        return int(text) if int in key_type.scalars and not quoted and _ID.fullmatch(text) else text
    if float in key_type.scalars or int in key_type.scalars:
        number = _number(word)
        if number is not None and float in key_type.scalars:
            return number
        if number is not None and number.is_integer():
            return int(number)
    if word == "none" and key_type.takes_null:
        return None
    fix = ""
    if nearest := _nearest(word, [str(choice) for choice in key_type.words]):
        fix = f". Did you mean {nearest}?"
    elif key_type.item and key_type.length:
        fix = ". Write it in brackets, with commas between"
    elif float in key_type.scalars and re.fullmatch(r"[-+\d.,]+ *[^\W\d][\w/]*", word):
        fix = ". Leave the unit out: it is in the key's name"
    elif key_type.models and ":" in word:
        fix = ". Put a space after the colon"
    raise _MistakeError(f"must be {key_type.describe()}, not {shown(text)}{fix}")


def _free_scalar(text: str) -> bool | int | float | str:
    word = text.lower().replace("−", "-")
    if word in ("true", "false", "yes", "no", "on", "off"):
        return _TRUTHS[word]
    if re.fullmatch(r"[-+]?\d{1,100}", word, re.ASCII):
        return int(word)
    number = _number(word)
    return unquoted(text) if number is None else number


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
