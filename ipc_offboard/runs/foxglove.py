"""Poses and shapes in Foxglove's own schemas, for its 3D panel. Nothing reads them back."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
from foxglove_schemas_protobuf.FrameTransforms_pb2 import FrameTransforms
from foxglove_schemas_protobuf.LinePrimitive_pb2 import LinePrimitive
from foxglove_schemas_protobuf.PackedElementField_pb2 import PackedElementField
from foxglove_schemas_protobuf.PointCloud_pb2 import PointCloud
from foxglove_schemas_protobuf.SceneUpdate_pb2 import SceneUpdate
from foxglove_schemas_protobuf.TriangleListPrimitive_pb2 import TriangleListPrimitive
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message import Message

from ipc_offboard.config.root import Config
from ipc_offboard.core.inputs import MocapFrame, VehicleState
from ipc_offboard.core.meshes import Mesh, mesh
from ipc_offboard.core.outputs import Tick
from ipc_offboard.core.records import Record
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.maps.loading import Map
from ipc_offboard.maps.pictures import map_mesh

ROOM_FRAME, VEHICLE_FRAME = "room", "vehicle"

PERIODS_S = {VehicleState: 0.03, MocapFrame: 0.1, Tick: 0.1}
_ROOM_PERIOD_S = 5.0
_MAX_SHAPES = 12  # the nearest ones: drawing a crowd would take the control thread's time
_PLAN_POINTS = 10
_SIDES = 16
_MAP_TRIANGLES, _MAP_POINTS = 20_000, 50_000  # of each
_LIFETIME = {"nanos": 500_000_000}
_UPRIGHT = {"w": 1.0}
_ORIGIN = {"position": {}, "orientation": _UPRIGHT}
_GREY = {"r": 0.6, "g": 0.6, "b": 0.6, "a": 1.0}
_BLUE = {"r": 0.1, "g": 0.45, "b": 0.9, "a": 0.9}
_GREEN = {"r": 0.1, "g": 0.7, "b": 0.4, "a": 1.0}
_BROWN = {"r": 0.65, "g": 0.5, "b": 0.35, "a": 0.55}
_ORANGE = {"r": 0.9, "g": 0.45, "b": 0.1, "a": 0.8}


def schema(message: Message) -> bytes:
    """The message's file and all that it imports, as a FileDescriptorSet."""

    def with_imports(file: FileDescriptor) -> Iterator[FileDescriptor]:
        for dependency in file.dependencies:
            yield from with_imports(dependency)
        yield file

    files = FileDescriptorSet()
    descriptor: Any = message.DESCRIPTOR
    for file in dict.fromkeys(with_imports(descriptor.file)):
        file.CopyToProto(files.file.add())
    return files.SerializeToString()


class SceneDrawer:
    """Turns some of the records into topics and messages, at a rate that suits the eye."""

    def __init__(self, config: Config, maps: Sequence[Map] = ()) -> None:
        self._config = config
        self._maps = [map_mesh(each, _MAP_TRIANGLES, _MAP_POINTS) for each in maps]  # drawn once
        self._due_s = dict.fromkeys(PERIODS_S, -math.inf)
        self._room_due_s = -math.inf

    def draw(self, record: Record, time_ns: int) -> Sequence[tuple[str, Message]]:
        kind: Any = type(record)
        if not record.t_s >= self._due_s.get(kind, math.nan):
            return ()
        self._due_s[kind] = record.t_s + PERIODS_S[kind]
        stamp = {"seconds": time_ns // 10**9, "nanos": time_ns % 10**9}
        drawn: list[tuple[str, Message]] = []
        while self._maps:
            drawn.append(_map(stamp, len(self._maps) - 1, self._maps.pop()))
        if record.t_s >= self._room_due_s:
            self._room_due_s = record.t_s + _ROOM_PERIOD_S
            drawn.append(("/scene/room", self._room_and_vehicle(stamp)))
        if isinstance(record, VehicleState):
            pose = VEHICLE_FRAME, record.position_m.tolist(), record.quaternion_wxyz.tolist()
            drawn.append(("/tf", _transforms(stamp, [pose])))
        elif isinstance(record, MocapFrame):
            drawn.append(("/tf", _transforms(stamp, _tracked_poses(record))))
        elif isinstance(record, Tick):
            drawn.append(("/scene/flight", _flight(stamp, record)))
        return drawn

    def _room_and_vehicle(self, stamp: Any) -> SceneUpdate:
        room, vehicle = self._config.room, self._config.vehicle
        ends = room.min_m, room.max_m
        corners = [[ends[corner >> axis & 1][axis] for axis in range(3)] for corner in range(8)]
        edges = [end for a in range(8) for bit in (1, 2, 4) if not a & bit for end in (a, a | bit)]
        walls = _line(corners, _GREY) | {"type": LinePrimitive.LINE_LIST, "indices": edges}
        nose = _line([(0, 0, 0), (1.3 * vehicle.semi_axes_m[0], 0, 0)], _GREEN)
        body = _ellipsoid((0, 0, 0), vehicle.semi_axes_m, _BLUE)
        entities: Any = [
            {"timestamp": stamp, "frame_id": ROOM_FRAME, "id": "room", "lines": [walls]},
            {"timestamp": stamp, "frame_id": VEHICLE_FRAME, "id": "vehicle"}
            | {"frame_locked": True, "spheres": [body], "lines": [nose]},
        ]
        return SceneUpdate(entities=entities)


def _tracked_poses(frame: MocapFrame) -> list[Any]:
    return [
        (
            f"mocap/{frame.names[body]}",
            frame.positions_m[body].tolist(),
            frame.quaternions_wxyz[body].tolist(),
        )
        for body in np.flatnonzero(frame.tracked)[:_MAX_SHAPES]
    ]


def _transforms(stamp: Any, poses: list[Any]) -> FrameTransforms:
    transforms: Any = [
        {
            "timestamp": stamp,
            "parent_frame_id": ROOM_FRAME,
            "child_frame_id": child.encode("utf-8", "backslashreplace"),
            "translation": _xyz(position_m),
            "rotation": dict(zip("wxyz", quaternion_wxyz, strict=True)),
        }
        for child, position_m, quaternion_wxyz in poses
    ]
    return FrameTransforms(transforms=transforms)


def _flight(stamp: Any, tick: Tick) -> SceneUpdate:
    rows, shapes, plan_m = tick.tracks.rows, tick.tracks.all_shapes(), tick.solution.plan_m
    if len(rows) > _MAX_SHAPES:
        distances_m = np.linalg.norm(rows["position_m"] - tick.estimate.state.position_m, axis=1)
        nearest = (distances_m - rows["semi_axes_m"].max(axis=1)).argsort()[:_MAX_SHAPES]
        rows, shapes = rows[nearest], shapes[nearest]
    goal_m = tick.solution.reference_m.tolist()
    has_goal = math.isfinite(sum(goal_m))
    entity: Any = {
        "timestamp": stamp,
        "frame_id": ROOM_FRAME,
        "id": "flight",
        "lifetime": _LIFETIME,
        "spheres": [_ellipsoid(goal_m, (0.04, 0.04, 0.04), _GREEN)] if has_goal else [],
        "lines": [_line(plan_m[:: max(1, len(plan_m) // _PLAN_POINTS)].tolist(), _BLUE)],
    }
    for row, shape in zip(rows, shapes, strict=True):
        field, primitive = _obstacle(row, shape)
        entity.setdefault(field, []).append(primitive)
    return SceneUpdate(entities=[entity])


def _obstacle(row: np.void, shape: np.void) -> tuple[str, Any]:
    """The field of an entity that takes it, and its primitive."""
    centre_m, half_size_m = row["position_m"].tolist(), shape["half_size_m"].tolist()
    if (kind := int(shape["kind"])) == ShapeKind.ALIGNED_ELLIPSOID:
        return "spheres", _ellipsoid(centre_m, row["semi_axes_m"].tolist(), _ORANGE)
    attitude = dict(zip("wxyz", shape["quaternion_wxyz"].tolist(), strict=True))
    pose: Any = {"pose": {"position": _xyz(centre_m), "orientation": attitude}}
    if kind == ShapeKind.ELLIPSOID:
        return "spheres", _ellipsoid(centre_m, half_size_m, _ORANGE) | pose
    primitive = TriangleListPrimitive(**pose)
    primitive.MergeFrom(_shape(kind, *half_size_m))
    return "triangles", primitive


@functools.lru_cache(4 * _MAX_SHAPES)
def _shape(kind: int, *half_size_m: float) -> TriangleListPrimitive:
    return _triangles(mesh(ShapeKind(kind), np.array(half_size_m), _SIDES), _ORANGE)


def _triangles(shape: Mesh, color: Any) -> TriangleListPrimitive:
    points: Any = [_xyz(point) for point in shape.vertices_m.tolist()]
    return TriangleListPrimitive(points=points, indices=shape.faces.ravel().tolist(), color=color)


def _map(stamp: Any, number: int, shown: Mesh) -> tuple[str, Message]:
    common: Any = {"timestamp": stamp, "frame_id": ROOM_FRAME}
    topic, origin = f"/scene/map_{number}", cast(Any, _ORIGIN)
    if len(shown.faces):
        primitive = _triangles(shown, _BROWN)
        primitive.MergeFrom(TriangleListPrimitive(pose=origin))
        return topic, SceneUpdate(entities=[common | {"id": "map", "triangles": [primitive]}])
    fields = [
        PackedElementField(name=axis, offset=4 * at, type=PackedElementField.FLOAT32)
        for at, axis in enumerate("xyz")
    ]
    data = shown.vertices_m.astype("<f4").tobytes()
    return topic, PointCloud(**common, pose=origin, point_stride=12, fields=fields, data=data)


def _xyz(vector: Sequence[float]) -> dict[str, float]:
    x, y, z = vector
    return {"x": x, "y": y, "z": z}


def _ellipsoid(centre_m: Sequence[float], semi_axes_m: Sequence[float], color: Any) -> Any:
    pose = {"position": _xyz(centre_m), "orientation": _UPRIGHT}
    return {"pose": pose, "size": _xyz([2 * axis for axis in semi_axes_m]), "color": color}


def _line(points_m: Sequence[Sequence[float]], color: Any) -> Any:
    points = [_xyz(point) for point in points_m]
    return {"pose": _ORIGIN, "thickness": 0.015, "points": points, "color": color}
