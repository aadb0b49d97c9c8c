"""What a key's type annotation allows."""

from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

_NOUNS = {float: "number", int: "whole number", str: "text", Path: "path", bool: "true or false"}


class KeyType:
    """The alternatives of one annotation, sorted by the YAML that they take."""

    def __init__(self, annotation: Any) -> None:
        options = list(_alternatives(annotation))
        self.takes_null = NoneType in options
        self.scalars = [each for each in options if each in _NOUNS]
        self.words = [w for each in options if get_origin(each) is Literal for w in get_args(each)]
        self.models: list[type[BaseModel]] = [
            each for each in options if isinstance(each, type) and issubclass(each, BaseModel)
        ]
        items = next((get_args(each) for each in options if get_origin(each) is tuple), None)
        self.length = len(items) if items and items[-1] is not ... else None
        self.item = KeyType(items[0]) if items else None  # of a list
        entries = next((get_args(each) for each in options if get_origin(each) is dict), None)
        self.entry = KeyType(entries[1]) if entries else None  # of a mapping with free keys
        self.is_free = annotation is Any  # the user's own value: how it is written says what it is
        if self.is_free:
            self.takes_null, self.item, self.entry = True, self, self

    @property
    def kinds(self) -> dict[str, type[BaseModel]]:
        """Its models by their `kind`, if it has several."""
        several = self.models if len(self.models) > 1 else []
        return {model.model_fields["kind"].default: model for model in several}

    def of_kind(self) -> "KeyType":
        """The type of the `kind` key that chooses among its models."""
        key_type = KeyType(NoneType)
        key_type.takes_null, key_type.words = False, list(self.kinds)
        return key_type

    def describe(self, plural: bool = False) -> str:
        if self.is_free:
            return "any value"
        nouns = [_NOUNS[each] for each in self.scalars]
        if self.item:
            count = f"{self.length} " if self.length else ""
            nouns.append(f"list{'s' * plural} of {count}{self.item.describe(plural=True)}")
        if self.models or self.entry:
            nouns.append("mapping")
        if plural:
            nouns = [noun if noun.startswith("list") else f"{noun}s" for noun in nouns]
        else:
            nouns = [noun if noun in ("text", _NOUNS[bool]) else f"a {noun}" for noun in nouns]
        return either(nouns + [f"`{word}`" for word in self.words])


def either(choices: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(choices[:-1]), *choices[-1:]]))


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    else:
        yield annotation


def all_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key under a model, as far as lists and free mappings."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in KeyType(field.annotation).models:
            yield from all_keys(inner, f"{prefix}{name}.")
