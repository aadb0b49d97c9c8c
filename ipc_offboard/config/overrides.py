"""`--set key.path=value`."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined, to_jsonable_python

from ipc_offboard.config.document import MAX_DEPTH, Node, parse_document
from ipc_offboard.config.interpret import model_for
from ipc_offboard.config.key_types import KeyType
from ipc_offboard.config.places import shown
from ipc_offboard.core.errors import UserError


def apply_override(
    document: Node, key_type: KeyType, override: str, folder: Path, origin: str
) -> Node:
    """The document with one value replaced. `folder` is the config's; messages name `origin`."""
    key, equals, text = override.partition("=")
    steps = re.sub(r"\[(-?\d+)\]", r".\1", key.strip()).split(".")
    if not equals or not all(steps) or len(steps) > MAX_DEPTH:
        raise UserError(
            f"{origin} {shown(override)}: write KEY.PATH=VALUE, such as vehicle.mass_kg=2"
        )
    value = parse_document(text, lambda _: f"{origin} {shown(key)}")
    return _Override(replace(value, place=origin), shown(key), folder).into(
        document, key_type, steps
    )


def _field(key: str, entries: dict[str, Node], key_type: KeyType) -> FieldInfo | None:
    model = model_for(entries, key_type) if key_type.models else None
    models = [model] if model else key_type.models
    return next(filter(None, (each.model_fields.get(key.lower()) for each in models)), None)


def _type_of(key: str, entries: dict[str, Node], key_type: KeyType) -> KeyType:
    field = _field(key, entries, key_type)
    return key_type.entry or KeyType(field.annotation if field else None)


class _Override:
    """Copies the nodes on its way down, since an alias may share them with another key."""

    def __init__(self, value: Node, key: str, folder: Path) -> None:
        self._value, self._key, self._folder = value, key, folder
        self._origin = value.place

    def into(self, node: Node, key_type: KeyType, steps: list[str], default: Any = None) -> Node:
        if not steps:
            return self._placed(self._value, key_type)
        if node.is_null:
            node = self._start(key_type, default)
        if isinstance(node.value, list) and key_type.item:
            return replace(node, value=self._into_list(node.value, key_type.item, steps))
        if isinstance(node.value, dict) and (key_type.models or key_type.entry):
            return replace(node, value=self._into_mapping(node.value, key_type, steps))
        if node.place == self._origin or not (key_type.models or key_type.entry):
            raise UserError(
                f"{self._origin} {self._key}: there is no {shown(steps[0])} to set here. Give the "
                f"whole value: {key_type.describe()}"
            )
        return node  # the file's own mistake, reported with its line later

    def _placed(self, node: Node, key_type: KeyType) -> Node:
        """A path that the shell completed is meant from here, if the config's folder lacks it."""
        value = node.value
        if isinstance(value, list) and (item := key_type.item):
            return replace(node, value=[self._placed(each, item) for each in value])
        if isinstance(value, dict):
            return replace(
                node,
                value={k: self._placed(v, _type_of(k, value, key_type)) for k, v in value.items()},
            )
        if Path in key_type.scalars and isinstance(value, str) and not node.is_null:
            with contextlib.suppress(OSError):
                if Path(value).exists() and not (self._folder / value).exists():
                    return replace(node, value=str(Path(value).resolve()))
        return node

    def _start(self, key_type: KeyType, default: Any) -> Node:
        """What to change where the file says nothing. Of a section, no key counts as stated."""
        if key_type.models or key_type.entry:
            kind = getattr(default, "kind", None)
            return Node({"kind": Node(kind, self._origin)} if kind else {}, self._origin)
        if default is None or default is PydanticUndefined:
            return Node("" if key_type.length else [], self._origin)
        return parse_document(yaml.safe_dump(to_jsonable_python(default)), lambda _: self._origin)

    def _into_list(self, items: list[Node], key_type: KeyType, steps: list[str]) -> list[Node]:
        index = int(steps[0]) if re.fullmatch(r"-?[0-9]{1,9}", steps[0]) else None
        if index is None or not -len(items) <= index <= len(items):
            existing = f"0 to {len(items) - 1}, or " if items else ""
            raise UserError(
                f"{self._origin} {self._key}: this is a list, so in place of {shown(steps[0])} "
                f"give an index: {existing}{len(items)} to add an item"
            )
        items = [*items, Node("", self._origin)] if index == len(items) else list(items)
        items[index] = self.into(items[index], key_type, steps[1:])
        return items

    def _into_mapping(
        self, entries: dict[str, Node], key_type: KeyType, steps: list[str]
    ) -> dict[str, Node]:
        key, nothing = steps[0], Node("", self._origin)
        if key_type.entry:
            return entries | {key: self.into(entries.get(key, nothing), key_type.entry, steps[1:])}
        name = key.lower()
        key = next((written for written in entries if written.lower() == name), key)
        model = model_for(entries, key_type)
        if (field := _field(name, entries, key_type)) is None:
            return entries | {key: self._value}  # reported, with the nearest key, later
        node = entries.get(key, nothing)
        entries = entries | {
            key: self.into(node, KeyType(field.annotation), steps[1:], field.default)
        }
        if model and (chosen := model_for(entries, key_type)) and chosen is not model:
            obsolete = model.model_fields.keys() - chosen.model_fields.keys()
            return {key: node for key, node in entries.items() if key.lower() not in obsolete}
        return entries
