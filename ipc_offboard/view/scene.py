"""The picture: the room, the vehicle, every body, the obstacles, the reference and the plan.

Nodes are named by number, so that no user's name is read as a path.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
import viser

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.geometry import solids_of
from ipc_offboard.core.inputs import MocapFrame, ObstacleSighting, VehicleState
from ipc_offboard.core.meshes import mesh
from ipc_offboard.core.outputs import Phase, Tick
from ipc_offboard.core.quaternion import identity
from ipc_offboard.core.records import Record
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.tracks import Tracks
from ipc_offboard.core.user_code import ScriptGuidance
from ipc_offboard.estimation.obstacles import ObstacleTracker
from ipc_offboard.maps.loading import maps_of
from ipc_offboard.maps.pictures import map_mesh
from ipc_offboard.view.panel import FRESH_S

R = TypeVar("R", bound=Record)
Pose: TypeAlias = tuple[Array, Array]  # position and attitude

PALE, GREY, DARK, ORANGE = (215, 215, 215), (150, 150, 150), (60, 70, 90), (235, 130, 30)
BLUE, GREEN, RED = (30, 110, 220), (20, 160, 70), (210, 40, 40)
_FORECAST_S = np.linspace(0.0, 1.0, 11)
_MOST_OBSTACLES = 100
_MAP_TRIANGLES, _MAP_POINTS = 100_000, 100_000  # of each
_MAP_LOW, _MAP_HIGH = np.array([110, 80, 50]), np.array([225, 190, 140])  # colours, by height
_SIZE_STEP_M = 0.02  # a mesh is made anew when its size changes by this


class Scene:
    def __init__(self, server: viser.ViserServer, config: Config, path_m: Array | None) -> None:
        self._api, self._config, self._path_m = server.scene, config, path_m
        self._vehicle = str(config.mocap.vehicle_body)
        self._tracker: ObstacleTracker | None = ObstacleTracker(config)  # while no ticks come
        self._bodies: dict[int, tuple[str, Pose]] = {}  # the newest frame's tracked rows
        self._latest: dict[type, Any] = {}
        self._now_s = 0.0
        self._nodes: dict[str, tuple[object, Any]] = {}  # what each was made from, and its handle
        self._drawn: set[str] = set()
        self._draw_room(server)
        self._draw_maps()
        self.draw()

    def take(self, record: Record) -> None:
        self._latest[type(record)], self._now_s = record, max(self._now_s, record.t_s)
        if isinstance(record, Tick):
            self._tracker = None
        elif isinstance(record, MocapFrame):
            self._take_frame(record)
        elif isinstance(record, ObstacleSighting) and self._tracker:
            self._tracker.observe(record)

    def draw(self) -> None:
        tick, self._drawn = self._fresh(Tick), set()
        self._draw_bodies()
        if tick:
            self._draw_obstacles(tick.tracks)
        else:
            self._tracker = self._tracker or ObstacleTracker(self._config)
            self._draw_obstacles(self._tracker.tracks(self._now_s))
        if self._path_m is not None:
            self._line("/reference", self._path_m, BLUE, 2)
        if tick:
            self._draw_plan(tick)
        for name in self._nodes.keys() - self._drawn:
            self._nodes.pop(name)[1].remove()

    def _take_frame(self, frame: MocapFrame) -> None:
        positions_m, attitudes = frame.positions_m, frame.quaternions_wxyz
        is_finite = np.isfinite(np.hstack([positions_m, attitudes])).all(axis=1)
        is_turn = np.linalg.norm(attitudes, axis=1) > 0.5
        rows = np.flatnonzero(frame.tracked & is_finite & is_turn).tolist()
        self._bodies = {row: (frame.names[row], (positions_m[row], attitudes[row])) for row in rows}
        if self._tracker:
            rows = [row for row in rows if frame.names[row] != self._vehicle]
            names = [frame.names[row] for row in rows]
            self._tracker.observe_attitudes(names, attitudes[rows])
            self._tracker.observe_bodies(frame.t_s, names, positions_m[rows])

    def _fresh(self, kind: type[R]) -> R | None:
        record: R | None = self._latest.get(kind)
        return record if record and self._now_s - record.t_s < FRESH_S else None

    def _draw_room(self, server: viser.ViserServer) -> None:
        api, room = self._api, self._config.room
        middle_m, size_m = np.add(room.min_m, room.max_m) / 2, np.subtract(room.max_m, room.min_m)
        edges_m = box_edges_m(room.min_m, room.max_m)
        api.add_line_segments("/room", edges_m, GREY, thickness=1.5, thickness_units="screen")
        floor_m = floor_lines_m(room.min_m, room.max_m)
        api.add_line_segments("/floor", floor_m, PALE, thickness=1, thickness_units="screen")
        api.add_frame("/origin", axes_length=0.5, axes_radius=0.008)
        for axis, tip_m in zip("xyz", 0.55 * np.eye(3), strict=True):
            api.add_label(f"/origin-{axis}", axis, position=tip_m, anchor="center-center")
        server.initial_camera.position = middle_m + size_m.max() * np.array([0.6, -1.45, 0.7])
        server.initial_camera.look_at = middle_m + size_m * [0.15, 0, -0.2]  # clear of the panel
        server.initial_camera.fov = 0.75

    def _draw_maps(self) -> None:
        room = self._config.room
        for index, each in enumerate(maps_of(self._config)):
            name, (vertices_m, faces) = f"/map-{index}", map_mesh(each, _MAP_TRIANGLES, _MAP_POINTS)
            if len(faces):
                style: Any = {"color": (165, 130, 90), "opacity": 0.55, "side": "double"}
                style |= {"flat_shading": True, "cast_shadow": False, "receive_shadow": False}
                self._api.add_mesh_simple(name, vertices_m, faces, **style)
            elif len(vertices_m):
                shares = np.interp(vertices_m[:, 2:], (room.min_m[2], room.max_m[2]), (0, 1))
                colours = (_MAP_LOW + shares * (_MAP_HIGH - _MAP_LOW)).astype(np.uint8)
                self._api.add_point_cloud(
                    name, vertices_m, colours, point_size=0.015, precision="float32"
                )

    def _draw_bodies(self) -> None:
        state = self._fresh(VehicleState)
        vehicle = estimate = (state.position_m, state.quaternion_wxyz) if state else None
        for row, (name, pose) in self._bodies.items() if self._fresh(MocapFrame) else ():
            self._axes(f"/body-{row}", pose, 0.6 if name == self._vehicle else 0.25)
            self._label(f"/body-{row}-name", name, pose[0])
            vehicle = pose if name == self._vehicle else vehicle
        if estimate and np.isfinite(np.concatenate(estimate)).all():
            self._axes("/estimate", estimate, 0.6, radius_m=0.005)
            if vehicle and math.dist(vehicle[0], estimate[0]) > 0.1:
                self._label("/estimate-name", "PX4's estimate", estimate[0])
        if vehicle and np.isfinite(np.concatenate(vehicle)).all():
            size_m = np.array(self._config.vehicle.semi_axes_m)
            self._solid("/vehicle", ShapeKind.ELLIPSOID, size_m, vehicle, DARK, 0.45)
            below_m = np.append(vehicle[0][:2], self._config.room.min_m[2])
            self._line("/vehicle-height", np.array([below_m, vehicle[0]]), GREY, 1)

    def _draw_obstacles(self, tracks: Tracks) -> None:
        frame, room = self._fresh(MocapFrame), self._config.room
        forecasts_m, shapes = tracks.positions_m(tracks.t_s + _FORECAST_S), tracks.all_shapes()
        for index, solid in enumerate(solids_of(tracks)[:_MOST_OBSTACLES]):
            row, kind = tracks.rows[index], ShapeKind(shapes["kind"][index])
            node = f"/obstacle-{index}"
            is_aligned = kind is ShapeKind.ALIGNED_ELLIPSOID
            size_m = row["semi_axes_m"] if is_aligned else shapes["half_size_m"][index]
            pose = solid.centre_m, identity() if is_aligned else solid.quaternion_wxyz
            self._solid(node, kind, size_m, pose, ORANGE, 0.85)
            margin_m = np.add(self._config.vehicle.margin_m, row["margin_m"])
            if row["is_column"]:  # never passed above or below
                height_m = room.max_m[2] - room.min_m[2]
                size_m = np.append(solid.half_size_m[:2] + margin_m[:2], height_m / 2)
                kind = ShapeKind.BOX if solid.kind is ShapeKind.BOX else ShapeKind.CYLINDER
                attitude = identity() if solid.kind is ShapeKind.ALIGNED_ELLIPSOID else pose[1]
                pose = np.append(pose[0][:2], room.min_m[2] + height_m / 2), attitude
            else:
                size_m = size_m + margin_m * ([0, 0, 1] if kind is ShapeKind.RING else 1)
            self._solid(f"{node}-margin", kind, size_m, pose, ORANGE, 0.2)
            if math.dist(forecasts_m[index, 0], forecasts_m[index, -1]) > 0.1:
                self._line(f"{node}-forecast", forecasts_m[index], ORANGE, 2)
            if not (frame and solid.name in frame.names):
                self._label(f"{node}-name", solid.name, solid.centre_m)

    def _draw_plan(self, tick: Tick) -> None:
        solution, guidance = tick.solution, self._latest.get(ScriptGuidance)
        self._line("/plan", solution.plan_m, RED if tick.takeover else GREEN, 4)
        if np.isfinite(solution.reference_m).all():
            pose = solution.reference_m, identity()
            self._solid("/reference-now", ShapeKind.ELLIPSOID, np.full(3, 0.04), pose, BLUE, 1.0)
        if guidance and tick.phase in (Phase.MISSION, Phase.RETURNING):
            self._line("/reference", guidance.samples["position_m"], BLUE, 2)

    def _node(self, name: str, recipe: object, make: Callable[[], Any]) -> Any:
        self._drawn.add(name)
        if name not in self._nodes or self._nodes[name][0] != recipe:
            self._nodes[name] = recipe, make()
        return self._nodes[name][1]

    def _axes(self, name: str, pose: Pose, length_m: float, radius_m: float = 0.014) -> None:
        node = self._node(
            name,
            length_m,
            lambda: self._api.add_frame(name, axes_length=length_m, axes_radius=radius_m),
        )
        node.position, node.wxyz = pose

    def _label(self, name: str, text: str, position_m: Array) -> None:
        node = self._node(name, text, lambda: self._api.add_label(name, text, anchor="bottom-left"))
        node.position = np.add(position_m, (0.05, 0, 0.15))

    def _solid(
        self,
        name: str,
        kind: ShapeKind,
        size_m: Array,
        pose: Pose,
        colour: tuple[int, int, int],
        opacity: float,
    ) -> None:
        def make() -> Any:
            vertices_m, faces = mesh(kind, size_m)
            is_flat = kind in (ShapeKind.BOX, ShapeKind.CYLINDER)
            return self._api.add_mesh_simple(
                name,
                vertices_m,
                faces,
                color=colour,
                opacity=opacity,
                flat_shading=is_flat,
                cast_shadow=False,
                receive_shadow=False,
            )

        node = self._node(name, (kind, (size_m / _SIZE_STEP_M).round().tolist()), make)
        node.position, node.wxyz = pose

    def _line(self, name: str, points_m: Array, colour: tuple[int, int, int], pixels: int) -> None:
        if len(points_m) < 2 or not np.isfinite(points_m).all():
            return
        segments_m = np.stack([points_m[:-1], points_m[1:]], axis=1).astype(np.float32)
        node = self._node(
            name,
            (colour, len(points_m)),
            lambda: self._api.add_line_segments(
                name, segments_m, colour, thickness=pixels, thickness_units="screen"
            ),
        )
        node.points = segments_m


def box_edges_m(low_m: tuple[float, ...], high_m: tuple[float, ...]) -> Array:
    corners_m = np.array(list(itertools.product(*zip(low_m, high_m, strict=True))))
    pairs = itertools.combinations(corners_m, 2)
    return np.array([pair for pair in pairs if np.count_nonzero(pair[0] - pair[1]) == 1])


def floor_lines_m(low_m: tuple[float, ...], high_m: tuple[float, ...]) -> Array:
    """At whole metres from the origin."""
    (west, south, z), (east, north, _) = low_m, high_m
    along_y = [((x, south, z), (x, north, z)) for x in range(math.ceil(west), math.floor(east) + 1)]
    along_x = [((west, y, z), (east, y, z)) for y in range(math.ceil(south), math.floor(north) + 1)]
    return np.array([*along_y, *along_x], float).reshape(-1, 2, 3)
