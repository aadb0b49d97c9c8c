import math

import numpy as np
import pytest

from ipc_offboard.core.errors import UserError
from ipc_offboard.maps.formats import read_map
from tests.support.maps import box, write_mesh

BOX = "<box><size>2 1 0.5</size></box>"
TURN = f"0 0 {math.pi / 2}"


def link(geometry=BOX, pose="", inner=""):
    collision = f'<collision name="c">{inner}<geometry>{geometry}</geometry></collision>'
    return f'<link name="l">{pose}{collision}</link>'


def read(folder, body):
    text = f'\n<?xml version="1.0"?><!-- a -- b --><sdf><world name="w">{body}</world></sdf>'
    (path := folder / "lab.world").write_text(text)
    return read_map(path)


def assert_spans(surfaces, low, high):
    assert surfaces.bounds_m == pytest.approx(np.array([low, high]), abs=0.012)


def test_poses_nest(tmp_path):
    inner = link(pose="<pose>0 1 0 0 0 0</pose>", inner="<pose>0 0 1 0 0 0</pose>")
    nested = f'<model name="b"><pose>3 0 0 0 0 0</pose>{inner}</model>'
    world = f'<model name="a"><pose frame="">10 0 0 {TURN}</pose>{nested}</model>'
    assert_spans(read(tmp_path, world), (8.5, 2, 0.75), (9.5, 4, 1.25))


@pytest.mark.parametrize(
    "pose",
    [
        '<pose degrees="true" relative_to="f">1 0 0 0 0 90</pose>',
        '<pose rotation_format="quat_xyzw" relative_to="f">1 0 0 0 0 1 1</pose>',
        f'<pose relative_to="other::g">1 0 -1 {TURN}</pose>',
    ],
)
def test_the_newer_ways_to_give_a_pose(tmp_path, pose):
    frames = '<frame name="e"><pose>0 5 0 0 0 0</pose></frame><frame name="f" attached_to="e"/>'
    frames += '<model name="other"><pose relative_to="f"/>'
    frames += '<frame name="g"><pose>0 0 1 0 0 0</pose></frame></model>'
    surfaces = read(tmp_path, f'{frames}<model name="a">{pose}{link()}</model>')
    assert_spans(surfaces, (0.5, 4, -0.25), (1.5, 6, 0.25))


def test_a_saved_state_wins_and_scales(tmp_path):
    state = '<model name="a"><pose>5 0 0 0 0 0</pose><scale>2 1 1</scale>'
    state += '<link name="l"><pose>5 1 0 0 0 0</pose></link></model>'
    surfaces = read(tmp_path, f'<model name="a">{link()}</model><state>{state}</state>')
    assert_spans(surfaces, (3, 0.5, -0.25), (7, 1.5, 0.25))


@pytest.mark.parametrize(
    ("geometry", "high"),
    [
        ("<cylinder><radius>0.5</radius><length>3</length></cylinder>", (0.5, 0.5, 1.5)),
        ("<sphere><radius>0.5</radius></sphere>", (0.5, 0.5, 0.5)),
        ("<ellipsoid><radii>0.1 0.2 0.3</radii></ellipsoid>", (0.1, 0.2, 0.3)),
        ("<capsule><radius>0.5</radius><length>2</length></capsule>", (0.5, 0.5, 1.5)),
        ("<cone><radius>0.5</radius><length>2</length></cone>", (0.5, 0.5, 1)),
        ("<plane><normal>0 0 1</normal><size>4 2</size></plane>", (2, 1, 0)),
        ("<plane><normal>1 0 0</normal><size>4 2</size></plane>", (0, 1, 2)),
    ],
)
def test_each_geometry_has_its_size(tmp_path, geometry, high):
    assert_spans(read(tmp_path, f"<model>{link(geometry)}</model>"), np.negative(high), high)


def test_a_polyline_has_a_lid_only_over_its_inside(tmp_path):
    points = "".join(f"<point>{at}</point>" for at in ("0 0", "2 0", "2 1", "1 1", "1 3", "0 3"))
    geometry = f"<polyline>{points}<height>2</height></polyline>"
    areas_m2 = abs(read(tmp_path, f"<model>{link(geometry)}</model>").normals_m2()).sum(axis=0)
    assert areas_m2 == pytest.approx([12, 8, 4])


def test_includes_are_found_and_the_advice_for_a_missing_one_works(tmp_path, monkeypatch):
    monkeypatch.delenv("GZ_SIM_RESOURCE_PATH", raising=False)
    (folder := tmp_path / "far" / "away" / "shelf").mkdir(parents=True)
    write_mesh(folder / "a.stl", box((0, 0, 0), (100, 200, 300)))
    geometry = "<mesh><uri>model://shelf/a.stl</uri><scale>0.01 0.01 0.01</scale></mesh>"
    model = f'<model name="s"><pose>9 9 9 0 0 0</pose>{link(geometry)}</model>'
    (folder / "own.sdf").write_text(f"<sdf>{model}</sdf>")
    (folder / "model.config").write_text("<model><sdf>own.sdf</sdf></model>")
    world = "<include><uri>model://sun</uri></include><actor/>"
    world += "<include><uri>model://shelf</uri><pose>1 0 0 0 0 0</pose></include>"
    with pytest.raises(UserError, match=r"needs 'model://shelf'.*GZ_SIM_RESOURCE_PATH"):
        read(tmp_path, world)
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", str(folder.parent))
    surfaces = read(tmp_path, world)
    assert_spans(surfaces, (1, 0, 0), (2, 2, 3))
    assert surfaces.notes == ("1 left out: an actor, which moves",)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"<model>{link('<heightmap/>')}</model>", "<heightmap>, which is not read"),
        ("<model><pose>1 2 3</pose></model>", "<pose> needs 6 numbers"),
        ('<model><pose relative_to="x"/></model>', "relative to 'x'"),
        ('<model name="x"><pose relative_to="x"/></model>', "in a circle"),
        ("<model>", "not well formed"),
        ("<xacro:wall/>", "is a template"),
        ('<population name="cans"/>', "population 'cans'"),
    ],
)
def test_what_cannot_be_read_is_never_passed_over(tmp_path, body, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path, body)
