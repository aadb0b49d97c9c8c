import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.recordings.reference.timed_points import read_timed_points

CLEAN = "t_s,x_m,y_m,z_m,yaw_rad\n0,0,0,1,0\n4.5,1.25,-0.5,1.5,1.5\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "t,x,x_dot,y,z,yaw,yaw_rate_rad_s\n0,0,9,0,1,0,9\n4.5,1.25,9,-0.5,1.5,1.5,9",
        CLEAN.upper().replace("\n", "\r\n"),
        "Flüge 2024, Halle 3\n;;;;\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;;;\n",
        "# t x y z yaw\n0 0 0 1 0\n# then\n4.5  1.25 -0.5 1.5 1.5",
        "id,Z (mm),Y [cm],pos_x,Time (ms),Yaw (°)\na,1000,0,0,0,0\nb,1500,-50,1.25,4500,85.943669",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_as_people_save_it(saved, text, encoding):
    t_s, points = read_timed_points(saved(text, encoding))
    assert t_s.tolist() == [0, 4.5]
    assert np.allclose(points, [[0, 0, 1, 0], [1.25, -0.5, 1.5, 1.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,0,1\n1,0,0,1", "no header names the columns"),
        ("t,x,y\n0,0,0", "p.csv:1: the header has no z column"),
        ("t,x,y,z,x\n0,0,0,1,0", "two x columns"),
        ("t,x_ft,y,z\n0,0,0,1", "unit 'ft' of x is unknown"),
        ("t,x,y,z,yaw (turns per lap)\n0,0,0,1,0\n1,0,0,1,0", "of yaw is unknown"),
        ("t,x,y,z\n0,0,0,1\n5000,0,0,1", "Name it t_ms or t_s"),
        ("t,x,y,z\n0,0,0,1", "two or more points"),
        (CLEAN + "5,1,,1,0", "p.csv:4: y is empty"),
        (CLEAN + "5,1,nan,1,0", "p.csv:4: y is nan"),
        (CLEAN + "5,1,one,1,0", "p.csv:4: y: 'one' is not a number"),
        (CLEAN + "#DIV/0!,1,1,1,0", "p.csv:4: t: '#DIV/0!' is not a number"),
        (CLEAN + "4.5,1,1,1,0", "p.csv:4: the time must be later"),
        (CLEAN + "5,1,25,1,1,0", "p.csv:4: 6 values under a header of 5"),
        ("t,x,y,z,yaw\n0,0,0,1,0\n9,0,0,1,90", "Name it yaw_deg or yaw_rad"),
    ],
)
def test_what_is_unclear_is_refused(saved, text, message):
    with pytest.raises(UserError, match=message):
        read_timed_points(saved(text))


def test_a_file_becomes_a_checked_reference(saved):
    reference = {"kind": "file", "path": saved(CLEAN)}
    end = build_reference(Config(reference=reference)).rows[-1]
    assert np.allclose([*end["position_m"], end["yaw_rad"]], [1.25, -0.5, 1.5, 1.5], atol=1e-4)
    assert build_reference(Config(reference=reference | {"yaw_rad": 2})).rows[-1]["yaw_rad"] == 2
    saved(CLEAN.replace("1.25", "1250"))
    with pytest.raises(UserError, match=r"p.csv: the reference is refused at t = "):
        build_reference(Config(reference=reference))


def test_no_damage_gives_a_traceback_or_a_reference_that_is_not_finite(saved):
    scraps = st.sampled_from([*'0159.,;-e"# \t\n', "e30", "e308", "e-300", "nan", "\n4.6,0,0,1,0"])

    @given(st.integers(0, len(CLEAN)), st.lists(scraps, max_size=4).map("".join))
    def damage(at, scrap):
        reference = {"kind": "file", "path": saved(CLEAN[:at] + scrap + CLEAN[at:])}
        with contextlib.suppress(UserError):
            assert np.isfinite(build_reference(Config(reference=reference)).rows.view(float)).all()

    damage()
