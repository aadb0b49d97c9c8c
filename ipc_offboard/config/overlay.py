"""Lays each entry of `vehicles` over the rest of the file, before anything is interpreted."""

from dataclasses import replace

from ipc_offboard.config.document import Node
from ipc_offboard.config.interpret import model_for
from ipc_offboard.config.key_types import KeyType

# The top may hold only a part of these, such as a reference's kind and pace without its points.
_FROM_THE_FIRST = ("reference", "vehicle", "controller")


def with_whole_vehicles(document: Node, entry_type: KeyType) -> Node:
    """Every node keeps its line, so that a mistake is told where it was written."""
    if not isinstance(document.value, dict):
        return document
    key = _key_in(document.value, "vehicles")
    if key is None or not isinstance(entries := document.value[key].value, dict):
        return document
    top = {written: node for written, node in document.value.items() if written != key}
    wholes = {
        name: _over(replace(entry, value=top), entry, entry_type) for name, entry in entries.items()
    }
    first = next((each.value for each in wholes.values() if isinstance(each.value, dict)), {})
    top = top | {each: node for each, node in first.items() if each.lower() in _FROM_THE_FIRST}
    return replace(document, value=top | {key: replace(document.value[key], value=wholes)})


def _over(under: Node, over: Node, key_type: KeyType) -> Node:
    """Mappings merge key by key. A list, a value or a section of another `kind` replaces."""
    if over.is_null and key_type.models and not key_type.takes_null:
        return under
    if not (isinstance(under.value, dict) and isinstance(over.value, dict)):
        return over
    merged = dict(under.value)
    if key_type.entry:
        for key, node in over.value.items():
            merged[key] = _over(merged[key], node, key_type.entry) if key in merged else node
        return replace(over, value=merged)
    if not key_type.models:
        return over
    model = model_for(under.value, key_type)
    if _key_in(over.value, "kind") and model and model_for(over.value, key_type) is not model:
        return over
    model = model or model_for(over.value, key_type)
    for written, node in over.value.items():
        found = _key_in(under.value, written)
        field = model.model_fields.get(written.lower()) if model else None
        merged[found or written] = (
            _over(under.value[found], node, KeyType(field.annotation)) if found and field else node
        )
    return replace(over, value=merged)


def _key_in(entries: dict[str, Node], key: str) -> str | None:
    return next((written for written in entries if written.lower() == key.lower()), None)
