"""PCL's point clouds, of any version: ascii, binary and binary_compressed."""

import struct
from pathlib import Path
from typing import BinaryIO

import lzf
import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.maps.limits import (
    MAX_FILE_BYTES,
    cut_short,
    damaged,
    lacks_points,
    require_few_enough,
)
from ipc_offboard.maps.text_rows import filled_lines, read_columns, require_end

_LONGEST_HEADER = 200  # lines


def read_pcd(path: Path, head: str) -> Array:
    """The points, NaNs included. `head` is the beginning of the file."""
    header: dict[str, list[str]] = {}
    for line in head.splitlines()[:_LONGEST_HEADER]:
        if (words := line.lower().split()) and "data" not in header:
            header[words[0]] = words[1:]
    names = header.get("fields") or header.get("columns", [])
    try:
        counts = [int(each) for each in header.get("count", ["1"] * len(names))]
        sizes = [int(each) for each in header.get("size", ["4"] * len(names))]
        kinds, encoding = header.get("type", ["f"] * len(names)), header["data"][0]
        stated = header.get("points") or [header["width"][0], *header.get("height", [])]
        count = int(stated[0]) * int([*stated, "1"][1])
    except (KeyError, IndexError, ValueError):
        raise damaged(path, "its header lacks POINTS or DATA, or a number in it is none") from None
    if not len(names) == len(counts) == len(sizes) == len(kinds) or min(count, *counts, *sizes) < 0:
        raise damaged(path, "FIELDS, SIZE, TYPE and COUNT in its header do not agree")
    if not {"x", "y", "z"} <= set(names):
        raise UserError(f"{path} has no x, y and z: its fields are {' '.join(names)[:200]!r}")
    require_few_enough(path, points=count)
    fields = [names.index(axis) for axis in "xyz"]
    if encoding == "ascii":
        return _ascii(path, count, sum(counts), [sum(counts[:field]) for field in fields])
    if encoding not in ("binary", "binary_compressed"):
        raise damaged(path, f"DATA is {encoding!r}, not ascii, binary or binary_compressed")
    starts = [0, *np.cumsum(np.multiply(sizes, counts, dtype=object))]
    with path.open("rb") as file:
        next((line for line in file if line.lstrip().upper().startswith(b"DATA")), None)
        is_packed, total = encoding != "binary", count * starts[-1]
        body = _unpacked(path, file, total) if is_packed and count else file.read()
    if len(body) < total:
        raise lacks_points(path, count, len(body) // starts[-1])
    points = np.empty((count, 3))
    for axis, field in enumerate(fields if count else ()):
        try:
            kind = np.dtype(f"<{kinds[field]}{sizes[field]}")
            # Packed, each field of all the points is together; otherwise each point's fields are.
            start = starts[field] * (count if is_packed else 1)
            stride = sizes[field] * counts[field] if is_packed else starts[-1]
            with np.errstate(invalid="ignore"):
                points[:, axis] = np.ndarray(count, kind, body, start, stride)
        except (TypeError, ValueError):
            raise damaged(path, f"TYPE and SIZE of {names[field]} make no number") from None
    return points


def _ascii(path: Path, count: int, width: int, columns: list[int]) -> Array:
    lines = filled_lines(path)
    next(line for _, line in lines if line.lstrip().upper().startswith("DATA"))
    points = read_columns(path, lines, count, width, columns)
    require_end(path, lines, count)
    return points


def _unpacked(path: Path, file: BinaryIO, total: int) -> bytes:
    packed_size, size = struct.unpack("<II", file.read(8).ljust(8, b"\xff"))
    packed = file.read(min(packed_size, MAX_FILE_BYTES))
    if len(packed) < packed_size:
        raise cut_short(path, " in its compressed points")
    try:
        body: bytes | None = lzf.decompress(packed, size) if size == total < 2**30 else None
    except ValueError:
        body = None
    if body is None or len(body) != total:
        raise damaged(path, "its compressed points do not unpack to what its header promises")
    return body
