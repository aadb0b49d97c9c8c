"""The children of SDFormat's <geometry>, as triangles."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.meshes import mesh, swept
from ipc_offboard.core.shapes import ShapeKind

_SIDES = 32
_OUTSIDE = 1 / math.cos(math.pi / _SIDES)  # so that flat sides do not cut into a round shape


def numbers(element: Element, tag: str, default: Sequence[float], file: Path) -> Array:
    text = element.findtext(tag) or ""
    try:
        values = np.array([word.strip(",").replace(",", ".") for word in text.split()], float)
    except ValueError:
        values = np.array([np.nan])
    if not len(values):
        return np.array(default, float)
    if len(values) != len(default) or not np.isfinite(values).all():
        raise UserError(
            f"{file}: <{element.tag if tag == '.' else tag}> needs {len(default)} "
            f"number{'s' * (len(default) > 1)}, and has {text.strip()[:60]!r}. Correct it"
        )
    return values


def triangles_of(shape: Element, file: Path, read_mesh: Callable[[str], Array]) -> Array:
    """The defaults are SDFormat's."""

    def value(tag: str, *default: float) -> Array:
        return numbers(shape, tag, default, file)

    def radius_m(default: float) -> float:
        return float(value("radius", default)[0]) * _OUTSIDE

    match shape.tag:
        case "box":
            return mesh(ShapeKind.BOX, value("size", 1, 1, 1) / 2).triangles_m
        case "cylinder":
            half_size_m = np.array([radius_m(1), radius_m(1), *value("length", 1) / 2])
            return mesh(ShapeKind.CYLINDER, half_size_m, _SIDES).triangles_m
        case "sphere" | "ellipsoid":
            radii_m = value("radii", 1, 1, 1) * radius_m(1) * _OUTSIDE
            return mesh(ShapeKind.ELLIPSOID, radii_m, _SIDES).triangles_m
        case "cone":
            size_m = np.array([radius_m(0.5), radius_m(0.5), *value("length", 1) / 2])
            return swept(np.array([[0, 1, 0], [-1, -1, 1]]), _SIDES, size_m).triangles_m
        case "capsule":
            turn_rad = np.linspace(-math.pi / 2, math.pi / 2, _SIDES // 2 + 2)
            outline_m = radius_m(0.5) * _OUTSIDE * np.array([np.cos(turn_rad), np.sin(turn_rad)])
            outline_m[1] += np.sign(turn_rad) * value("length", 1) / 2
            return swept(outline_m, _SIDES, np.ones(3)).triangles_m
        case "plane":
            return _plane(value("normal", 0, 0, 1), value("size", 1, 1))
        case "polyline":
            points_m = [numbers(each, ".", (0, 0), file) for each in shape.findall("point")]
            return _prism(np.reshape(points_m, (-1, 2)), float(value("height", 1)[0]))
        case "mesh":
            uri = shape.findtext("uri") or shape.findtext("filename") or ""
            if shape.findtext("submesh/center", "").strip().lower() in ("true", "1"):
                raise UserError(
                    f"{file} moves a <submesh> of {uri.strip()!r} to its centre, which is not "
                    "read. Export that part as a mesh of its own"
                )
            return read_mesh(uri.strip()) * value("scale", 1, 1, 1)
        case "empty":
            return np.zeros((0, 3, 3))
    raise UserError(
        f"{file} has a <{shape.tag}>, which is not read. Replace it with a <mesh>, or delete it "
        "if it is no obstacle"
    )


def _plane(normal: Array, size_m: Array) -> Array:
    normal = normal / (np.linalg.norm(normal) or 1.0)
    across = np.cross(normal, (1, 0, 0) if abs(normal[0]) < 0.9 else (0, 0, -1))
    across /= np.linalg.norm(across) or 1.0
    axes_m = np.array([np.cross(across, normal), across]) * size_m[:, None] / 2
    return np.asarray(np.array([[(-1, -1), (1, -1), (1, 1)], [(-1, -1), (1, 1), (-1, 1)]]) @ axes_m)


def _prism(outline_m: Array, height_m: float) -> Array:
    """Its walls, and a lid in strips between the corners' x, which suits any outline."""
    edges_m = np.stack([outline_m, np.roll(outline_m, -1, axis=0)], axis=1)
    quads_m = [[(*a, 0), (*b, 0), (*b, height_m), (*a, height_m)] for a, b in edges_m]
    x_m = np.unique(outline_m[:, 0])
    for ends_m in np.column_stack([x_m[:-1], x_m[1:]]):
        crossing = edges_m[(edges_m[..., 0] < ends_m.mean()).sum(axis=1) == 1]
        y_m = [np.interp(ends_m, *edge[edge[:, 0].argsort()].T) for edge in crossing]
        for low_m, high_m in np.reshape(sorted(y_m, key=sum), (-1, 2, 2)):
            corners = zip([*ends_m, *ends_m[::-1]], [*low_m, *high_m[::-1]], strict=True)
            quads_m.append([(x, y, height_m) for x, y in corners])
    return np.reshape(quads_m, (-1, 4, 3))[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
