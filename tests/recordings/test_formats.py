import itertools
import math

import numpy as np
import pytest

from ipc_offboard.config.mocap import MocapConfig
from ipc_offboard.config.root import Config
from ipc_offboard.core import frames, quaternion
from ipc_offboard.recordings.recording import Recording
from ipc_offboard.runs.flight_log import FlightLogWriter
from tests.support.recordings import circling, in_every_format, motive_csv, opened, standing, table

POSES = circling(30)
FORMATS = in_every_format(POSES)


def assert_holds(recording, poses=POSES, column=0):
    read = list(recording)
    times_s = [frame.t_s - read[0].t_s for frame in read]
    assert times_s == pytest.approx([n / 100 for n in range(len(poses))], abs=1e-6)
    for frame, (position_m, attitude) in zip(read, poses, strict=True):
        assert frame.tracked[column]
        assert frame.positions_m[column] == pytest.approx(position_m, abs=1e-5)
        assert frame.quaternions_wxyz[column] == pytest.approx(attitude, abs=1e-5)


def with_semicolons(text):
    return text.replace("," if "," in text else " ", ";").replace(".", ",")


def with_quotes(text):
    delimiter = "," if "," in text else " "
    lines = text.replace("# ", "").splitlines()
    return "\n".join(",".join(f'"{cell}"' for cell in line.split(delimiter)) for line in lines)


AS_SAVED = {
    "clean": str,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "semicolons": with_semicolons,
    "quotes": with_quotes,
    "upper case": str.upper,
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "title": lambda text: "Flight 3, größer, 2024\n\n" + text,
}


@pytest.mark.parametrize("save", AS_SAVED)
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_as_people_save_it_gives_the_same_poses(tmp_path, name, save):
    recording = opened(tmp_path, AS_SAVED[save](FORMATS[name]))
    assert recording.source.format == name
    assert_holds(recording)


@pytest.mark.parametrize("version", ["1.21", "1.22", "1.23", "1.24", "1.25"])
@pytest.mark.parametrize("unit", [("Meters", 1), ("Centimeters", 100), ("Millimeters", 1000)])
def test_motive_bodies_are_found_among_other_columns(tmp_path, version, unit):
    pole = standing(30, (2, 1, 0.5))
    recording = opened(tmp_path, motive_csv({"a pole": pole, "drone": POSES}, version, *unit))
    assert next(iter(recording)).names == ("a pole", "drone")
    assert_holds(recording, pole)
    assert_holds(recording, POSES, column=1)


def turn_about(axis, degrees):
    half_rad = math.radians(degrees) / 2
    vector = math.sin(half_rad) * np.eye(3)["XYZ".index(axis)]
    return quaternion.rotation_matrix(np.array([math.cos(half_rad), *vector]))


@pytest.mark.parametrize("order", ["".join(axes) for axes in itertools.permutations("XYZ")])
def test_euler_angles_turn_about_the_bodys_axes_in_the_stated_order(tmp_path, order):
    text = (
        f"Format Version,1.23,Rotation Type,{order},Length Units,Meters\n\n"
        f",Type{',Rigid Body' * 6}\n,Name{',b' * 6}\n,ID{',1' * 6}\n"
        f",{',Rotation' * 3}{',Position' * 3}\nFrame,Time,{','.join(order)},X,Y,Z\n"
        "0,0.0,20.0,-50.0,110.0,1.0,2.0,3.0\n"
    )
    (frame,) = opened(tmp_path, text)
    first, second, third = map(turn_about, order, (20, -50, 110))
    in_motive = frames.attitude_y_up_from_enu(frame.quaternions_wxyz[0])
    assert quaternion.rotation_matrix(in_motive) == pytest.approx(first @ second @ third)


def test_motives_rounded_times_are_made_exact_again(tmp_path):
    lines = motive_csv({"b": POSES}).replace("Rate,100", "Rate,360").splitlines()
    rows = [f"{n},{n / 360:.3f},{line.split(',', 2)[2]}" for n, line in enumerate(lines[7:])]
    read = list(opened(tmp_path, "\n".join(lines[:7] + rows)))
    assert np.diff([frame.t_s for frame in read]) == pytest.approx([1 / 360] * 29)


@pytest.mark.parametrize(
    "header",
    [
        "t,px,py,pz,qx,qy,qz,qw",
        "Time (s),X [m],Y [m],Z [m],Quat X,Quat Y,Quat Z,Quat W",
        "t_s,pos_x_m,pos_y_m,pos_z_m,rot_x,rot_y,rot_z,rot_w",
        "%time,"
        + ",".join(
            [
                *(f"field.pose.position.{a}" for a in "xyz"),
                *(f"field.pose.orientation.{a}" for a in "xyzw"),
            ]
        ),
        "seconds,x,y,z,qx,qy,qz,qw\ns,m,m,m,,,,",
    ],
)
def test_plain_headers_in_common_spellings(tmp_path, header):
    assert_holds(opened(tmp_path, table(header, POSES)))


def test_options_settle_columns_units_and_up_axis(tmp_path):
    y_up = [(frames.y_up_from_enu(p) * 1e3, frames.attitude_y_up_from_enu(q)) for p, q in POSES]
    text = table("", y_up, time=lambda n: str(10 * n), more=[5])
    options = {"length_unit": "mm", "time_unit": "ms", "up_axis": "y"}
    assert_holds(opened(tmp_path, text, columns="t,x,y,z,qx,qy,qz,qw", **options))


def test_a_plain_csv_holds_several_bodies_by_column_or_by_row(tmp_path):
    wide = "t,a_x,a_y,a_z,b_x,b_y,b_z,vel_x,vel_y,vel_z\n0,1,2,3,4,5,6,0,0,0\n0.1,1,2,4,,,,0,0,0"
    long = "t,name,x,y,z\n0,a,1,2,3\n0,b,4,5,6\n0.1,a,1,2,4"
    for text in (wide, long):
        first, second = opened(tmp_path, text)
        assert (first.names, first.positions_m.tolist()) == (("a", "b"), [[1, 2, 3], [4, 5, 6]])
        assert (second.tracked.tolist(), second.positions_m[0, 2]) == ([True, False], 4)


@pytest.mark.parametrize("up_axis", "yz")
def test_yaw_turns_about_the_vertical_whichever_axis_is_up(tmp_path, up_axis):
    (frame,) = opened(tmp_path, "t,x,y,z,yaw_deg\n0,1,2,3,30", up_axis=up_axis)
    assert frame.quaternions_wxyz[0] == pytest.approx(quaternion.from_yaw(math.radians(30)))


def test_repeated_rows_and_a_last_row_cut_short_are_left_out(tmp_path):
    lines = FORMATS["CSV"].splitlines()
    assert_holds(opened(tmp_path, "\n".join([*lines[:5], *lines[4:], "0.30,0.8,-0.5,1."])))


def test_our_mcap_is_read_as_recorded_also_when_cut_off(tmp_path):
    poses = circling(400)
    offset = MocapConfig(body_offset_m=(0, 0, -0.1))
    lowered = [(position_m - (0, 0, 0.1), attitude) for position_m, attitude in poses]
    text = Recording(opened(tmp_path, motive_csv({"drone": poses})).path, offset)
    assert_holds(text, lowered)
    path = tmp_path / "take.csv"
    with FlightLogWriter(path, Config(mocap=offset)) as log:
        for frame in text:
            log(frame)
    assert_holds(Recording(path, offset), lowered)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    kept = len(list(Recording(path, offset)))
    assert 90 < kept < 400
    assert_holds(Recording(path, offset), lowered[:kept])
