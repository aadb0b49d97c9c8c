"""STL, OBJ, COLLADA and GLB, through trimesh. What that would pass over is checked first."""

import io
import logging
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import read_lines
from ipc_offboard.maps.limits import cut_short, damaged, require_few_enough
from ipc_offboard.maps.text_rows import filled_lines

_STL_HEAD_BYTES, _STL_TRIANGLE_BYTES = 84, 50


def is_binary_stl(path: Path, head: bytes) -> bool:
    count = int.from_bytes(head[80:_STL_HEAD_BYTES], "little")
    return path.stat().st_size == _STL_HEAD_BYTES + _STL_TRIANGLE_BYTES * count


def read_binary_stl(path: Path) -> Array:
    """Some writers add bytes at the end."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_STL_HEAD_BYTES).ljust(_STL_HEAD_BYTES, b"\xff")
        (count,) = struct.unpack_from("<I", head, 80)
        held = (size - _STL_HEAD_BYTES) // _STL_TRIANGLE_BYTES
        if held != count:
            why = f"its header promises {count:,} triangles, and it has {max(held, 0):,}"
            raise damaged(path, why)
        require_few_enough(path, triangles=count)
        return load_with_trimesh(path, head + file.read(count * _STL_TRIANGLE_BYTES), "stl")


def read_ascii_stl(path: Path) -> Array:
    text = plain_text(path).lower()
    count = text.count("endloop")
    require_few_enough(path, triangles=count)
    if "endsolid" not in text[text.rfind("endloop") + 1 :]:
        raise cut_short(path, ": it has no `endsolid`")
    # Without the solids' names, which may hold any word.
    facets = re.sub(r"^(end ?)?solid.*$", "", text[text.find("solid") :], flags=re.MULTILINE)
    corners = load_with_trimesh(path, f"solid\n{facets}\nendsolid\n".encode(), "stl")
    if len(corners) != count:
        raise damaged(path, f"only {len(corners):,} of its {count:,} facets can be read")
    return corners


def read_obj(path: Path) -> Array:
    """Only vertices and faces go on to trimesh, each face counting from the file's first vertex."""
    vertices: list[str] = []
    faces: list[str] = []
    begun, highest = "", (0, 0)
    for number, line in filled_lines(path):
        line, begun = begun + line.partition("#")[0].rstrip(), ""
        if line.endswith("\\"):
            begun = line[:-1] + " "
            continue
        key, *words = line.split() or [""]
        try:
            if key in ("v", "f") and len(words) < 3:
                raise ValueError
            if key == "v":
                x, y, z = (float(word.replace(",", ".")) for word in words[:3])
                vertices.append(f"v {x} {y} {z}")
            elif key == "f":
                at = [int(word.partition("/")[0]) for word in words]
                if min(at) <= 0:
                    at = [each + (each < 0) * (len(vertices) + 1) for each in at]
                if min(at) <= 0:
                    raise ValueError
                highest = max(highest, (max(at), number))
                faces += [f"f {at[0]} {at[n]} {at[n + 1]}" for n in range(1, len(at) - 1)]
        except ValueError:
            raise UserError(
                f"{path}:{number}: {line[:60]!r} is no vertex or face. "
                "Correct the line, or export the file again"
            ) from None
        if number % 50_000 == 0:
            require_few_enough(path, len(vertices), len(faces))
    if highest[0] > len(vertices):
        raise damaged(path, f"line {highest[1]} names vertex {highest[0]:,} of {len(vertices):,}")
    return load_with_trimesh(path, "\n".join([*vertices, *faces, ""]).encode(), "obj")


def read_collada(path: Path) -> Array:
    """In metres, by the file's own unit. As in Gazebo, its up axis is not heeded."""
    data = path.read_bytes()
    unit = re.search(rb"<unit\b[^>]*\bmeter\s*=\s*[\"']\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)", data)
    return load_with_trimesh(path, data, "dae") * (
        float(unit[1].replace(b",", b".")) if unit else 1.0
    )


def read_glb(path: Path) -> Array:
    return load_with_trimesh(path, path.read_bytes(), "glb")


def plain_text(path: Path) -> str:
    """Whatever its encoding, line ends, indentation and decimal mark were."""
    lines = (" ".join(line.split()) for line in read_lines(path))
    return re.sub(r"(?<=\d),(?=\d)", ".", "".join(f"{line}\n" for line in lines if line))


def load_with_trimesh(path: Path, data: bytes, kind: str) -> Array:
    """Shaped as `Surfaces.corners_m`: the triangles, or the points if there are none."""
    import trimesh  # slow to import

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    triangles, points = [np.zeros((0, 3, 3))], [np.zeros((0, 1, 3))]
    try:
        with warnings.catch_warnings(action="ignore"):
            scene: Any = trimesh.load_scene(
                io.BytesIO(data), file_type=kind, process=False, skip_materials=True
            )
            for node in scene.graph.nodes_geometry:
                pose, name = scene.graph[node]
                part = scene.geometry[name]
                vertices = np.asarray(part.vertices, float) @ pose[:3, :3].T + pose[:3, 3]
                if len(getattr(part, "faces", ())):
                    triangles.append(vertices[np.asarray(part.faces)])
                    require_few_enough(path, triangles=sum(map(len, triangles)))
                elif isinstance(part, trimesh.PointCloud | trimesh.Trimesh):
                    points.append(vertices[:, None])
    except UserError:
        raise
    except Exception as error:  # trimesh has no error of its own for a bad file
        why = " ".join(str(error).split())[:100] or type(error).__name__
        raise damaged(path, f"it cannot be read as {kind.upper()} ({why})") from None
    return np.concatenate(triangles if len(triangles) > 1 else points)
