"""Each message that gives advice: the advice is followed, and the file is then read rightly."""

import re

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.recordings.replay import prepare_replay
from ipc_offboard.recordings.survey import Survey
from tests.support.recordings import CASES, inspected, motive_csv, opened, surveyed


def line(header, row, frames=range(20)):
    """The body moves along x at 1 m/s, at y = 2 and z = 1, and is seen at 100 Hz."""
    rows = (row.format(n=n, t=n / 100, x=n / 100, mm=10 * n, us=10_000 * n) for n in frames)
    return "\n".join([header, *rows]) + "\n"


PLAIN = line("t,x,y,z", "{t},{x},2,1")
TURNED = line("t,x,y,z,qx,qy,qz,qw", "{t},{x},2,1,0,0,0,1")
MOTIVE = motive_csv({"a": [(np.array([n / 100, 2, 1]), np.eye(4)[0]) for n in range(20)]})
VICON = line("Objects\n100\n,,a:a,,\nFrame,Sub Frame,TX,TY,TZ\n,,mm,mm,mm", "{n},0,{mm},2000,1000")
ROS = "%time,field.header.seq," + ",".join(f"field.pose.position.{axis}" for axis in "xyz")
STEP = {"time_step_s": 0.01}

# The file, words of its message, and the options that the message names.
OPTIONS = {
    "no header": (line("", "{t},{x},2,1"), "no header", {"columns": "t,x,y,z"}),
    "no header, no time": (line("", "{x} 2 1 0"), "no header", STEP),
    "no time": (line("x,y,z", "{x},2,1"), "not name a time", STEP),
    "frame numbers": (line("frame,x,y,z", "{n},{x},2,1"), "not name a time", STEP),
    "a foreign time": (line("Zeit,x,y,z", "{t},{x},2,1"), "call it t", {"columns": "t,x,y,z"}),
    "foreign axes": (line("t,e,n,u", "{t},{x},2,1"), "not name a time", {"columns": "t,x,y,z"}),
    "odd names": (line("t,mag_x,mag_y,mag_z", "{t},{x},2,1"), "no pos", {"columns": "t,x,y,z"}),
    "Motive's rows": (
        "\n".join(MOTIVE.splitlines()[7:]),
        "frame,t,qx,qy,qz,qw,x_mm",
        {"columns": "frame,t,qx,qy,qz,qw,x,y,z", "up_axis": "y"},
    ),
    "twice": (line("t,time,x,y,z", "{t},7,{x},2,1"), "mean the same", {"columns": "t,_,x,y,z"}),
    "no qw": (line("t,x,y,z,qx", "{t},{x},2,1,0"), "no qw column", {"columns": "t,x,y,z"}),
    "no rotation": (TURNED.replace(",1\n", ",7\n"), "unit length", {"columns": "t,x,y,z"}),
    "angles": (line("t,x,y,z,yaw", "{t},{x},2,1,5"), "yaw_deg", {"columns": "t,x,y,z,yaw_deg"}),
    "mm unsaid": (line("t,x,y,z", "{t},{mm},2000,1000"), "no unit", {"length_unit": "mm"}),
    "mm called m": (line("t,x_m,y_m,z_m", "{t},{mm},2000,1000"), "any room", {"length_unit": "mm"}),
    "m called mm": (line("t,x_mm,y_mm,z_mm", "{t},{x},2,1"), "any room", {"length_unit": "m"}),
    "an odd unit": (line("t,x [Mtr],y,z", "{t},{x},2,1"), "'mtr'", {"length_unit": "m"}),
    "Motive, no unit": (MOTIVE.split("\n", 1)[1], "no Length Units", {"length_unit": "m"}),
    "Motive, odd unit": (MOTIVE.replace("Meters", "Mètres"), "unknown", {"length_unit": "m"}),
    "Vicon, no unit": (VICON.replace("mm", ""), "no one length unit", {"length_unit": "mm"}),
    "ROS, mm": (line(ROS, "{us}000,{n},{mm},2000,1000"), "no unit", {"length_unit": "mm"}),
    "us unsaid": (line("t,x,y,z", "{us},{x},2,1"), "too long for seconds", {"time_unit": "us"}),
    "us called ms": (line("t_ms,x,y,z", "{us},{x},2,1"), "are in us", {"time_unit": "us"}),
    "s called ms": (line("t_ms,x,y,z", "{t},{x},2,1"), "are in s,", {"time_unit": "s"}),
    "s called ns": (line("t_ns,x,y,z", "{t},{x},2,1"), "their unit", {"time_unit": "s"}),
    "ns called s": (line("t_s,x,y,z", "9{us:09}000,{x},2,1"), "usable time", {"time_unit": "ns"}),
    "frames called t": (line("t,x,y,z", "{n},{x},2,1"), "count frames", STEP),
    "rounded": (line("t,x,y,z", "1.7E+18,{x},2,1"), "spreadsheet has rounded", STEP),
    "ROS, rounded": (line(ROS, "1.7E+18,{n},{x},2,1"), "spreadsheet has rounded", STEP),
    "ROS, dates": (line(ROS, "1 May,{n},{x},2,1"), "no usable time", STEP),
    "a restart": (re.sub(r"\n0\.1(\d?),", r"\n0.0\1,", PLAIN), "starts again", STEP),
    "z down": (line("t,x,y,z", "{t},2,{x},-1"), "suggest y or -z", {"up_axis": "-z"}),
}

# The file, words of its message, and the file once it is mended as the message says.
EDITS = {
    "out of order": (
        line("t,x,y,z", "{t},{x},2,1", [*range(9), 10, 9, *range(11, 20)]),
        "sort the rows",
        lambda text: "t,x,y,z\n" + "\n".join(sorted(text.splitlines()[1:])),
    ),
    "newest first": (
        line("t,x,y,z", "{t},{x},2,1", range(19, -1, -1)),
        "sort the rows",
        lambda text: "t,x,y,z\n" + "\n".join(sorted(text.splitlines()[1:])),
    ),
    "grouped": (
        line("t,wer,x,y,z", "{t},a,{x},2,1") + line("", "{t},b,{x},3,1"),
        "call it `name`",
        lambda text: text.replace("wer", "name"),
    ),
    "commas for both": (
        line("t,x,y,z", "0,{n:02},0,{n:02},2,1"),
        "save with semicolons",
        lambda _: line("t;x;y;z", "0,{n:02};0,{n:02};2;1"),
    ),
    "inches": (
        line("t,x [in],y [in],z [in]", "{t},0,78.74,39.37"),
        "convert the values",
        lambda _: line("t,x [m],y [m],z [m]", "{t},{x},2,1"),
    ),
    "a missing value": (
        line("t x y z w", "{t} {x} 2 1 0").replace("0.05 2 1 0", "0.05 2 1"),
        "write nan",
        lambda text: text.replace("0.05 2 1", "0.05 2 1 nan"),
    ),
}

BAD_LINES = {
    "a word": (PLAIN, "0.055,one,2,1"),
    "no time": (PLAIN, ",0,2,1"),
    "a power loss": (PLAIN, "0.055,0,2\0\0\0"),
    "too far": (PLAIN, "0.055,1e9,2,1"),
    "no rotation": (TURNED, "0.055,0,2,1,5,5,5,5"),
    "no name": (line("t,name,x,y,z", "{t},a,{x},2,1"), "0.055,,0,2,1"),
    "no frame number": (line("frame,t,x,y,z", "{n},{t},{x},2,1"), ",0.055,0,2,1"),
    "Vicon, no frame": (VICON, "1e99,0,0,2000,1000"),
    "ROS, no time": (line(ROS, "{us}000,{n},{x},2,1"), ",5,0,2,1"),
}


def said(folder, text):
    try:
        return "; ".join(Survey(opened(folder, text)).notes)
    except UserError as error:
        return str(error)


def assert_is_the_line(survey):
    body = next(iter(survey["bodies"].values()))
    assert (survey["frames"], survey["rate_hz"]) == (20, pytest.approx(100))
    assert body["min_m"] + body["max_m"] == pytest.approx([0, 2, 1, 0.19, 2, 1])
    assert "--" not in str(survey["notes"]), "no advice is left"


@pytest.mark.parametrize("case", OPTIONS)
def test_the_option_that_is_advised_mends_it(tmp_path, case):
    text, words, options = OPTIONS[case]
    message, key = said(tmp_path, text), next(iter(options))
    assert words in message
    assert re.search(rf"--[a-z-]+ for inspect, or mocap\.recording\.{key} ", message)
    assert_is_the_line(Survey(opened(tmp_path, text, **options)).as_json())


@pytest.mark.parametrize("case", ["no header", "no time", "mm unsaid", "us unsaid", "z down"])
def test_so_does_the_flag(tmp_path, case):
    text, _, options = OPTIONS[case]
    ((key, value),) = options.items()
    flag = re.search(rf"(--[a-z-]+) for inspect, or mocap\.recording\.{key} ", said(tmp_path, text))
    assert_is_the_line(inspected(tmp_path / "take.dat", f"{flag[1]}={value}"))


@pytest.mark.parametrize("case", EDITS)
def test_the_edit_that_is_advised_mends_it(tmp_path, case):
    text, words, mend = EDITS[case]
    assert words in said(tmp_path, text)
    assert_is_the_line(Survey(opened(tmp_path, mend(text))).as_json())


@pytest.mark.parametrize("case", BAD_LINES)
def test_removing_the_line_that_is_named_mends_it(tmp_path, case):
    text, bad = BAD_LINES[case]
    lines = text.splitlines()
    lines.insert(7, bad)
    named = re.search(r"take\.dat:(\d+): .*remove the line", said(tmp_path, "\n".join(lines)))
    del lines[int(named[1]) - 1]
    assert_is_the_line(Survey(opened(tmp_path, "\n".join(lines))).as_json())


def test_sorting_is_not_advised_where_it_would_shuffle(tmp_path):
    assert "sort the" not in said(tmp_path, OPTIONS["a restart"][0])


def test_a_column_of_too_many_names_can_be_skipped(tmp_path):
    text = line("t,name,x,y,z", "{t},shot{n},{x},2,1", range(501))
    assert "skip it with --columns" in said(tmp_path, text)
    assert Survey(opened(tmp_path, text, columns="t,_,x,y,z")).frames == 501


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("bag_in_mm", "give m, cm or mm with --length-unit"),
        ("accelerations_only.csv", "it has no positions"),
        ("ros_excel.csv", "a spreadsheet has rounded the times"),
    ],
)
def test_what_would_be_misread_is_refused_also_as_a_scene(name, words):
    with pytest.raises(UserError, match=words):
        prepare_replay(CASES / name, Config(), with_vehicle=False)


def test_a_rate_and_a_size_that_no_room_has_are_noted():
    assert "--time-unit" in surveyed(CASES / "microseconds_called_ms.csv").notes[-1]
    assert "--length-unit" in surveyed(CASES / "bag_in_mm", length_unit="m").notes[-1]


GAP = "".join(f"{n / 10},{n / 40},0,1\n" for n in [*range(41), *range(60, 70)])
# A reference from x = 0 to 1 m in 4 s, 1 m up: its file, its keys, and those that are advised.
REFERENCES = {
    "ms": ("t,x,y,z\n0,0,0,1\n4000,1,0,1", {}, {"time_unit": "ms"}),
    "mm": ("t,x,y,z\n0,0,0,1000\n4,1000,0,1000", {}, {"length_unit": "mm"}),
    "on the floor": ("t,x,y,z\n0,0,0,0\n4,1,0,0", {}, {"offset_m": (0, 0, 1)}),
    "z down": ("t,x,y,z\n0,0,0,-1\n4,0,1,-1", {}, {"up_axis": "-z"}),
    "no header": ("0,0,0,1\n2,0.5,0,1\n4,1,0,1", {}, {"columns": "t,x,y,z"}),
    "no time": ("x,y,z\n0,0,1\n1,0,1", {}, {"time_step_s": 4}),
    "degrees": ("0 0 1 90\n1 0 1 90", {"time_step_s": 4}, {"columns": "x,y,z,yaw_deg"}),
    "two ids": ("id,t_s,x,y,z\n7,0,0,0,1\n7,4,1,0,1\n8,0,0,1,1\n8,4,0,2,1", {}, {"body": "7"}),
    "recorded": ("t,x,y,z\n0,0,0,1\n0,0,0,1\n2,0.5,0,1\n4,1,0,1", {}, {"body": "it"}),
    "too long": ("t_s,x,y,z\n0,0,0,1\n4,1,0,1\n1e6,0,0,1", {"body": "it"}, {"span_s": (0, 4)}),
    "a gap": (f"t,x,y,z\n{GAP}", {"body": "it"}, {"span_s": (0, 4)}),
}


@pytest.mark.parametrize("case", REFERENCES)
def test_the_key_that_a_reference_advises_mends_it(tmp_path, case):
    text, keys, advised = REFERENCES[case]
    (path := tmp_path / "path.csv").write_text(text)
    keys = {"kind": "file", "path": path, **keys}
    with pytest.raises(UserError, match=rf"reference\.{next(iter(advised))}"):
        build_reference(Config(reference=keys))
    reference = build_reference(Config(reference=keys | advised))
    assert reference.duration_s == pytest.approx(4)
    assert np.allclose(reference.rows["position_m"][[0, -1]], [[0, 0, 1], [1, 0, 1]], atol=2e-3)


POINTS = "t,x,y,z,yaw\n0,0,0,1,0\n4,1,0,1,0\n"
PIECES = "".join((CASES / "polynomial.csv").read_text().splitlines(keepends=True)[:2])
# The same reference: its file, words of its message, and the edit that they ask for.
REFERENCE_EDITS = {
    "degrees": (POINTS.replace(",0\n", ",90\n"), "Name it yaw_deg", ("yaw", "yaw_deg")),
    "ms": (POINTS.replace("\n4", "\n4000"), "Name it t_ms", ("t,", "t_ms,")),
    "empty": (POINTS.replace("4,1,0", "4,1,"), "y is empty: fill it in", (",,", ",0,")),
    "NaN": (POINTS + "5,nan,0,1,0", "remove the row", ("5,nan,0,1,0", "")),
    "twice": (POINTS.replace("yaw", "x"), "two x columns", ("z,x", "z,_")),
    "a leap": (PIECES + "4" + ",9" * 32, "remove the rows from there", ("4" + ",9" * 32, "")),
    "no duration": (PIECES.replace("\n4,", "\n0,"), "correct the line", ("\n0,", "\n4,")),
}


@pytest.mark.parametrize("case", REFERENCE_EDITS)
def test_the_edit_that_a_reference_advises_mends_it(tmp_path, case):
    text, words, edit = REFERENCE_EDITS[case]
    (path := tmp_path / "path.csv").write_text(text)
    config = Config(reference={"kind": "file", "path": path})
    with pytest.raises(UserError, match=words):
        build_reference(config)
    path.write_text(text.replace(*edit))
    assert build_reference(config).at(4)["position_m"] == pytest.approx([1, 0, 1], abs=2e-3)


def test_a_body_that_the_message_lists_can_be_named():
    def replay(body):
        cart = {"name": "cart", "semi_axes_m": (0.1, 0.1, 0.1), "mocap_body": body}
        path = CASES / "two_bodies_id.csv"
        return prepare_replay(path, Config(obstacles=[cart]), with_vehicle=False)

    with pytest.raises(UserError, match="It has '1', '2': name one of those"):
        replay("cart")
    assert replay("2").obstacle_bodies == replay(2).obstacle_bodies == ("1", "2")
