"""A run's maps: from above, and in words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ipc_offboard.analysis.report import keys
from ipc_offboard.analysis.report.run import Run
from ipc_offboard.analysis.report.shell import Markup, plot_text, tag
from ipc_offboard.core.outputs import Phase
from ipc_offboard.maps.loading import maps_of, split_notes
from ipc_offboard.maps.pictures import shown_box_m

_MOST_PIXELS = 200_000
_COLOURS = {"map, above or below the flight": "#e2d6c8", "map, at the flight's height": "#7a5c3e"}


def from_above(run: Run) -> Iterator[dict[str, Any]]:
    """Traces for the top view. In two shades, or a lintel would seem to close its door."""
    poses = [it.pose for it in run.moments if it.tick and it.tick.phase is Phase.MISSION]
    heights_m = [pose.position_m[2] for pose in poses or [it.pose for it in run.moments]]
    reach_m, has_key = run.config.vehicle.semi_axes_m[2], False
    for map_ in maps_of(run.config):
        if not (solid := map_.solid(run.config)):
            continue
        grid, boxes_m = solid.field.grid, solid.field.boxes_m
        boxes_m = boxes_m[boxes_m[:, 0, 2] < shown_box_m(map_)[1][2]]
        stride = int(np.ceil(np.sqrt(grid.shape[:2].prod() / _MOST_PIXELS)))
        pixel_m, image = stride * grid.cell_m, np.full(grid.shape[1::-1] // stride + 1, np.nan)
        x, y = ((boxes_m.mean(axis=1) - grid.low_m)[:, :2] / pixel_m).astype(int).T
        is_level = boxes_m[:, 1, 2] > np.nanmin(heights_m) - reach_m
        is_level &= boxes_m[:, 0, 2] < np.nanmax(heights_m) + reach_m
        image[y, x] = 0
        image[y[is_level], x[is_level]] = 1
        x0_m, y0_m = (grid.low_m[:2] + pixel_m / 2).tolist()
        yield (
            {"type": "heatmap", "z": image, "zmin": 0, "zmax": 1, "name": plot_text(map_.name)}
            | {"x0": x0_m, "dx": pixel_m, "y0": y0_m, "dy": pixel_m, "hoverinfo": "skip"}
            | {"colorscale": list(enumerate(_COLOURS.values())), "showscale": False}
        )
        has_key = True
    for name, colour in _COLOURS.items() if has_key else ():
        yield keys.key(name, marker={"color": colour, "size": 9, "symbol": "square"})


def section(runs: Sequence[Run]) -> Markup | None:
    blocks = []
    for map_ in {(it.name, it.packed): it for run in runs for it in maps_of(run.config)}.values():
        notes, warnings = split_notes(map_.surfaces)
        lines = [f"{len(map_.surfaces):,} {map_.surfaces.noun} are obstacles", *notes]
        lines += [f"Warning: {warning}" for warning in warnings]
        blocks += [tag("h3", map_.name), tag("ul", *(tag("li", line) for line in lines))]
    return tag("section", tag("h2", "Maps"), *blocks, id="maps", class_="card") if blocks else None
