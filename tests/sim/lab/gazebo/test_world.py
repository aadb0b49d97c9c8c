from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.maps.formats import read_map
from ipc_offboard.sim.lab.gazebo.world import World
from ipc_offboard.sim.scene.scripted import ScriptedScene
from tests.support.gazebo import write_cloud

BALL = {"semi_axes_m": [0.1, 0.1, 0.1]}


def written(folder, **values):
    config = Config.model_validate(values)
    scene = ScriptedScene(config)
    world = World(config, scene.names, scene.at(0, 0), folder)
    return world, ElementTree.fromstring(world.text(Path("lab.so"), Path("socket")))[0], scene


def numbers(element, path):
    return np.array(element.find(path).text.split(), float)


def solids(sdf, model):
    return sdf.findall(f"model[@name='{model}']/link/collision")


def attitude(element):
    return np.roll(numbers(element, "pose")[3:], 1)


@pytest.mark.parametrize(
    ("keys", "path", "size"),
    [
        (BALL, "sphere/radius", [0.1]),
        ({"semi_axes_m": [0.1, 0.2, 1]}, "ellipsoid/radii", [0.1, 0.2, 1]),
        ({"shape": "box", "size_m": [1, 2, 0.3], "rpy_rad": [1, 2, 3]}, "box/size", [1, 2, 0.3]),
        ({"shape": "cylinder", "radius_m": 0.2, "length_m": 3}, "cylinder/length", [3]),
    ],
)
def test_a_fixed_obstacle_is_a_solid_of_its_size_and_pose(tmp_path, keys, path, size):
    _, sdf, _ = written(tmp_path, obstacles=[{"name": "it", "position_m": [1, -2, 0.5], **keys}])
    (solid,) = solids(sdf, "it")
    assert numbers(solid, f"geometry/{path}") == pytest.approx(size)
    assert numbers(sdf, "model[@name='it']/pose")[:3] == pytest.approx([1, -2, 0.5])
    assert attitude(solid) == pytest.approx(quaternion.from_rpy(*keys.get("rpy_rad", (0, 0, 0))))


def test_a_ring_is_closed_and_keeps_its_opening(tmp_path):
    ring = {"shape": "ring", "radius_m": 0.8, "tube_radius_m": 0.03, "rpy_rad": [0, np.pi / 2, 0]}
    _, sdf, _ = written(tmp_path, obstacles=[{"name": "hoop", "position_m": [0, 0, 1], **ring}])
    ends_m = []
    for piece in solids(sdf, "hoop"):
        half_m = numbers(piece, "geometry/cylinder/length") / 2
        along_m = half_m * quaternion.rotation_matrix(attitude(piece))[:, 2]
        ends_m.append(numbers(piece, "pose")[:3] + np.array([along_m, -along_m]))
    heads_m, tails_m = np.transpose(ends_m, (1, 0, 2))
    assert heads_m[:, 0] == pytest.approx(0, abs=1e-6)
    assert np.linalg.norm(heads_m, axis=1) == pytest.approx(0.8, abs=0.01)
    assert np.linalg.norm(heads_m[:, None] - tails_m, axis=2).min(axis=1).max() < 1e-6


def test_the_room_is_closed_at_its_bounds_and_has_the_wind(tmp_path):
    room = {"min_m": [-1, -2, 0.5], "max_m": [3, 4, 2.5]}
    world, sdf, _ = written(tmp_path, room=room, sim={"wind_m_s": [3, 0, 0]})
    faces = set()
    for slab in (each for name in ("walls", "ceiling", "floor") for each in solids(sdf, name)):
        size_m, centre_m = numbers(slab, "geometry/box/size"), numbers(slab, "pose")[:3]
        axis = size_m.argmin()
        inwards = np.sign(1.0 - centre_m[axis])
        faces.add((axis, round(centre_m[axis] + inwards * size_m[axis] / 2, 6)))
    assert faces == {(axis, room[key][axis]) for key in room for axis in range(3)}
    assert list(world.solids)[-1] == "floor"
    assert numbers(sdf, "wind/linear_velocity") == pytest.approx([3, 0, 0])


def test_bodies_come_first_follow_their_motion_and_wait_outside_until_they_enter(tmp_path):
    bar = {"shape": "box", "size_m": [1, 0.1, 0.1]}
    obstacles = [
        {"name": "pole", "position_m": [1, 1, 1], **BALL},
        {"name": "bar", "mocap_body": "cart", **bar},
        {"name": "load", "mocap_body": "cart", **BALL},
        {"name": "ball", "mocap_body": "ball", **BALL},
    ]
    bodies = {
        "cart": {"kind": "still", "position_m": [0, 1, 1], "spin_rad_s": [0, 0, 1]},
        "ball": {"kind": "throw", "position_m": [2, 0, 1], "velocity_m_s": [-1, 0, 0], "at_s": 5},
    }
    world, sdf, scene = written(tmp_path, obstacles=obstacles, sim={"bodies": bodies})
    assert [each.text for each in sdf.iter("solid")][:4] == ["cart", "cart_", "ball", "pole"]
    assert sdf.find("plugin/moving").text == "3"
    bar, load, ball = (mover.pose(scene.at(1, 1)) for mover in world.movers)
    assert bar == pytest.approx([0, 1, 1, *quaternion.from_yaw(1)])
    assert load == pytest.approx([0, 1, 1, 1, 0, 0, 0])
    assert ball[2] < -10
    assert world.movers[2].pose(scene.at(5.1, 5.1))[0] == pytest.approx(1.9)


def test_any_name_stays_text_and_no_two_models_share_one(tmp_path):
    names = ["</model><x>", "floor", "world", "a::b", "__root__", "my_drone", "é", "ü"]
    obstacles = [{"name": name, "position_m": [1, 1, 1], **BALL} for name in names]
    world, sdf, _ = written(tmp_path, obstacles=obstacles, mocap={"vehicle_body": "my drone"})
    models = [world.vehicle, *(model.get("name") for model in sdf.iter("model"))]
    assert world.vehicle == "my_drone"
    assert len(set(models)) == len(names) + 4
    assert not any("::" in name or name.startswith("__") or name == "world" for name in models)
    assert list(world.solids.values())[: len(names)] == [f"obstacle {name!r}" for name in names]


def test_a_cloud_becomes_a_mesh_where_its_points_are(tmp_path):
    y_m, z_m = np.mgrid[-0.5:0.5:0.02, 0.5:1.5:0.02].reshape(2, -1)
    write_cloud(tmp_path / "panel.pcd", np.column_stack([0 * y_m, y_m, z_m]))
    panel = {
        "name": "scan",
        "shape": "map",
        "path": tmp_path / "panel.pcd",
        "position_m": [1, 0, 0],
    }
    _, sdf, _ = written(tmp_path, obstacles=[panel])
    (solid,) = solids(sdf, "scan")
    mesh = read_map(Path(solid.find("geometry/mesh/uri").text))
    np.testing.assert_allclose(mesh.bounds_m, [[1, -0.5, 0.5], [1, 0.5, 1.5]], atol=0.04)
    assert not numbers(sdf, "model[@name='scan']/pose")[:3].any()
