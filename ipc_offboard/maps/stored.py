"""A map as a flight used it, for its log and its run folder. docs/maps.md gives the format."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zstandard

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.config.section import Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps.limits import damaged, require_few_enough

MAGIC, VERSION, SUFFIX = b"ipc_offboard map\n", 1, ".ipcmap"
PER_M = 1000  # every coordinate is a whole number of millimetres


class Placement(NamedTuple):
    """All of a config that decides what is made of a file."""

    position_m: Vector
    rpy_rad: Vector
    scale: float
    room_min_m: Vector
    room_max_m: Vector

    @classmethod
    def of(cls, obstacle: ObstacleConfig, config: Config) -> "Placement":
        position_m, room = obstacle.position_m or (0.0, 0.0, 0.0), config.room
        return cls(position_m, obstacle.rpy_rad, obstacle.scale or 1.0, room.min_m, room.max_m)

    @property
    def matrix(self) -> Array:
        return self.scale * quaternion.rotation_matrix(quaternion.from_rpy(*self.rpy_rad))

    def to_room_m(self, points: Array) -> Array:
        placed_m = points.reshape(-1, 3) @ self.matrix.T
        placed_m += self.position_m
        return placed_m.reshape(points.shape)


class StoredMap(NamedTuple):
    placement: Placement
    surfaces: Surfaces  # in the room frame, and cleaned

    def unplaced(self) -> Surfaces:
        """In the original file's unit and frame."""
        offsets_m = self.surfaces.corners_m - self.placement.position_m
        note = "it is a run's copy, which lacks the floor and all that lay outside that run's room"
        return Surfaces(offsets_m @ np.linalg.inv(self.placement.matrix).T, (note,))


def pack(stored: StoredMap) -> bytes:
    corners_m = stored.surfaces.corners_m
    header = {"version": VERSION, "shape": corners_m.shape, "notes": stored.surfaces.notes}
    steps = np.diff(np.rint(corners_m.reshape(-1, 3).T * PER_M).astype("<i4"), prepend=np.int32(0))
    body = zstandard.ZstdCompressor(level=1, write_checksum=True).compress(steps.tobytes())
    return MAGIC + json.dumps(header | stored.placement._asdict()).encode() + b"\n" + body


def unpack(data: bytes, source: Path) -> StoredMap:
    try:
        line, _, body = data.removeprefix(MAGIC).partition(b"\n")
        header = json.loads(line)
        if header["version"] != VERSION:
            raise UserError(
                f"{source} has map format {header['version']!r} and this version reads {VERSION}. "
                "Upgrade ipc_offboard"
            )
        count, corners, _ = header["shape"]
        require_few_enough(source, **{"points" if corners == 1 else "triangles": count})
        if corners not in (1, 3) or zstandard.frame_content_size(body) != 12 * count * corners:
            raise ValueError
        steps = np.frombuffer(zstandard.decompress(body), "<i4").reshape(3, count * corners)
        corners_m = np.ascontiguousarray(steps.cumsum(axis=1, dtype="<i4").T) / PER_M
        values = (header[key] for key in Placement._fields)
        placement = Placement._make(tuple(v) if isinstance(v, list) else v for v in values)
        surfaces = Surfaces(corners_m.reshape(count, corners, 3), tuple(header["notes"]))
    except (ValueError, TypeError, KeyError, zstandard.ZstdError):
        raise damaged(source, "the map in it does not unpack") from None
    return StoredMap(placement, surfaces)
