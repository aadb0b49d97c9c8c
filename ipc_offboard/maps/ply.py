"""PLY clouds and meshes, through trimesh. What that would pass over is checked first."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.maps.limits import damaged, require_few_enough
from ipc_offboard.maps.mesh_files import load_with_trimesh, plain_text
from ipc_offboard.maps.text_rows import filled_lines, read_columns, require_end

_OLD_NAMES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_NEW_NAMES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_CODES = dict(zip(_OLD_NAMES + _NEW_NAMES, 2 * "bBhHiIfd", strict=True))


class _Element(NamedTuple):
    rows: int
    types: dict[str, list[str]]  # of each property: one, or a list's of its length and its items


def read_ply(path: Path, head: str) -> Array:
    """`head` is the beginning of the file."""
    header = [line.split() for line in head.partition("end_header")[0].splitlines()]
    elements: dict[str, _Element] = {}
    try:
        for words in header:
            if words[:1] == ["element"]:
                elements[words[1]] = _Element(int(words[2]), {})
            elif words[:1] == ["property"]:
                types = [word for word in words[1:-1] if word != "list"]
                [*elements.values()][-1].types[words[-1]] = types
        (count, properties), faces = elements["vertex"], elements.get("face", (0,))[0]
        columns = [[*properties].index(axis) for axis in "xyz"]
        encoding = next(words[1] for words in header if words[:1] == ["format"])
        if "end_header" not in head:
            raise ValueError
    except (KeyError, IndexError, ValueError, StopIteration):
        raise damaged(path, "its header does not end, or has no vertices with x, y and z") from None
    require_few_enough(path, count, faces)
    if elements.get("tristrips", (0,))[0]:
        raise UserError(f"{path} holds triangle strips, which are not read. Export it as triangles")
    if encoding != "ascii":
        corners = _binary(path, elements, ">" if "big" in encoding else "<")
    elif not faces and next(iter(elements)) == "vertex":  # trimesh takes far longer
        lines = filled_lines(path)
        next((line for _, line in lines if "end_header" in line), None)
        corners = read_columns(path, lines, count, len(properties), columns)[:, None]
        if count == sum(element.rows for element in elements.values()):
            require_end(path, lines, count)
    else:
        text = plain_text(path)
        rows = text.partition("end_header")[2].count("\n") - 1
        if rows != (promised := sum(element.rows for element in elements.values())):
            raise damaged(path, f"its header promises {promised:,} lines, and it has {rows:,}")
        corners = load_with_trimesh(path, text.encode(), "ply")
    if len(corners) < (faces or count) or (faces and corners.shape[1] != 3):
        raise damaged(path, "it does not hold all that its header promises")
    return corners


def _binary(path: Path, elements: dict[str, _Element], order: str) -> Array:
    header, end, body = path.read_bytes().partition(b"end_header")
    # A comment may be in any encoding.
    data = re.sub(rb"(?m)^\s*(comment|obj_info)\b.*\n", b"", header) + end + body
    del body
    try:
        return load_with_trimesh(path, data, "ply")
    except UserError:  # it needs all faces to have as many corners as the first
        pass
    try:
        triangles = _mixed_faces(data, elements, order)
    except (KeyError, IndexError, ValueError, struct.error):
        raise damaged(path, "it does not hold what its header promises") from None
    require_few_enough(path, triangles=len(triangles))
    return triangles


def _mixed_faces(data: bytes, elements: dict[str, _Element], order: str) -> Array:
    if [*elements][:2] != ["vertex", "face"]:
        raise ValueError
    vertex, face = elements["vertex"], elements["face"]
    at = data.index(b"\n", data.index(b"end_header")) + 1
    layout = np.dtype([(name, order + _CODES[kind]) for name, (kind,) in vertex.types.items()])
    rows = np.frombuffer(data, layout, vertex.rows, at)
    at, triangles = at + rows.nbytes, []
    for _ in range(face.rows):
        for name, (*counter, kind) in face.types.items():
            length = 1
            if counter:
                (length,) = struct.unpack_from(form := order + _CODES[counter[0]], data, at)
                at += struct.calcsize(form)
            items = struct.unpack_from(form := f"{order}{length}{_CODES[kind]}", data, at)
            at += struct.calcsize(form)
            if name.startswith("vertex_ind"):
                triangles += [(items[0], *items[n : n + 2]) for n in range(1, length - 1)]
    if len(elements) == 2 and data[at:].strip():
        raise ValueError
    vertices = np.column_stack([rows[axis] for axis in "xyz"])
    return np.asarray(vertices[np.array(triangles)], float)
