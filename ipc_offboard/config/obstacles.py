"""Obstacles, fixed or tracked."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from ipc_offboard.config.section import ConfigFile, Positive, PositiveVector, Section, Vector
from ipc_offboard.core import quaternion
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.shapes import ShapeKind

MAX_OBSTACLES = 1000
MAX_MAPS = 8

_SIZE_KEYS = {
    "ellipsoid": ("semi_axes_m",),
    "box": ("size_m",),
    "cylinder": ("radius_m", "length_m"),
    "ring": ("radius_m", "tube_radius_m"),
    "map": ("path",),
}
_NOT_OF_A_MAP = ("mocap_body", "offset_m", "column", "person", "drone", "starts_hidden")


class Loaded:
    """Where `maps.loading` keeps a map, which then stays with its config. It is no part of its
    value."""

    key: object = None
    value: Any = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loaded)


class ObstacleConfig(Section):
    name: str
    """Shown in logs and reports; no two alike."""
    shape: Literal["ellipsoid", "box", "cylinder", "ring", "map"] | None = None
    """A shape turns with its mocap body. Default: an ellipsoid that stays aligned with the room."""
    semi_axes_m: PositiveVector | None = None
    """Of an ellipsoid."""
    size_m: PositiveVector | None = None
    """A box's whole edges."""
    radius_m: Positive | None = None
    """Of a cylinder, or of a ring to the middle of its tube. Both lie about their own z."""
    length_m: Positive | None = None
    """A cylinder's whole length."""
    tube_radius_m: Positive | None = None
    """Half a ring's thickness."""
    path: ConfigFile | None = None
    """A map's file: a point cloud (PCD, PLY), a mesh (STL, OBJ, PLY) or a Gazebo world (SDF)."""
    scale: Positive | None = None
    """Metres to a map's unit, such as 0.001. Default: 1, and a map far too large is refused."""
    rpy_rad: Vector = (0.0, 0.0, 0.0)
    """Turns a shape by Rz(yaw) Ry(pitch) Rx(roll), in the room or on its mocap body."""
    position_m: Vector | None = None
    """Centre of a fixed obstacle. Of a map, where its file's origin is; default: the room's."""
    mocap_body: str | int | None = None
    """Name or streaming id of a tracked obstacle."""
    offset_m: Vector = (0.0, 0.0, 0.0)
    """From a tracked body to the centre: room frame, or with a `shape` the body's own."""
    column: bool = False
    """Never pass above or below it. Set this for people: a tracked column is taken for one."""
    person: bool | None = None
    """False for a column that is a thing, such as a cart. Default: true for a tracked column."""
    drone: bool = False
    """Another drone: never pass above or below it, because of the downwash."""
    starts_hidden: bool = False
    """Arm even if the cameras do not see it, as for a ball thrown in. Until seen, it is ignored."""

    _loaded: Loaded | None = PrivateAttr(default=None)

    @property
    def is_map(self) -> bool:
        return self.shape == "map"

    @property
    def loaded(self) -> Loaded:
        assert self._loaded
        return self._loaded

    @property
    def role(self) -> Literal["person", "drone", "thing"]:
        """What it is, which decides the rules that it is avoided by."""
        if self.drone:
            return "drone"
        is_tracked_column = self.column and self.mocap_body is not None
        return "person" if (is_tracked_column if self.person is None else self.person) else "thing"

    @property
    def is_column(self) -> bool:
        return self.column or self.role != "thing"

    @property
    def shape_kind(self) -> ShapeKind:
        return ShapeKind[self.shape.upper()] if self.shape else ShapeKind.ALIGNED_ELLIPSOID

    @property
    def half_size_m(self) -> Vector:
        """As a `SHAPE` row has it."""
        if self.size_m:
            x, y, z = self.size_m
            return x / 2, y / 2, z / 2
        radius_m, height_m = self.radius_m or 0.0, self.tube_radius_m or (self.length_m or 0.0) / 2
        return self.semi_axes_m or (radius_m, radius_m, height_m)

    @property
    def quaternion_wxyz(self) -> Array:
        return quaternion.from_rpy(*self.rpy_rad)

    @model_validator(mode="before")
    @classmethod
    def _map_at_the_origin(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("shape") == "map" and keys.get("position_m") is None:
            return keys | {"position_m": (0.0, 0.0, 0.0)}
        return keys

    @model_validator(mode="after")
    def _keys_of_a_map(self) -> Self:
        if not self.is_map:
            for key in ("path", "scale"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} is only for a map: set shape to map, or remove it")
            return self
        for key in _NOT_OF_A_MAP:
            if getattr(self, key) not in (None, False, (0, 0, 0)):
                raise ValueError(f"{key} is not for a map, which stands at position_m: remove it")
        self._loaded = self._loaded or Loaded()
        return self

    @model_validator(mode="after")
    def _fixed_or_tracked(self) -> Self:
        if (self.position_m is None) == (self.mocap_body is None):
            raise ValueError("give exactly one of position_m (fixed) and mocap_body (tracked)")
        return self

    @model_validator(mode="after")
    def _has_one_role(self) -> Self:
        if self.person and self.drone:
            raise ValueError("it cannot be both a person and a drone: remove one of the two")
        return self

    @model_validator(mode="after")
    def _sized_as_its_shape(self) -> Self:
        shape = self.shape or "ellipsoid"
        needed = _SIZE_KEYS[shape]
        for other, keys in _SIZE_KEYS.items():
            for key in keys:
                if key not in needed and getattr(self, key) is not None:
                    raise ValueError(
                        f"{key} is not a size of shape {shape}, which takes "
                        f"{' and '.join(needed)}: remove it, or set shape to {other}"
                    )
        if missing := [key for key in needed if getattr(self, key) is None]:
            raise ValueError(f"{missing[0]} is required for shape {shape}: add it")
        if any(self.rpy_rad) and not self.shape:
            raise ValueError("rpy_rad turns only an obstacle with a shape: set shape to ellipsoid")
        if self.tube_radius_m and self.tube_radius_m >= (self.radius_m or 0.0):
            raise ValueError("tube_radius_m must be less than the ring's radius_m")
        return self


def _named_apart(obstacles: tuple[ObstacleConfig, ...]) -> tuple[ObstacleConfig, ...]:
    first_with: dict[str, int] = {}
    for index, obstacle in enumerate(obstacles):
        if (first := first_with.setdefault(obstacle.name, index)) != index:
            raise ValueError(
                f"obstacles.{index}.name repeats {obstacle.name!r} of obstacles.{first}: "
                "give each obstacle its own name"
            )
    if sum(each.is_map for each in obstacles) > MAX_MAPS:
        raise ValueError(
            f"there may be {MAX_MAPS} maps at most: join them, in an SDF world perhaps"
        )
    return obstacles


Obstacles: TypeAlias = Annotated[
    tuple[ObstacleConfig, ...], Field(max_length=MAX_OBSTACLES), AfterValidator(_named_apart)
]
