"""Gazebo's worlds and models, from SDFormat 1.2 on: what can be collided with, as triangles."""

import functools
import glob
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, TreeBuilder
from xml.parsers import expat

import numpy as np

from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.core.text import decode_head
from ipc_offboard.maps.limits import damaged, require_few_enough
from ipc_offboard.maps.sdf_geometry import numbers, triangles_of

_SEARCH_PATHS = (
    "GZ_SIM_RESOURCE_PATH",
    "IGN_GAZEBO_RESOURCE_PATH",
    "GAZEBO_MODEL_PATH",
    "SDF_PATH",
)
_NOT_OBSTACLES = ("sun", "ground_plane", "ground plane", "ground%20plane")
_DEEPEST, _MOST_MODELS, _MOST_NAMED = 30, 20_000, 10
_FUEL_CACHES = ("~/.gz/fuel", "~/.ignition/fuel")
_HOLDS_A_FRAME = ("model", "link", "joint", "frame")


def read_sdf(path: Path, read_mesh: Callable[[Path], Array]) -> Surfaces:
    reader, root = _Reader(path, functools.cache(read_mesh)), _parse(path)
    worlds = root.findall("world")
    if len(worlds) > 1:
        raise UserError(f"{path} holds {len(worlds)} worlds. Keep one to a file")
    try:
        reader.add_world(worlds[0] if worlds else root)
    except RecursionError:
        raise damaged(path, "its frames are placed relative to each other in a circle") from None
    if missing := [*map(repr, reader.missing)]:
        more = f" and {len(missing) - _MOST_NAMED} more" * (len(missing) > _MOST_NAMED)
        raise UserError(
            f"{path} needs {', '.join(missing[:_MOST_NAMED])}{more}, and nothing is downloaded. "
            "Put each model's folder beside it, or name the folder that holds them in "
            "GZ_SIM_RESOURCE_PATH. Delete from the file what is no obstacle"
        )
    notes = tuple(f"{count:,} left out: {what}" for what, count in reader.left_out.items())
    return Surfaces(np.concatenate([np.zeros((0, 3, 3)), *reader.parts]), notes)


class _Scope(NamedTuple):
    """A world or a model, with its includes read. Its frames are found by name."""

    element: Element
    file: Path
    pose: Element | None  # in the scope that holds it
    placement_frame: str
    inner: dict[str, "_Scope"]

    def frame(self, name: str) -> Array:
        """Its pose in this scope."""
        if name in ("", "__model__", "world"):
            return np.eye(4)
        if scope := self.inner.get(name):
            placed = self.pose_of(scope.pose) @ np.linalg.inv(scope.frame(scope.placement_frame))
            return np.asarray(placed)
        for each in self.element:
            if each.tag in _HOLDS_A_FRAME and each.get("name") == name:
                default = each.get("attached_to") or each.findtext("child") or ""
                return self.pose_of(each.find("pose"), default.strip())
        outer, _, rest = name.partition("::")
        if rest and outer in self.inner:
            return np.asarray(self.frame(outer) @ self.inner[outer].frame(rest))
        raise damaged(self.file, f"a pose is relative to {name!r}, which it does not define")

    def pose_of(self, pose: Element | None, default: str | Array = "") -> Array:
        base = default if pose is None else pose.get("relative_to") or default
        return (self.frame(base) if isinstance(base, str) else base) @ _matrix(pose, self.file)


class _Reader:
    def __init__(self, path: Path, read_mesh: Callable[[Path], Array]) -> None:
        self._path, self._read_mesh, self._parse = path, read_mesh, functools.cache(_parse)
        self.parts: list[Array] = []
        self.left_out: Counter[str] = Counter()
        self.missing: dict[str, None] = {}  # in order
        self._triangles = self._models = 0

    def add_world(self, world: Element) -> None:
        scope = self._scope(world, self._path, None, "", 0)
        # Gazebo Classic saves where things were moved to as a state, which wins.
        for state in world.findall("state")[-1:]:
            for deleted in state.findall("deletions/name"):
                scope.inner.pop((deleted.text or "").strip(), None)
        states = {each.get("name"): each for each in world.findall("state/model")}
        for name, model in scope.inner.items():
            self._add_model(model, scope.frame(name), states.get(name))
        for population in world.findall("population"):
            raise UserError(
                f"{self._path}: population {population.get('name')!r} is placed by Gazebo as it "
                "starts. Save the world from Gazebo and delete the population, or list its models"
            )

    def _scope(
        self, element: Element, file: Path, pose: Element | None, placement_frame: str, depth: int
    ) -> _Scope:
        self._models += 1
        if depth > _DEEPEST or self._models > _MOST_MODELS:
            raise UserError(f"{file} includes itself, or more than {_MOST_MODELS:,} models")
        inner: dict[str, _Scope] = {}
        for each in element:
            model, source = (each, file) if each.tag == "model" else self._included(each, file)
            if each.tag == "actor":
                self.left_out["an actor, which moves"] += 1
            if model is None:
                continue
            name = (each.findtext("name") or model.get("name") or "").strip() or "'"
            own_pose = next(iter(each.findall("pose") or model.findall("pose")), None)
            frame = each.findtext("placement_frame") or model.get("placement_frame", "")
            while name in inner:  # Gazebo Classic takes a model twice under one name
                name += "'"
            inner[name] = self._scope(model, source, own_pose, frame.strip(), depth + 1)
        return _Scope(element, file, pose, placement_frame, inner)

    def _included(self, include: Element, file: Path) -> tuple[Element | None, Path]:
        uri = (include.findtext("uri") or "").strip()
        if include.tag != "include" or uri.rstrip("/").split("/")[-1].lower() in _NOT_OBSTACLES:
            return None, file
        if not (found := self._find(uri, file)):
            return None, file
        if found.is_dir():
            config = found / "model.config"
            listed = self._parse(config).findall("sdf") if config.is_file() else []
            names = [(each.text or "").strip() for each in listed[::-1]]
            found = next((found / n for n in names if (found / n).is_file()), found / "model.sdf")
        root = self._parse(found)
        if root.find("actor") is not None:
            self.left_out["an actor, which moves"] += 1
        elif root.find("model") is None and root.find("light") is None:
            raise UserError(f"{found} is no SDF model, and {file} includes it. Convert it")
        return root.find("model"), found

    def _add_model(self, model: _Scope, to_world: Array, state: Element | None) -> None:
        states = {(each.tag, each.get("name")): each for each in ([] if state is None else state)}
        scale = np.ones(3)
        if state is not None:
            to_world = _stated(state, to_world, self._path)
            scale = numbers(state, "scale", (1, 1, 1), self._path)
        for link in model.element.findall("link"):
            in_model = model.pose_of(link.find("pose"))
            stated = states.get(("link", link.get("name")))
            link_to_world = _stated(stated, to_world @ in_model, self._path)
            # What is only drawn may still stand in the real room.
            has_collisions = model.element.find("link/collision") is not None
            for part in link.findall("collision" if has_collisions else "visual"):
                in_link = np.linalg.inv(in_model) @ model.pose_of(part.find("pose"), in_model)
                for shape in part.findall("geometry/*"):
                    self._add_shape(shape, model.file, link_to_world, in_link, scale)
        for name, inner in model.inner.items():
            self._add_model(inner, to_world @ model.frame(name), states.get(("model", name)))

    def _add_shape(
        self, shape: Element, file: Path, link_to_world: Array, in_link: Array, scale: Array
    ) -> None:
        def read_mesh(uri: str) -> Array:
            found = self._find(uri, file)
            return self._read_mesh(found) if found else np.zeros((0, 3, 3))

        corners_m = triangles_of(shape, file, read_mesh)
        corners_m = corners_m * scale @ in_link[:3, :3].T + in_link[:3, 3] * scale
        self.parts.append(corners_m @ link_to_world[:3, :3].T + link_to_world[:3, 3])
        self._triangles += len(corners_m)
        require_few_enough(self._path, triangles=self._triangles)

    def _find(self, uri: str, file: Path) -> Path | None:
        scheme, _, rest = uri.rpartition("://")
        places = [*self._folders(file)]
        if is_fuel := scheme.startswith("http"):  # .../OWNER/models/NAME[/VERSION[/files/PATH]]
            rest = re.sub(r"/(\d+|tip)(/files|/?$)", "", unquote(rest.partition("/models/")[2]))
        places = [folder / name for folder in places for name in (rest, rest.lower()) if rest]
        if is_fuel and rest:  # where Gazebo keeps what it has downloaded
            name, _, inner = rest.partition("/")
            for cache in _FUEL_CACHES:
                pattern = f"*/*/models/{glob.escape(name.lower())}/*"
                versions = sorted(Path(os.path.expanduser(cache)).glob(pattern))  # noqa: PTH111
                places += [version / inner for version in versions[::-1]]
        if not (found := next(filter(os.path.exists, places), None)):
            self.missing[uri] = None
        return found

    def _folders(self, file: Path) -> Iterator[Path]:
        yield file.parent
        for variable in _SEARCH_PATHS:
            yield from map(Path, filter(None, os.environ.get(variable, "").split(os.pathsep)))
        for each in (file, self._path):
            for parent in each.resolve().parents[:4]:
                yield from (parent, parent / "models")
        yield Path(os.path.expanduser("~/.gazebo/models"))  # noqa: PTH111 - there may be no home


def _stated(state: Element | None, otherwise: Array, file: Path) -> Array:
    pose = None if state is None else state.find("pose")
    return otherwise if pose is None else _matrix(pose, file)


def _matrix(pose: Element | None, file: Path) -> Array:
    matrix = np.eye(4)
    if pose is None:
        return matrix
    if pose.get("rotation_format") == "quat_xyzw":
        values = numbers(pose, ".", (0, 0, 0, 0, 0, 0, 1), file)
        turn = np.roll(values[3:], 1) / (np.linalg.norm(values[3:]) or 1.0)
    else:
        values = numbers(pose, ".", (0,) * 6, file)
        in_degrees = pose.get("degrees", "").lower() in ("true", "1")
        turn = quaternion.from_rpy(*values[3:] * (math.pi / 180 if in_degrees else 1))
    matrix[:3, :3], matrix[:3, 3] = quaternion.rotation_matrix(turn), values[:3]
    return matrix


def _parse(path: Path) -> Element:
    """Gazebo takes what strict XML does not: any prefix, any comment, and a late declaration."""
    text = decode_head(path.read_bytes()).lstrip("\ufeff")
    text = re.sub(
        r"<!--.*?-->|<\?xml.*?\?>", lambda found: "\n" * found[0].count("\n"), text, flags=re.S
    )
    if "<!ENTITY" in text or "<xacro:" in text or "<%" in text or "{%" in text:
        raise UserError(f"{path} is a template (xacro, ERB, Jinja or entities). Give its output")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(re.sub(r"&(?!#?\w+;)", "&amp;", text), True)
        return builder.close()
    except (expat.ExpatError, ParseError) as error:
        raise damaged(path, f"its XML is not well formed ({error})") from None
