import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import quaternion
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.recordings.replay import prepare_replay
from ipc_offboard.recordings.survey import Survey
from tests.support.recordings import opened

CASES = Path(__file__).parent / "cases"
ROSTOPIC = (
    "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.child_frame_id,"
    + ",".join(f"field.transform.translation.{axis}" for axis in "xyz")
    + "".join(f",field.transform.rotation.{axis}" for axis in "xyzw")
    + "".join(
        f"\n{50_000_000 * (n // 4 + 1) + n},{n},{10_000_000 * n},/world,vicon/cart/cart,"
        f"{n / 100},2,1,0,0,0.6,0.8"
        for n in range(1, 13)
    )
)
VICON = (
    "Objects\n200\n,,Global Angle a:a,,,,,,Global Angle (Quaternion) b:b,,,,,,,\n"
    "Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,RW,TX,TY,TZ\n,,deg,deg,deg,mm,mm,mm,,,,,mm,mm,mm\n"
    "7,0,69.282,69.282,69.282,1,2,3,0.5,0.5,0.5,0.5,4,5,6\n8\n"
    "9,0,,,,,,,0.5,0.5,0.5,0.5,4,5,7\n\nTrajectories\n200\n"
)


def surveyed(name, **options):
    return Survey(Recording(CASES / name, MocapConfig(recording=options)))


@pytest.mark.parametrize(
    ("name", "body", "rate_hz", "tracked", "first_m"),
    [
        ("frozen_last_digit.csv", "cart", 120, 20, (0.1, -0.5, 0.7)),
        ("bunched_times.csv", "body", 240, 240, (0, 0.2, 1)),
        ("vicon_tracker.csv", "cart", 100, 10, (0.1, 0.2, 0.3)),
        ("plotjuggler.csv", "drone", 100, 10, (0, 0.2, 1)),
        ("tilted_y_up.csv", "RigidBody", 120, 20, (0, -0.5, 1)),
    ],
)
def test_right_values(name, body, rate_hz, tracked, first_m):
    survey = surveyed(name)
    assert 1 / survey.period_s == pytest.approx(rate_hz, rel=1e-3)
    assert (survey.missing_frames, survey.likely_up_axis) == (0, None)
    assert survey.bodies[body].tracked == tracked
    assert survey.bodies[body].first_position_m == pytest.approx(first_m)


def test_z_down_is_named_and_then_read_as_north_east_down():
    config = Config(mocap={"recording": {"time_unit": "us"}})
    with pytest.raises(UserError, match=r"below the floor.*-z \(z down.*mocap.recording.up_axis"):
        prepare_replay(CASES / "px4_ned.csv", config, with_vehicle=True)
    survey = surveyed("px4_ned.csv", time_unit="us", up_axis="-z")
    assert survey.bodies["body"].first_position_m == pytest.approx([-0.03, 0.02, 0.1])
    assert "below" not in str(survey.notes)


def test_z_down_attitudes(tmp_path):
    (frame,) = opened(tmp_path, "t,x,y,z,roll_deg,yaw_deg\n0,1,2,-3,10,30", up_axis="-z")
    expected = quaternion.from_rpy(np.radians(10), 0, np.radians(60))
    assert quaternion.angle_between_rad(frame.quaternions_wxyz[0], expected) < 1e-6


def test_what_no_up_axis_lifts_above_the_floor_is_noted(tmp_path):
    notes = Survey(opened(tmp_path, "t,x,y,z\n0,1,-1,1\n0.1,1,-1,-1")).notes
    assert "below the floor: 'body'" in notes[-1]


def test_vicon_angles_are_a_rotation_vector(tmp_path):
    frames = list(opened(tmp_path, VICON))
    assert frames[0].names == ("a", "b")
    assert frames[0].quaternions_wxyz == pytest.approx(np.full((2, 4), 0.5), abs=1e-5)
    assert [frame.tracked.tolist() for frame in frames] == [[1, 1], [0, 0], [0, 1]]
    assert frames[2].t_s - frames[0].t_s == pytest.approx(0.01)


@pytest.mark.parametrize("text", [ROSTOPIC, ROSTOPIC.replace("000,/", "000.0,/")])
def test_rostopic_goes_by_the_stamps(tmp_path, text):
    frames = list(opened(tmp_path, text))
    assert [frame.t_s for frame in frames] == pytest.approx(np.arange(1, 13) / 100)
    assert frames[0].names == ("cart",)
    assert frames[0].quaternions_wxyz[0] == pytest.approx([0.8, 0, 0, 0.6])


def test_a_table_with_dates_goes_by_its_stamps(tmp_path):
    header = "time,.header.stamp.secs,.header.stamp.nsecs," + ",".join(
        f".pose.position.{a}" for a in "xyz"
    )
    rows = [f"2024/01/01/02:03:26.{n},7,{n}00000000,1,2,{n}" for n in range(3)]
    frames = opened(tmp_path, "\n".join([header, *rows]))
    assert [frame.t_s for frame in frames] == pytest.approx([7, 7.1, 7.2])


def test_plotjuggler_gives_each_topic_its_own_rows(tmp_path):
    fields = ["header/stamp/sec", "header/stamp/nanosec", *(f"pose/position/{a}" for a in "xyz")]
    rows = [",".join(["__time", *(f"/{n}/pose/{field}" for n in "ab" for field in fields)])]
    for n in range(20):
        rows.append(f"{5 + n / 100 + 0.002},5,{n}0000000,{n / 100},1,1,,,,,")
        rows.append(f"{5 + n / 100 + 0.007},,,,,,5,{n}0000000,{n / 50},2,1")
    frames = list(opened(tmp_path, "\n".join(rows)))
    assert len(frames) == 20 and all(frame.tracked.all() for frame in frames)
    assert frames[10].positions_m.tolist() == [[0.1, 1, 1], [0.2, 2, 1]]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("log", b"ULogEnc\x01" + bytes(40), "encrypted ULog"),
        ("walk", b"\x02\x50\x2a" + bytes(600), "C3D"),
        ("take.tak", b"\xd0\xcf\x11\xe0" + bytes(600), "Motive take.*Export Tracking Data"),
        ("take", b"NO_OF_FRAMES\t500\r\nNO_OF_CAMERAS\t8\r\n", "Qualisys TSV.*6DOF"),
        ("old", (CASES / "motive_1_1.csv").read_bytes(), "Motive's old CSV.*export it again"),
        ("traj", (CASES / "polynomial.csv").read_bytes(), "polynomials, not a recording"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=words):
        Recording(tmp_path / name, MocapConfig())


@pytest.mark.parametrize("text", [VICON, ROSTOPIC, (CASES / "plotjuggler.csv").read_text()])
def test_damage_gives_an_error_or_finite_poses_in_order(tmp_path, text):
    scraps = st.sampled_from([*'0159.,;-e"# \t\n', "e30", "e308", "e-300", "nan", "inf"])

    @given(st.integers(0, len(text)), st.integers(0, 9), st.lists(scraps, max_size=3).map("".join))
    @settings(max_examples=80)
    def damage(at, cut, scrap):
        with contextlib.suppress(UserError):
            frames = list(Survey(opened(tmp_path, text[:at] + scrap + text[at + cut :])).recording)
            assert all(np.isfinite([frame.t_s, *frame.positions_m.flat]).all() for frame in frames)
            assert (np.diff([frame.t_s for frame in frames]) > 0).all()

    damage()
