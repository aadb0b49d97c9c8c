import json
import pickle
import re

import numpy as np
import pytest
import yaml
from pydantic import ValidationError
from typer.testing import CliRunner

from ipc_offboard.cli.app import build_app
from ipc_offboard.core.errors import UserError
from ipc_offboard.core.tracks import NO_TRACKS
from ipc_offboard.maps.loading import maps_of, split_notes
from ipc_offboard.maps.pictures import map_mesh
from ipc_offboard.safety.clearance import column_blocker, nearest_clear_spot
from tests.support.maps import box, config_with, scan, sheet, write_cloud, write_mesh

FLOOR, CEILING = (sheet((-2.6, -2.6, z), (2.6, 2.6, z)) for z in (0, 2.8))
WALLS = np.concatenate([sheet((x, -2.6, 0), (x, 2.6, 2.8)) for x in (-2.6, 2.6)])
TABLE = sheet((1, 1, 0.7), (2, 2, 0.7))
LAB = np.concatenate([FLOOR, CEILING, WALLS, TABLE])
OPEN_SPOTS = [np.array([x, y, 0.15]) for x in (-1.8, -1, 0) for y in (-1.8, -0.6, 0.6, 1.8)]


def blockers(config, spots):
    return {column_blocker(config, NO_TRACKS, np.array(spot)) for spot in spots}


@pytest.mark.parametrize(
    ("lift_m", "slope", "noise_m"), [(0, 0, 0.01), (0.15, 0, 0.005), (0.05, 0.03, 0.025)]
)
def test_neither_a_scans_floor_nor_its_strays_block_a_landing(tmp_path, lift_m, slope, noise_m):
    strays = np.random.default_rng(2).uniform((-2.2, -2.2, 0), (0.7, 2.2, 2.4), (200, 3))
    points = np.vstack([scan(LAB, 150_000, noise_m), strays, np.zeros((99, 3))])
    points[:-99, 2] += lift_m + slope * points[:-99, 0]
    config = config_with(write_cloud(tmp_path / "a.pcd", points))
    assert blockers(config, OPEN_SPOTS) == {None}
    assert blockers(config, [(1.5, 1.5, 0), (0.7, 1.5, 0)]) == {"scan"}
    assert min(nearest_clear_spot(config, NO_TRACKS, np.array([1.5, 1.5, 0]))) < 0.5


@pytest.mark.parametrize("as_cloud", [True, False])
def test_a_wide_low_stage_is_no_floor(tmp_path, as_cloud):
    lab = np.concatenate(
        [sheet((-2.6, -2.6, 0), (0, 2.6, 0)), sheet((0, -2.6, 0.15), (3, 2.6, 0.15))]
    )
    path = tmp_path / "a.ply"
    config = config_with(
        write_cloud(path, scan(lab, 50_000, 0.005)) if as_cloud else write_mesh(path, lab)
    )
    assert (blockers(config, [(1.5, 0, 0)]), blockers(config, [(-1.5, 0, 0)])) == ({"scan"}, {None})


def test_a_wire_and_a_sparse_wall_in_a_dense_scan_are_no_strays(tmp_path):
    wire = np.linspace((-1, -2, 1.5), (-1, 2, 1.5), 60)
    wall = np.mgrid[0:1, -2:2:0.25, 0.5:2.5:0.25].reshape(3, -1).T
    path = write_cloud(tmp_path / "a.pcd", np.vstack([scan(LAB, 100_000), wire, wall]))
    x_m, _, z_m = maps_of(config_with(path))[0].surfaces.corners_m[:, 0].T
    assert ((x_m == -1) & (z_m == 1.5)).sum() == len(wire)
    assert ((x_m == 0) & (z_m < 2.7)).sum() > 0.9 * len(wall)


@pytest.mark.parametrize("as_cloud", [True, False])
@pytest.mark.parametrize(
    ("unit", "y_up", "origin_m", "words"),
    [
        (1000, False, (0, 0, 0), "millimetres"),
        (100, False, (0, 0, 0), "centimetres"),
        (1, True, (0, 0, 0), "up axis looks like y"),
        (1000, True, (0, 0, 0), "millimetres; its up axis"),
        (1, True, (0, 0, 1.2), "up axis looks like y; its floor is 1.2"),
        (1, False, (0, 0, 1.2), r"floor is 1.2\d m below"),
        (1, False, (0, 0, -0.6), r"floor is 0.6\d m above"),
        (1, False, (-500, 40, 0), "beside the room"),
    ],
)
def test_following_the_advice_puts_the_map_right(tmp_path, as_cloud, unit, y_up, origin_m, words):
    corners = ((scan(LAB, 40_000) if as_cloud else LAB) - origin_m) * unit
    corners = corners[..., [0, 2, 1]] * (1, 1, -1) if y_up else corners
    path = (write_cloud if as_cloud else write_mesh)(tmp_path / "a.ply", corners)
    told = json.loads(CliRunner().invoke(build_app(), ["inspect", str(path), "--json"]).stdout)
    advice = told["refusal"] or "; ".join(told["warnings"])
    assert re.search(words, advice)
    if told["refusal"]:
        with pytest.raises(UserError, match=words):
            maps_of(config_with(path))
    keys = yaml.safe_load("{" + advice.partition(". Set ")[2].partition(". If")[0] + "}")
    config = config_with(path, keys)
    assert split_notes(maps_of(config)[0].surfaces)[1] == []
    assert (blockers(config, OPEN_SPOTS), blockers(config, [(1.5, 1.5, 0)])) == ({None}, {"scan"})


@pytest.mark.parametrize(
    "triangles", [LAB, TABLE, WALLS, box((0, 0, 0), (0.1, 0.1, 6)), box((-9, 0, 0), (9, 0.1, 1))]
)
def test_a_map_that_is_right_gets_no_warning(tmp_path, triangles):
    (map_,) = maps_of(config_with(write_mesh(tmp_path / "a.stl", triangles)))
    assert split_notes(map_.surfaces)[1] == []


def test_inspect_tells_the_extent(tmp_path):
    told = CliRunner().invoke(build_app(), ["inspect", str(write_mesh(tmp_path / "a.obj", TABLE))])
    assert "x 1.00 to 2.00, y 1.00 to 2.00, z 0.70 to 0.70" in told.stdout


def test_a_map_goes_with_its_config_and_is_no_part_of_its_value(tmp_path):
    config = config_with(path := write_mesh(tmp_path / "a.stl", TABLE), {"position_m": (0, 0, 0.1)})
    assert maps_of(config)[0].surfaces.bounds_m.tolist() == [[1, 1, 0.8], [2, 2, 0.8]]
    path.unlink()
    assert maps_of(pickle.loads(pickle.dumps(config)))[0].packed == maps_of(config)[0].packed
    assert config == config_with(path, {"position_m": (0, 0, 0.1)})
    with pytest.raises(UserError, match=r"obstacles.0.path: cannot read .*a.stl"):
        maps_of(config_with(path))


def test_too_large_a_space_is_refused(tmp_path):
    path = write_mesh(tmp_path / "a.stl", box((-90, -90, 0), (90, 90, 9)))
    with pytest.raises(UserError, match="64,000 m³"):
        maps_of(config_with(path, room={"min_m": (-90, -90, 0), "max_m": (90, 90, 9)}))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mocap_body": "a"}, "mocap_body is not for a map"),
        ({"column": True}, "column is not for a map"),
        ({"path": None}, "path is required"),
        ({"shape": "box", "size_m": (1, 1, 1)}, "path is only for a map"),
    ],
)
def test_keys_that_do_not_go_together(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        config_with("a.stl", keys)


@pytest.mark.parametrize("most_triangles", [0, 1000])
def test_a_picture_has_no_ceiling_and_ends_near_the_room(tmp_path, most_triangles):
    lab = np.concatenate([LAB, sheet((-50, 0, 0), (50, 0, 1))])
    (map_,) = maps_of(config_with(write_mesh(tmp_path / "a.stl", lab)))
    vertices_m, faces = map_mesh(map_, most_triangles, 5000)
    assert bool(len(faces)) == bool(most_triangles)
    assert len(vertices_m) <= 5000
    assert vertices_m.max(axis=0) == pytest.approx([3, 2.6, 2.65], abs=0.1)
