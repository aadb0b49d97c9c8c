import contextlib
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard import build_reference
from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from tests.support.bags import new_bag
from tests.support.recordings import circling, in_every_format, motive_csv, standing

CASES = Path(__file__).parents[1] / "cases"
POLYNOMIALS = (CASES / "polynomial.csv").read_text()
CARRIED = circling(300, rate_rad_s=0.5)


@pytest.fixture
def built(tmp_path):
    def build(text, note=print, **keys):
        (path := tmp_path / "path.csv").write_text(text)
        return build_reference(Config(reference={"kind": "file", "path": path} | keys), note)

    return build


def places_m(reference, *times_s):
    return np.array([reference.at(t_s)["position_m"] for t_s in times_s])


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "reference_p_x.csv").read_text(),
        (CASES / "reference_units_row.csv").read_text(),
        "elapsed,drone_x,drone_y,drone_z\n0,0,0,1\n4,1,0,1",
        "stamp,pose.position.x,pose.position.y,pose.position.z\n0,0,0,1\n4,1,0,1",
        "t,x,y,z\nms,mm,mm,mm\n0,0,0,1000\n4000,1000,0,1000",
        "time in s,x_ref,y_ref,z_ref,tx_err\n0,0,0,1,9\n4,1,0,1,9",
        "t,x,y,z,tx,ty,tz\n0,0,0,1,9,9,9\n4,1,0,1,9,9,9",
    ],
)
def test_every_naming_of_columns(built, text):
    reference = built(text)
    assert reference.duration_s == pytest.approx(4)
    assert np.allclose(places_m(reference, 0, 4), [[0, 0, 1], [1, 0, 1]], atol=1e-3)


def test_polynomials(built):
    reference = built(POLYNOMIALS)
    expected_m = [[0, 0, 1], [0.5, 0, 1], [1, 0, 1], [1, 1, 1]]
    assert np.allclose(places_m(reference, 0, 2, 4, 8), expected_m, atol=1e-3)
    moved = built(POLYNOMIALS.replace("\n", ",\n"), offset_m=(0, 0, 0.5), time_scale=2)
    assert np.allclose(places_m(moved, 8), [[1, 0, 1.5]], atol=1e-3)
    with pytest.raises(UserError, match=r"piece 2 starts 1\.00 m from"):
        built(POLYNOMIALS.replace("\n4,1,", "\n4,2,"))


def test_z_down_points(built):
    text = "t,x,y,z,yaw\n0,0,0,-1,0\n4,1,0,-1,0"
    with pytest.raises(UserError, match=r"below the floor.*reference\.up_axis to -z"):
        built(text)
    end = built(text, up_axis="-z").rows[-1]
    assert np.allclose([*end["position_m"], end["yaw_rad"]], [0, 1, 1, math.pi / 2], atol=1e-3)


@pytest.mark.parametrize("kind", ["Motive CSV 1.23", "TUM", "EuRoC", "CSV"])
def test_a_recorded_body(built, kind):
    reference = built(in_every_format(CARRIED)[kind], body="Drone", yaw_rad="body", span_s=(1, 3))
    assert np.allclose(places_m(reference, 0, 1), [CARRIED[100][0], CARRIED[200][0]], atol=0.006)
    assert reference.at(1)["yaw_rad"] == pytest.approx(-1.3, abs=0.006)


def test_a_body_in_a_bag(tmp_path):
    with new_bag(path := tmp_path / "take", "mcap") as bag:
        for n, pose in enumerate(CARRIED):
            bag.write("/wand/pose", n / 100, bag.stamped(n / 100, pose))
    reference = build_reference(Config(reference={"kind": "file", "path": path}))
    assert np.allclose(places_m(reference, 2), [CARRIED[200][0]], atol=1e-3)
    assert not reference.rows["yaw_rad"].any()


def test_a_recording_that_leaves_the_path_open_is_refused(built):
    lost = CARRIED[:100] + [None] * 100 + CARRIED[200:]
    text = motive_csv({"wand": lost, "pole": standing(300, (1, 1, 1))})
    with pytest.raises(UserError, match=r"holds 'wand', 'pole'.*reference\.body"):
        built(text)
    with pytest.raises(UserError, match=r"lost from 0\.99 to 2\.00 s.*reference\.span_s"):
        built(text, body="wand")
    with pytest.raises(UserError, match=r"no header.*with reference\.columns"):
        built("0,0,0,1\n1,0,0,1")


@pytest.mark.parametrize(("written_rad", "shortest_rad"), [(6.2832, 0), (4.712, -1.571)])
def test_a_shortened_turn_is_noted_and_can_be_flown_as_written(built, written_rad, shortest_rad):
    def waypoints(note, **keys):
        turn = {"kind": "waypoints", "points_m": [[0, 0, 1.3]] * 2, "yaw_rad": [0, written_rad]}
        return build_reference(Config(reference=turn | keys), note)

    def file(note, **keys):
        return built(f"t,x,y,z,yaw\n0,0,0,1,0\n10,0,0,1,{written_rad}", note, **keys)

    for build in (waypoints, file):
        notes = []
        assert build(notes.append).rows[-1]["yaw_rad"] == pytest.approx(shortest_rad, abs=1e-3)
        whole = build(notes.append, yaw_turns="as_written")
        assert whole.rows[-1]["yaw_rad"] == pytest.approx(written_rad, abs=1e-3)
        assert len(notes) == 1 and "reference.yaw_turns" in notes[0]


def test_damaged_polynomials_give_an_error_or_a_finite_reference(built):
    scraps = st.sampled_from([*'0159.,;-e"#^ \n', "e30", "e308", "nan"])

    @given(st.integers(0, len(POLYNOMIALS)), st.lists(scraps, max_size=3).map("".join))
    @settings(max_examples=60)
    def damage(at, scrap):
        with contextlib.suppress(UserError):
            rows = built(POLYNOMIALS[:at] + scrap + POLYNOMIALS[at:]).rows
            assert np.isfinite(rows.view(float)).all()

    damage()
