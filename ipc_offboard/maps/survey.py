"""What `inspect` tells of a map."""

from pathlib import Path
from typing import Any

from ipc_offboard.config.obstacles import ObstacleConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.maps.formats import SUFFIXES, format_of, read_map
from ipc_offboard.maps.loading import grid_of, prepare, split_notes
from ipc_offboard.maps.stored import Placement


def is_map(path: Path) -> bool:
    """By its name, or else by its contents. A damaged map is still one."""
    try:
        return path.suffix.lower() in SUFFIXES or (path.is_file() and format_of(path) is not None)
    except OSError:
        return False


def survey_map(path: Path, config: Config) -> dict[str, Any]:
    """Placed as the config places it, if that names it. `refusal` is what a flight would say."""
    listed = (each for each in config.obstacles if each.path == path.resolve())
    obstacle = next(listed, None) or ObstacleConfig(name="map", shape="map", path=path)
    read, placement = read_map(path), Placement.of(obstacle, config)
    low, high = read.bounds_m.tolist()
    survey: dict[str, Any] = {"format": format_of(path), "kind": read.noun, "count": len(read)}
    survey |= {"min": low, "max": high, **placement._asdict()}
    try:
        surfaces = prepare(path, read, placement, obstacle.scale is not None)
    except UserError as error:
        if not len(read):
            raise
        return survey | {"notes": list(read.notes), "warnings": [], "refusal": str(error)}
    low_m, high_m = surfaces.bounds_m.tolist()
    notes, warnings = split_notes(surfaces)
    survey |= {"kept": len(surfaces), "kept_min_m": low_m, "kept_max_m": high_m}
    survey |= {"cell_m": grid_of(surfaces, placement).cell_m}
    return survey | {"notes": notes, "warnings": warnings, "refusal": None}
