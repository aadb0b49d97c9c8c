"""How long a map takes to get ready, its memory, and what it adds to a tick: docs/maps.md.

The maps are drawn mazes. Each is read in a fresh process, and all times are CPU time.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ipc_offboard.config.root import Config
from ipc_offboard.core.arrays import Array
from ipc_offboard.core.contact.solids import trees_of
from ipc_offboard.core.meshes import mesh
from ipc_offboard.core.shapes import ShapeKind
from ipc_offboard.core.surfaces import Surfaces
from ipc_offboard.flight.control_loop import ControlLoop
from ipc_offboard.maps.loading import map_solids, named_surfaces
from ipc_offboard.runs.run_folder import summary_builder
from ipc_offboard.sim.lockstep.flight import lead_in

CELL_M, HEIGHT_M, WALL_M = 2.0, 4.0, 0.1
WAY_CELLS = 12
POINTS, NOISE_M, STRAYS = 1_000_000, 0.01, 1000
FILES = ("ascii.pcd", "binary.pcd", "binary_compressed.pcd", "binary.ply", "mesh.stl")
FLOWN = ("mesh.stl", "binary.pcd")


def maze(cells: int, seed: int) -> tuple[Array, Array]:
    """The triangles of the walls, floor and ceiling, and a goal WAY_CELLS along the only way."""
    goal = None
    random, seen, stack, doors = np.random.default_rng(seed), {(0, 0)}, [(0, 0)], set()
    while stack:
        x, y = stack[-1]
        near = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
        if ways := [it for it in near if it not in seen and min(it) >= 0 and max(it) < cells]:
            stack.append(way := ways[random.integers(len(ways))])
            seen.add(way)
            goal = goal or (way if len(stack) > WAY_CELLS else None)
            doors.add((x + way[0] + 1, y + way[1] + 1))
        else:
            stack.pop()
    boxes: list[Any] = [((cells, cells, z_m), (cells, cells, 0.0)) for z_m in (0.0, HEIGHT_M)]
    for x, y in np.ndindex(2 * cells + 1, 2 * cells + 1):  # in half cells
        if (x + y) % 2 and (x, y) not in doors:
            half = (x % 2 + WALL_M / CELL_M, y % 2 + WALL_M / CELL_M, HEIGHT_M / 2)
            boxes.append(((x, y, HEIGHT_M / 2), half))
    unit_m = np.array([CELL_M / 2, CELL_M / 2, 1])
    parts_m = [mesh(ShapeKind.BOX, half * unit_m).triangles_m + at * unit_m for at, half in boxes]
    return np.concatenate(parts_m), np.append(np.add(goal or 0, 0.5) * CELL_M, 1.5)


def write(path: Path, triangles_m: Array) -> Path:
    import trimesh
    from pypcd4 import Encoding, PointCloud

    if path.suffix == ".stl":
        faces = np.arange(3 * len(triangles_m)).reshape(-1, 3)
        trimesh.Trimesh(triangles_m.reshape(-1, 3), faces).export(path)
        return path
    random, surfaces = np.random.default_rng(0), Surfaces(triangles_m)
    points_m = surfaces.samples_m(POINTS) + random.normal(0, NOISE_M, (POINTS, 3))
    points_m[:STRAYS] = random.uniform(surfaces.bounds_m[0], surfaces.bounds_m[1], (STRAYS, 3))
    if path.suffix == ".ply":
        trimesh.PointCloud(points_m).export(path)  # type: ignore[no-untyped-call]
    else:
        PointCloud.from_xyz_points(points_m.astype("f4")).save(path, Encoding(path.stem))
    return path


def config_for(path: Path | None, cells: int, **sections: Any) -> Config:
    room = {"min_m": (0, 0, 0), "max_m": (cells * CELL_M, cells * CELL_M, HEIGHT_M)}
    obstacles = [{"name": "maze", "shape": "map", "path": path}] if path else []
    return Config.model_validate({"room": room, "obstacles": obstacles, **sections})


def get_ready(config: Config) -> str:
    began_s = time.process_time()
    map_solids(config)
    trees_of(named_surfaces(config))
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return f"{time.process_time() - began_s:.1f} s, {int(peak_kb) / 1000:.0f} MB"


def fly_in_turn(configs: dict[str, Config]) -> None:
    """A tick of each in turn, so that whatever else loads the computer slows them alike.

    The first is the yardstick, and starts again until the others have ended.
    """
    times_s: dict[str, list[float]] = {name: [] for name in configs}
    flights = {name: lead_in(config, 0) for name, config in configs.items()}
    summaries = {name: summary_builder(config, {}) for name, config in configs.items()}
    yardstick, *others = configs
    tick: Callable[..., Any] = ControlLoop.tick

    def timed(*arguments: Any) -> Any:
        began_s = time.thread_time()
        result = tick(*arguments)
        times_s[name].append(time.thread_time() - began_s)
        return result

    with mock.patch.object(ControlLoop, "tick", timed):
        while flying := [each for each in others if not flights[each].ending]:
            for name in (yardstick, *flying):
                if flights[name].ending:
                    flights[name] = lead_in(configs[name], 0)
                flights[name].step()
                for record in flights[name].records if name in others else ():
                    summaries[name](record)
                flights[name].records.clear()
    for name in configs:
        ticks_ms, summary = 1e3 * np.array(times_s[name]), summaries[name].summary()
        median_ms, high_ms = np.quantile(ticks_ms, [0.5, 0.99])
        print(f"{name}: {ticks_ms.mean():.2f} ms mean, {median_ms:.2f} median, {high_ms:.2f} p99")
        if name in others:
            print("   ", {key: summary[key] for key in ("outcome", "arrived", "min_gap_m")})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["ready", "tick"])
    parser.add_argument("--seed", type=int, default=2_000_000)
    parser.add_argument("--mazes", type=int, default=1, help="for `tick`")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.part == "ready":
            for cells, name in [(3, "binary.pcd"), *((15, name) for name in FILES)]:
                path = write(Path(folder, name), maze(cells, options.seed)[0])
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                    cost = fresh.submit(get_ready, config_for(path, cells)).result()
                print(f"{cells * CELL_M:.0f} m square, {name}: {cost}", flush=True)
            return
        for seed in range(options.seed, options.seed + options.mazes):
            triangles_m, goal_m = maze(15, seed)
            reference: Any = {"kind": "waypoints", "points_m": [(1, 1, 1.5), goal_m.tolist()]}
            reference["segment_s"] = 20.0
            paths = {name: write(Path(folder, name), triangles_m) for name in FLOWN}
            rooms = {"empty": None, **paths}.items()
            fly_in_turn({name: config_for(it, 15, reference=reference) for name, it in rooms})


if __name__ == "__main__":
    main()
