"""Writes a config's room as a Gazebo world. Gazebo's frame is the room's."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import GRAVITY_M_S2, Array
from ipc_offboard.core.contact.gaps import CEILING, FLOOR, WALL
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.loading import named_surfaces
from ipc_offboard.sim.scene.scripted import LEVEL, Body
from ipc_offboard.sim.scene.solids import with_unlisted

NAME = "room"
STEP_S = 0.004  # as in PX4's own worlds: one sample of its IMU

_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "imu": "Imu",
    "air-pressure": "AirPressure",
    "magnetometer": "Magnetometer",
    "navsat": "NavSat",
}
_PLACE = {"surface_model": "EARTH_WGS84", "latitude_deg": 47.397971, "longitude_deg": 8.546164}
_WALL_M = 0.1
_RING_PIECES = 24
_MARKER_M = 0.03
_AWAY_M = (0.0, 0.0, -100.0)  # where a body waits while it is not in the room
_GREY, _GLASS = (0.6, 0.6, 0.6, 1), (0.7, 0.8, 0.9, 0.1)
_FIXED, _TRACKED = (0.3, 0.4, 0.7, 1), (0.9, 0.5, 0.1, 1)
_NO_OFFSET = (0.0, 0.0, 0.0)
_CELL_M = 0.05  # of a cloud, one point is kept in each
_POINT_M = 0.03
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("unused", "<u2")])


class Mover(NamedTuple):
    """A model that follows one of the scene's bodies."""

    body: int
    turns: bool

    def pose(self, bodies: Sequence[Body]) -> tuple[float, ...]:
        """Position, and attitude as wxyz."""
        body = bodies[self.body]
        attitude = body.quaternion_wxyz if self.turns else LEVEL
        return (*(body.position_m if body.present else _AWAY_M), *attitude)


class World:
    """A model is named as its mocap body or fixed obstacle is, as far as Gazebo allows.

    The maps' meshes are written into `folder`.
    """

    def __init__(
        self, config: Config, names: Sequence[str], bodies: Sequence[Body], folder: Path
    ) -> None:
        self.movers: list[Mover] = []
        self.solids: dict[str, str] = {}  # by model, what a collision is said to be with
        self._config, self._taken = config, set[str]()
        self._world = _stage(config)
        self.vehicle = self._free_name(re.sub(r"[^A-Za-z0-9]", "_", str(config.mocap.vehicle_body)))
        for index, name in enumerate(names):
            self._add_body(index, name, bodies)
        for each in config.obstacles:
            if each.position_m is not None and not each.is_map:
                link = self._add_model(each.name, f"obstacle {each.name!r}", each.position_m)
                _add_obstacle(link, each, _FIXED)
        for number, (name, surfaces) in enumerate(named_surfaces(config).items()):
            write_stl(surfaces, mesh := folder / f"map_{number}.stl")
            _add_part(self._add_model(name, f"obstacle {name!r}"), _shape("mesh", uri=mesh), _FIXED)
        self._add_room()

    def text(self, plugin: Path, socket: Path) -> str:
        """The SDF. The vehicle is spawned into it afterwards."""
        sdf = Element("sdf", version="1.9")
        world = SubElement(sdf, "world", name=NAME)
        world.extend(self._world)
        system = _add(world, "plugin", socket=socket, vehicle=self.vehicle, moving=len(self.movers))
        system.attrib = {"filename": str(plugin), "name": "ipc_offboard::LabSystem"}
        for name in self.solids:
            SubElement(system, "solid").text = name
        ElementTree.indent(sdf)
        return ElementTree.tostring(sdf, "unicode")

    def _add_body(self, index: int, name: str, bodies: Sequence[Body]) -> None:
        carried = [e for e in with_unlisted(self._config, (name,)) if e.mocap_body is not None]
        carried = [each for each in carried if str(each.mocap_body) == name]
        # An obstacle without a `shape` stays aligned with the room, however its body turns.
        for turns in sorted({bool(each.shape) for each in carried} or {True}, reverse=True):
            self.movers.append(mover := Mover(index, turns))
            own, pose = [each for each in carried if bool(each.shape) == turns], mover.pose(bodies)
            what = " or ".join(repr(each.name) for each in own)
            link = self._add_model(name, f"obstacle {what}", pose[:3], pose[3:])
            for each in own:
                _add_obstacle(link, each, _TRACKED)
            if not own:
                _add_part(link, _shape("sphere", radius=_MARKER_M), _TRACKED, is_solid=False)

    def _add_room(self) -> None:
        """The floor comes last, which is how the plugin knows it."""
        low_m, high_m = np.array(self._config.room.min_m), np.array(self._config.room.max_m)
        walls, ceiling = self._add_model("walls", WALL), self._add_model("ceiling", CEILING)
        floor = self._add_model("floor", FLOOR)
        for axis, links in enumerate([(walls, walls), (walls, walls), (floor, ceiling)]):
            for link, face_m in zip(
                links, (low_m - _WALL_M / 2, high_m + _WALL_M / 2), strict=True
            ):
                size_m, centre_m = high_m - low_m + 2 * _WALL_M, (low_m + high_m) / 2
                size_m[axis], centre_m[axis] = _WALL_M, face_m[axis]
                colour = _GREY if link is floor else _GLASS
                _add_part(link, _shape("box", size=size_m), colour, centre_m)

    def _add_model(
        self,
        name: str,
        what: str,
        at_m: Iterable[float] = _NO_OFFSET,
        wxyz: Iterable[float] = LEVEL,
    ) -> Element:
        """Gives its link. It is static: nothing but the lab moves it."""
        model = _add(self._world, "model", static="true")
        model.set("name", name := self._free_name(name))
        self.solids[name] = what
        _add_pose(model, at_m, wxyz)
        return SubElement(model, "link", name="link")

    def _free_name(self, wanted: str) -> str:
        """SDF keeps `world`, `__x__` and `::` for itself."""
        name = re.sub(r"[^ -9;-~]", "_", wanted).strip("_ ") or "body"
        while name in self._taken or name in ("world", "sun"):
            name += "_"
        self._taken.add(name)
        return name


def _stage(config: Config) -> Element:
    """Nothing in it renders, so the server needs no display."""
    world = _add(Element("sdf"), "world", gravity=(0, 0, -GRAVITY_M_S2))
    speed = config.sim.real_time_factor
    _add(world, "physics", max_step_size=STEP_S, real_time_factor=speed).set("type", "ode")
    _add(world, "wind", linear_velocity=config.sim.wind_m_s)
    _add(world, "spherical_coordinates", **_PLACE)
    sun = _add(world, "light", direction=(0.3, 0.4, -0.9), cast_shadows="false")
    sun.attrib = {"name": "sun", "type": "directional"}
    for file, name in _SYSTEMS.items():
        SubElement(
            world, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{name}"
        )
    return world


def _add_obstacle(link: Element, obstacle: ObstacleConfig, colour: Iterable[float]) -> None:
    half_m, attitude = obstacle.half_size_m, obstacle.quaternion_wxyz
    if obstacle.shape == "ring":
        radius_m, _, tube_m = half_m
        length_m = 2 * radius_m * math.tan(math.pi / _RING_PIECES)
        for angle_rad in np.arange(_RING_PIECES) * 2 * math.pi / _RING_PIECES:
            turn = quaternion.multiply(attitude, quaternion.from_rpy(math.pi / 2, 0, angle_rad))
            at_m = obstacle.offset_m + radius_m * quaternion.rotation_matrix(turn)[:, 0]
            _add_part(link, _shape("cylinder", radius=tube_m, length=length_m), colour, at_m, turn)
        return
    if obstacle.shape == "box":
        shape = _shape("box", size=obstacle.size_m)
    elif obstacle.shape == "cylinder":
        shape = _shape("cylinder", radius=obstacle.radius_m, length=obstacle.length_m)
    elif len(set(half_m)) == 1:
        shape = _shape("sphere", radius=half_m[0])
    else:
        shape = _shape("ellipsoid", radii=half_m)
    _add_part(link, shape, colour, obstacle.offset_m, attitude)


def _add_part(
    link: Element,
    geometry: Element,
    colour: Iterable[float],
    at_m: Iterable[float] = _NO_OFFSET,
    wxyz: Iterable[float] | Array = LEVEL,
    *,
    is_solid: bool = True,
) -> None:
    *_, opacity = colour
    for kind in ("collision", "visual") if is_solid else ("visual",):
        part = SubElement(link, kind, name=f"{kind}_{len(link)}")
        _add_pose(part, at_m, wxyz)
        part.append(geometry)
    _add(part, "material", ambient=colour, diffuse=colour)
    SubElement(part, "transparency").text = _words(1 - opacity)


def _shape(kind: str, **sizes: object) -> Element:
    _add(geometry := Element("geometry"), kind, **sizes)
    return geometry


def _add_pose(parent: Element, at_m: Iterable[float], wxyz: Iterable[float]) -> None:
    w, x, y, z = wxyz
    SubElement(parent, "pose", rotation_format="quat_xyzw").text = _words((*at_m, x, y, z, w))


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = _words(value)
    return element


def _words(value: object) -> str:
    if isinstance(value, str | Path):
        return str(value)
    return " ".join(f"{number:.9g}" for number in np.ravel(np.array(value, float)))


def write_stl(surfaces: Surfaces, path: Path) -> None:
    """A cloud has no faces, so its points become small octahedra."""
    triangles_m = (
        _octahedra_m(surfaces.corners_m[:, 0]) if surfaces.is_cloud else surfaces.corners_m
    )
    normals = Surfaces(triangles_m).normals_m2()
    rows = np.zeros(len(triangles_m), _STL_TRIANGLE)
    rows["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    rows["corners"] = triangles_m
    path.write_bytes(bytes(80) + len(rows).to_bytes(4, "little") + rows.tobytes())


def _octahedra_m(points_m: Array) -> Array:
    _, kept = np.unique(np.floor(points_m / _CELL_M), axis=0, return_index=True)
    # Each face is wound anticlockwise as seen from outside.
    faces = [np.diag(signs)[:: np.prod(signs)] for signs in itertools.product((1, -1), repeat=3)]
    return np.asarray(points_m[kept, None, None] + _POINT_M * np.array(faces)).reshape(-1, 3, 3)
