"""A config's maps. Each is read once, and then goes wherever its config does."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.geometry import Solid
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.maps import stored
from ipc_offboard.maps.cleaning import cleaned
from ipc_offboard.maps.field import COARSEST_CELL_M, MAX_CELLS, Field, Grid, MapSolid
from ipc_offboard.maps.fit import Fit
from ipc_offboard.maps.formats import format_of, read_map
from ipc_offboard.maps.stored import Placement, StoredMap

_WARNING = "Warning: "  # begins a note that the user is to be warned of


class Map:
    """In the room frame, without its floor. Another process gets it packed."""

    def __init__(self, name: str, packed: bytes, source: Path) -> None:
        self.name, self.packed, self._source = name, packed, source
        self.placement, self.surfaces = _unpacked(packed, source)

    def __reduce__(self) -> tuple[Any, ...]:
        return Map, (self.name, self.packed, self._source)

    def solid(self, config: Config) -> MapSolid | None:
        """None if nothing of it is in the way. The first call takes up to a second or two."""
        reach_m = np.add(config.vehicle.semi_axes_m, config.vehicle.margin_m)
        z_weight = float(max(reach_m[:2]) / reach_m[2])
        return _solid(self.name, self.surfaces, self.placement, z_weight)


def maps_of(config: Config) -> list[Map]:
    """The first call for a config reads the files, and raises `UserError` if one will not do."""
    maps = []
    for index, obstacle in enumerate(config.obstacles):
        if obstacle.path is None:
            continue
        held, placement = obstacle.loaded, Placement.of(obstacle, config)
        if held.key != (obstacle.name, obstacle.path, placement):
            try:
                packed = _prepared(obstacle.path, placement, obstacle.scale is not None)
            except UserError as error:
                raise UserError(f"{config.where('obstacles', index, 'path')}: {error}") from None
            hold(obstacle, Map(obstacle.name, packed, obstacle.path))
        maps.append(held.value)
    return maps


def loaded_maps(config: Config) -> list[Map]:
    """All of them if they have been read, and otherwise none."""
    return maps_of(config) if all(it.loaded.value for it in config.obstacles if it.is_map) else []


def split_notes(surfaces: Surfaces) -> tuple[list[str], list[str]]:
    """What was left out, and what the user is to be warned of."""
    warnings = [note.removeprefix(_WARNING) for note in surfaces.notes if note.startswith(_WARNING)]
    return list(surfaces.notes[: len(surfaces.notes) - len(warnings)]), warnings


def hold(obstacle: ObstacleConfig, map_: Map) -> None:
    """From now on its file is not read, unless it is placed otherwise."""
    obstacle.loaded.key, obstacle.loaded.value = (map_.name, obstacle.path, map_.placement), map_


def map_solids(config: Config) -> list[Solid]:
    return [solid for each in maps_of(config) if (solid := each.solid(config))]


def named_surfaces(config: Config) -> dict[str, Surfaces]:
    """For the judge."""
    return {each.name: each.surfaces for each in maps_of(config) if len(each.surfaces)}


def prepare(path: Path, read: Surfaces, placement: Placement, is_scale_stated: bool) -> Surfaces:
    """What a flight makes of a file's contents."""
    if not len(read):
        raise UserError(" ".join([f"{path} holds no points or triangles.", *read.notes]))
    fit = Fit(read, placement, is_in_metres=is_scale_stated or format_of(path) == "SDF")
    if fit.refusal:
        raise UserError(f"{path}: {fit.refusal}")
    surfaces = cleaned(read, placement)
    if grid_of(surfaces, placement).cell_m > COARSEST_CELL_M:
        raise UserError(
            f"{path} fills too large a space: a map may take {MAX_CELLS * COARSEST_CELL_M**3:,.0f} "
            "m³ of the room, and 200 m along a side. Make `room` smaller"
        )
    doubts = fit.doubts if len(surfaces) else [*fit.doubts, "nothing of it stands in the room"]
    return Surfaces(surfaces.corners_m, (*surfaces.notes, *(_WARNING + each for each in doubts)))


def _prepared(path: Path, placement: Placement, is_scale_stated: bool) -> bytes:
    try:
        status, kind = path.stat(), format_of(path) if path.is_file() else None
        if kind == "stored map" and _unpacked(data := path.read_bytes(), path)[0] == placement:
            return data
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    # A campaign flies one file many times. A world's other files may have changed, though.
    version = object() if kind == "SDF" else (status.st_mtime_ns, status.st_size)
    return _read_and_packed(path, version, placement, is_scale_stated)


@functools.lru_cache(4)
def _read_and_packed(path: Path, _: object, placement: Placement, is_scale_stated: bool) -> bytes:
    surfaces = prepare(path, read_map(path), placement, is_scale_stated)
    return stored.pack(StoredMap(placement, surfaces))


_unpacked = functools.lru_cache(4)(stored.unpack)


def grid_of(surfaces: Surfaces, placement: Placement) -> Grid:
    return Grid.round(surfaces, np.array([placement.room_min_m, placement.room_max_m]))


def _solid(name: str, surfaces: Surfaces, placement: Placement, z_weight: float) -> MapSolid | None:
    if (key := (name, z_weight)) not in surfaces.derived:
        field, solid = Field(surfaces, grid_of(surfaces, placement), z_weight), None
        if len(field.boxes_m):
            low_m, high_m = field.boxes_m[:, 0].min(axis=0), field.boxes_m[:, 1].max(axis=0)
            middle_m, half_m = (high_m + low_m).astype(float) / 2, (high_m - low_m) / np.float64(2)
            solid = MapSolid(name, middle_m, ShapeKind.MAP, half_m, quaternion.identity(), field)
        surfaces.derived[key] = solid
    kept: MapSolid | None = surfaces.derived[key]
    return kept
