"""Records as protobuf messages, derived from their dataclasses.

A log carries its own schemas and is decoded by field name, so records may gain fields with
defaults. An array is a packed repeated field, with a `_shape` beside it unless it is a vector. On
the wire that is the array's own memory, so this module handles it as bytes: exact, and quick.
"""

import dataclasses
import json
import math
import struct
import types
import typing
from collections.abc import Callable, Iterator
from enum import StrEnum
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor import Descriptor
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FieldOptions, FileDescriptorProto, FileDescriptorSet

from ipc_offboard.core.arrays import Array, Mask, Rows
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.core.tracks import TRACK
from ipc_offboard.core.trajectory import SAMPLE

PACKAGE = "ipc_offboard"

_ROW_TYPES: dict[str, np.dtype[Any]] = {
    "rows": TRACK,
    "shapes": SHAPE,
    "obstacle_shapes": SHAPE,
    "samples": SAMPLE,
}
_ARRAY_TYPES: dict[Any, tuple[Field.Type.ValueType, np.dtype[Any]]] = {
    Array: (Field.TYPE_DOUBLE, np.dtype("<f8")),
    Mask: (Field.TYPE_BOOL, np.dtype("?")),
}
_PACKED = FieldOptions(packed=True)
_NUMBER_TYPES = {float: Field.TYPE_DOUBLE, int: Field.TYPE_SINT64, bool: Field.TYPE_BOOL}

_VARINT, _DOUBLE, _SIZED = 0, 1, 2  # protobuf's wire types

_remembering = lru_cache(8)  # names, sizes and phases seldom change from one record to the next
_Write = Callable[[Any], bytes]
_Get = Callable[[Any], Any]  # takes a value from a parsed message


class _Member(NamedTuple):
    name: str
    hint: Any
    optional: bool


@cache
def _members(kind: type) -> tuple[_Member, ...]:
    members = []
    hints = typing.get_type_hints(kind)
    for field in dataclasses.fields(kind):
        hint = hints[field.name]
        optional = typing.get_origin(hint) in (types.UnionType, typing.Union)
        if optional:
            (hint,) = set(typing.get_args(hint)) - {types.NoneType}
        members.append(_Member(field.name, hint, optional))
    return tuple(members)


def _is_record(hint: Any) -> bool:
    return dataclasses.is_dataclass(hint)


def _is_tuple(hint: Any) -> bool:
    return typing.get_origin(hint) is tuple


def _scalar_type(hint: Any) -> Field.Type.ValueType:
    if hint is str or issubclass(hint, StrEnum):
        return Field.TYPE_STRING
    return _NUMBER_TYPES[hint]


def _wire_fields(member: _Member) -> Iterator[Field]:
    name, hint, _ = member
    one, many = Field.LABEL_OPTIONAL, Field.LABEL_REPEATED
    if hint in _ARRAY_TYPES:
        yield Field(name=name, type=_ARRAY_TYPES[hint][0], label=many, options=_PACKED)
        yield Field(name=f"{name}_shape", type=Field.TYPE_UINT32, label=many)
    elif hint == Rows:
        yield Field(name=name, type=Field.TYPE_DOUBLE, label=many, options=_PACKED)
        yield Field(name=f"{name}_columns", type=Field.TYPE_STRING, label=one)
    elif _is_record(hint):
        type_name = f".{PACKAGE}.{hint.__name__}"
        yield Field(name=name, type=Field.TYPE_MESSAGE, type_name=type_name, label=one)
    elif _is_tuple(hint):
        yield Field(name=name, type=_scalar_type(typing.get_args(hint)[0]), label=many)
    else:
        yield Field(name=name, type=_scalar_type(hint), label=one)


def _with_parts(kind: type) -> Iterator[type]:
    yield kind
    for member in _members(kind):
        if _is_record(member.hint):
            yield from _with_parts(member.hint)


def schema_name(kind: type) -> str:
    return f"{PACKAGE}.{kind.__name__}"


def schema(kind: type) -> bytes:
    """A FileDescriptorSet, as MCAP's `protobuf` schema encoding asks."""
    file = FileDescriptorProto(name=f"{PACKAGE}/{kind.__name__}.proto", package=PACKAGE)
    for part in dict.fromkeys(_with_parts(kind)):
        fields = [field for member in _members(part) for field in _wire_fields(member)]
        for number, field in enumerate(fields, 1):
            field.number = number
        file.message_type.add(name=part.__name__, field=fields)
    return FileDescriptorSet(file=[file]).SerializeToString()


def _message_class(kind: type, schema_data: bytes) -> Any:
    """The schema's message, with its arrays and strings seen as the bytes that they are."""
    (file,) = FileDescriptorSet.FromString(schema_data).file
    for field in (field for message in file.message_type for field in message.field):
        if field.options.packed:
            field.ClearField("options")
            field.type, field.label = Field.TYPE_BYTES, Field.LABEL_OPTIONAL
        elif field.type == Field.TYPE_STRING:
            field.type = Field.TYPE_BYTES
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(schema_name(kind)))


def _varint(number: int) -> bytes:
    digits = []
    while number > 127:
        digits.append(number & 127 | 128)
        number >>= 7
    return bytes((*digits, number))


def _tag(number: int, wire_type: int) -> bytes:
    return _varint(number << 3 | wire_type)


def _sized(number: int, data: bytes) -> bytes:
    return _tag(number, _SIZED) + _varint(len(data)) + data


def _scalar_writer(hint: Any, number: int) -> _Write:
    tag = _tag(number, _VARINT)

    def write_integer(value: Any) -> bytes:
        if not -(2**63) <= (value := int(value)) < 2**63:
            raise ValueError(f"{value} takes more than 64 bits")
        return tag + _varint(value << 1 ^ value >> 63)

    if hint is float:
        tag = _tag(number, _DOUBLE)
        return partial(struct.Struct(f"<{len(tag)}sd").pack, tag)
    if hint is int:
        return _remembering(write_integer)
    if hint is bool:
        return _remembering(lambda value: tag + bytes([bool(value)]))
    return _remembering(lambda text: _sized(number, text.encode("utf-8", "backslashreplace")))


def _field_code(member: _Member, number: int) -> tuple[str, dict[str, Any]]:
    """An expression that writes `value` as the member's `_wire_fields`, and the names in it."""
    hint, write = member.hint, f"write_{member.name}"

    def head(size: int) -> bytes:
        return _tag(number, _SIZED) + _varint(size)

    def around_array(shape: tuple[int, ...]) -> tuple[bytes, bytes]:
        sizes = (_tag(number + 1, _VARINT) + _varint(size) for size in shape if len(shape) != 1)
        return head(math.prod(shape) * dtype.itemsize), b"".join(sizes)

    def around_rows(size: int, dtype: np.dtype[Any]) -> tuple[bytes, bytes]:
        columns = {name: dtype[name].shape for name in dtype.names or ()}
        return head(size), _sized(number + 1, json.dumps(columns).encode())

    if hint in _ARRAY_TYPES:
        dtype = _ARRAY_TYPES[hint][1]
        code = f"(array := asarray(value, {write}_as)).tobytes().join({write}(array.shape))"
        return code, {write: _remembering(around_array), f"{write}_as": dtype}
    if hint == Rows:
        code = f"value.tobytes().join({write}(value.nbytes, value.dtype))"
        return code, {write: _remembering(around_rows)}
    if _is_record(hint):
        code = f"{write}_head(len(data := {write}(value))) + data"
        return code, {write: encoder(hint), f"{write}_head": _remembering(head)}
    if _is_tuple(hint):
        item = _scalar_writer(typing.get_args(hint)[0], number)
        return f"{write}(tuple(value))", {write: _remembering(lambda it: b"".join(map(item, it)))}
    return f"{write}(value)", {write: _scalar_writer(hint, number)}


def encoder(kind: type) -> _Write:
    """Generated as one expression, which takes half as long as a loop or protobuf's own message."""
    parts, names, number = "", {"asarray": np.asarray}, 1
    for member in _members(kind):
        code, more_names = _field_code(member, number)
        parts += f"b'' if (value := record.{member.name}) is None else {code}, "
        names |= more_names
        number += len(list(_wire_fields(member)))
    return typing.cast(_Write, eval(f"lambda record: b''.join(({parts}))", names))


@lru_cache(16)
def _stored_row_type(columns: bytes) -> np.dtype[Any]:
    return np.dtype([(name, "<f8", tuple(shape)) for name, shape in json.loads(columns).items()])


def _rows(data: bytes, columns: bytes, dtype: np.dtype[Any]) -> Rows:
    stored = np.frombuffer(bytearray(data), _stored_row_type(columns))
    if stored.dtype == dtype:
        return stored
    rows = np.zeros(len(stored), dtype)
    for name in set(dtype.names or ()) & set(stored.dtype.names or ()):
        rows[name] = stored[name]
    return rows


def _from_wire(hint: Any, stored: Descriptor) -> _Get:
    if _is_record(hint):
        return _builder(hint, stored)
    if _is_tuple(hint):
        item = _from_wire(typing.get_args(hint)[0], stored)
        return lambda values: tuple(map(item, values))
    if hint in _NUMBER_TYPES:
        return typing.cast(_Get, hint)
    return bytes.decode if hint is str else lambda data: hint(data.decode())


def _getter(member: _Member, stored: Any) -> _Get:
    name, hint, optional = member
    shape_name, columns_name = f"{name}_shape", f"{name}_columns"

    def get_array(message: Any) -> Any:
        array = np.frombuffer(bytearray(getattr(message, name)), dtype)
        shape = getattr(message, shape_name)
        return array.reshape(shape[:]) if shape else array

    def get_rows(message: Any) -> Any:
        return _rows(getattr(message, name), getattr(message, columns_name), _ROW_TYPES[name])

    def get_other(message: Any) -> Any:
        return convert(getattr(message, name))

    if hint in _ARRAY_TYPES:
        dtype, get = _ARRAY_TYPES[hint][1], get_array
    elif hint == Rows:
        get = get_rows
    else:
        convert, get = _from_wire(hint, stored.fields_by_name[name].message_type), get_other
    return (lambda message: get(message) if message.HasField(name) else None) if optional else get


def _builder(kind: type, stored: Descriptor) -> _Get:
    getters = [
        (member.name, _getter(member, stored))
        for member in _members(kind)
        if member.name in stored.fields_by_name
    ]
    return lambda message: kind(**{name: get(message) for name, get in getters})


def decoder(kind: type, schema_data: bytes) -> Callable[[bytes], Any]:
    """Reads messages that were written with `schema_data`, by this version or another."""
    message = _message_class(kind, schema_data)
    build = _builder(kind, message.DESCRIPTOR)
    return lambda data: build(message.FromString(data))
