"""Tells a map's format by its contents, and reads it as it is: in its own unit and frame."""

import re
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.core.text import decode_head
from ipc_offboard.maps import mesh_files
from ipc_offboard.maps.limits import MAX_FILE_BYTES, require_few_enough
from ipc_offboard.maps.pcd import read_pcd
from ipc_offboard.maps.ply import read_ply
from ipc_offboard.maps.sdf import read_sdf
from ipc_offboard.maps.stored import MAGIC, unpack

Format: TypeAlias = Literal["PCD", "PLY", "STL", "OBJ", "SDF", "COLLADA", "GLB", "stored map"]

SUFFIXES = (".pcd", ".ply", ".stl", ".obj", ".sdf", ".world", ".dae", ".glb", ".ipcmap")

_HEAD_BYTES = 65_536
_FARTHEST = 1e12  # some scanners write the largest float for a point that they did not get
_SIGNS: dict[Format, str] = {
    "PLY": r"\A\s*ply\s",
    "SDF": r"<(sdf|gazebo)[\s>]",
    "COLLADA": r"<COLLADA[\s>]",
    "PCD": r"^\s*(FIELDS|COLUMNS)\s[\s\S]*^\s*(DATA|POINTS)\s",
    "STL": r"\A\s*solid\b[^\0]*\b(facet|endsolid)\b[^\0]*\Z",
    "OBJ": r"^[ \t]*v[ \t]+[-+.\d]",
}


def format_of(path: Path) -> Format | None:
    """None for what is no map. It raises OSError."""
    head = _head(path)
    if head.startswith((MAGIC, b"glTF")):
        return "stored map" if head.startswith(MAGIC) else "GLB"
    if mesh_files.is_binary_stl(path, head):
        return "STL"
    text = _text(head)
    found = (name for name, sign in _SIGNS.items() if re.search(sign, text, re.I | re.M))
    return next(found, "STL" if path.suffix.lower() == ".stl" and b"\0" in head else None)


def read_map(path: Path) -> Surfaces:
    try:
        surfaces = _read(path)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    is_lost = ~np.asarray((abs(surfaces.corners_m) < _FARTHEST).all(axis=(1, 2)))
    surfaces = surfaces.without(is_lost, "not a number")
    require_few_enough(path, **{surfaces.noun: len(surfaces)})
    return surfaces


def _read(path: Path) -> Surfaces:
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise UserError(
            f"{path} has {size / 1e6:,.0f} MB, and a map may have {MAX_FILE_BYTES / 1e6:.0f} MB. "
            "Crop it to the room or thin it, and save it as binary"
        )
    if not path.is_file():
        raise UserError(f"{path} is not a file. Give a map's file, such as a model's model.sdf")
    head = _head(path)
    match format_of(path):
        case "PCD":
            return Surfaces(read_pcd(path, _text(head))[:, None])
        case "PLY":
            return Surfaces(read_ply(path, _text(head)))
        case "STL" if mesh_files.is_binary_stl(path, head) or "\0" in _text(head):
            return Surfaces(mesh_files.read_binary_stl(path))
        case "STL":
            return Surfaces(mesh_files.read_ascii_stl(path))
        case "OBJ":
            return Surfaces(mesh_files.read_obj(path))
        case "COLLADA":
            return Surfaces(mesh_files.read_collada(path))
        case "GLB":
            return Surfaces(mesh_files.read_glb(path))
        case "SDF":
            return read_sdf(path, _mesh_of_a_world)
        case "stored map":
            return unpack(path.read_bytes(), path).unplaced()
    if head.startswith(b"version https://git-lfs"):
        raise UserError(f"{path} is only Git LFS's pointer to a file. Run `git lfs pull`")
    what = "is empty" if not head.strip() else f"begins with {_text(head).strip()[:30]!r}"
    raise UserError(
        f"{path} {what}, and is no PCD, PLY, STL, OBJ, COLLADA, GLB or SDF file. "
        "Export the map as one of these, and do not compress it"
    )


def _mesh_of_a_world(path: Path) -> Array:
    surfaces = None if format_of(path) == "SDF" else read_map(path)
    if surfaces is None or surfaces.is_cloud:
        raise UserError(f"{path} holds no triangles, and a world names it as a mesh")
    return surfaces.corners_m


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _text(head: bytes) -> str:
    return decode_head(head).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
