import json
import shutil

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from typer.testing import CliRunner

from ipc_offboard.api.simulate import simulate
from ipc_offboard.cli.app import build_app
from ipc_offboard.config.loader import load_config
from ipc_offboard.core import quaternion
from ipc_offboard.core.contact.gaps import Poses, obstacle_gap
from ipc_offboard.core.contact.solids import trees_of
from ipc_offboard.core.shapes import SHAPE
from ipc_offboard.maps.loading import named_surfaces
from tests.control.test_stop import Rig
from tests.support.browser import chromium, opened
from tests.support.maps import box, config_with, scan, sheet, write_cloud, write_mesh

WALL = sheet((0, -3, 0), (0, 3, 3))
ALCOVE = np.concatenate(
    [box((0.5, -1, 0), (0.6, 1, 3))] + [sheet((-0.6, y, 0), (0.5, y, 3)) for y in (-1, 1)]
)
ACROSS = {"kind": "waypoints", "points_m": [[-1.6, 0, 1.2], [1.6, 0, 1.2]], "segment_s": 5}
IN_AIR = {"sim": {"start": "air"}, "safety": {"wait_for_clear_s": 1, "max_hold_s": 3}}


def run(*words):
    result = CliRunner().invoke(build_app(), [*map(str, words)], catch_exceptions=False)
    return result.stdout


@pytest.mark.parametrize(
    "controller",
    [
        {"preset": "robust", "w1": 0, "checked_stop": False},
        pytest.param({"preset": "paper"}, marks=pytest.mark.slow),
        pytest.param({"preset": "position_constraint"}, marks=pytest.mark.slow),
    ],
    ids=["planner", "paper", "position_constraint"],
)
def test_each_defence_alone_keeps_the_vehicle_off_a_wall(tmp_path, controller):
    path = write_mesh(tmp_path / "wall.obj", WALL)
    summary = simulate(config_with(path, reference=ACROSS, controller=controller, **IN_AIR))
    assert (summary["contact_with"], summary["arrived"]) == (None, False)
    assert summary["min_obstacle_gap_to"] == "scan"
    assert 0.02 < summary["min_obstacle_gap_m"] < 0.6
    assert "'scan' in the way" in summary["reason"]


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_the_barrier_pushes_off_both_walls_of_a_corner(tmp_path, preset):
    path = write_mesh(tmp_path / "a.obj", np.concatenate([WALL, sheet((-3, 0.5, 0), (0, 0.5, 3))]))
    rig = Rig(
        obstacles=config_with(path).obstacles,
        controller={"preset": preset, "planner": False, "checked_stop": False},
    )
    for _ in range(400):
        rig.tick((-0.45, 0.05, 1.4))
    x_m, y_m, _ = rig.plant.position_m
    assert x_m < -0.55
    assert y_m < -0.05


@pytest.mark.parametrize("seed", range(4))
def test_the_stop_keeps_a_hostile_controller_off_a_map(tmp_path, seed):
    slope = WALL @ quaternion.rotation_matrix(quaternion.from_rpy(0, 0.3 * seed - 0.4, 0.5)).T
    path = tmp_path / "a.ply"
    write_cloud(path, scan(slope, 20_000)) if seed % 2 else write_mesh(path, slope)
    config = config_with(path, {"position_m": (0.8, 0, 0)})
    rig, maps = Rig(obstacles=config.obstacles), trees_of(named_surfaces(config))
    gaps_m, none = [], np.zeros((0, 3))
    for _ in range(400):
        w, x, y, z = rig.plant.quaternion
        pitch_rad = np.arcsin(2 * (w * y - z * x))
        lean_n = config.vehicle.weight_n / np.cos(pitch_rad)
        rig.tick((2, 0, 1.4), proposal=(lean_n, (0, 8 * (0.6 - pitch_rad), 0)))
        poses = Poses(0.0, rig.solid, (), none, none, np.zeros(0, SHAPE))
        gaps_m.append(obstacle_gap(poses, maps=maps).gap_m)
    assert 0.02 < min(gaps_m) < 0.4


def test_with_none_of_them_the_judge_finds_the_contact(tmp_path):
    controller = {"w1": 0, "planner": False, "checked_stop": False}
    path = write_mesh(tmp_path / "wall.obj", WALL)
    summary = simulate(config_with(path, reference=ACROSS, controller=controller, **IN_AIR))
    assert (summary["outcome"], summary["contact_with"]) == ("collision", "scan")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A flight out of a scanned dead end, whose scan is then deleted."""
    home = tmp_path_factory.mktemp("map")
    floor = sheet((-3, -3, 0), (3, 3, 0))
    write_cloud(home / "lab.pcd", scan(np.concatenate([ALCOVE, floor]), 60_000, 0.01))
    reference = ACROSS | {"points_m": [[-0.3, 0, 1.2], [1.6, 0, 1.2]], "segment_s": 3}
    obstacles = [{"name": "<b>scan", "shape": "map", "path": "lab.pcd"}]
    (home / "lab.yaml").write_text(yaml.dump({"obstacles": obstacles, "reference": reference}))
    simulate(load_config(home / "lab.yaml"), out=home / "run")
    (home / "lab.pcd").unlink()
    return home / "run"


def test_it_leaves_a_scanned_dead_end_and_lands_on_the_scanned_floor(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["outcome"], summary["arrived"]) == ("completed", True)
    assert summary["min_obstacle_gap_m"] > 0.1


@pytest.mark.parametrize(
    "config", ["run/config.yaml", pytest.param("lab.yaml", marks=pytest.mark.slow)]
)
def test_it_replays_without_the_original(folder, tmp_path, config):
    log, config = folder / "flight.mcap", folder.parent / config
    told = run(
        "fly", "--dry-run", "--config", config, "--replay", log, "--speed", 0, "--out", tmp_path
    )
    assert "commands are those of the flight" in told


@pytest.mark.slow
def test_a_moved_folder_repeats_the_flight(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved")
    simulate(load_config(moved / "config.yaml"), out=tmp_path / "again")
    assert (tmp_path / "again" / "trace.csv").read_bytes() == (folder / "trace.csv").read_bytes()


def test_the_log_holds_the_map_once_and_draws_it_for_foxglove(folder):
    with (folder / "flight.mcap").open("rb") as file:
        reader = make_reader(file)
        assert [each.name for each in reader.iter_attachments()] == ["<b>scan"]
        ((schema, _, _),) = reader.iter_messages(["/scene/map_0"])
    assert schema.name == "foxglove.PointCloud"


@pytest.mark.slow
def test_the_log_alone_gives_a_report_with_the_map(folder, tmp_path):
    run("report", shutil.copy(folder / "flight.mcap", tmp_path))
    with chromium() as browser, opened(browser, tmp_path / "report.html") as page:
        assert page.locator("#stage .map path").count() > 1
        assert page.locator("#top-view .heatmaplayer image").count() == 1
        assert "<b>scan" in page.inner_text("#maps")
        assert "to <b>scan" in page.inner_text(".tiles")
