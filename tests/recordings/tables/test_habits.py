"""How other people's loggers lay out a table."""

import numpy as np
import pytest

from ipc_offboard.config.root import Config
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.reference.build import build_reference
from ipc_offboard.recordings.replay import prepare_replay
from ipc_offboard.recordings.survey import Survey
from tests.support.recordings import CASES, opened, surveyed


def read(folder, header, rows, **options):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    return Survey(opened(folder, "\n".join(lines), **options))


@pytest.mark.parametrize(
    ("name", "body", "options"),
    [
        ("bag_in_mm", "wand", {"length_unit": "mm"}),
        ("bag_split_no_metadata", "wand", {}),
        ("bag_no_storage_id", "wand", {}),
        ("bag_rigid_bodies", "wand", {}),
        ("microseconds_called_ms.csv", "body", {"time_unit": "us"}),
        ("nanoseconds_wrap.csv", "body", {"time_unit": "ns"}),
    ],
)
def test_the_circle(name, body, options):
    frames = list(surveyed(CASES / name, **options).recording)
    t_s = np.arange(200) / 100
    assert {frame.names for frame in frames} == {(body,)}
    assert [frame.t_s - frames[0].t_s for frame in frames] == pytest.approx(t_s, abs=1e-6)
    circle_m = np.column_stack([np.cos(t_s), np.sin(t_s), 0 * t_s + 1.2])
    assert np.allclose([frame.positions_m[0] for frame in frames], circle_m, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "frames", "duration_s", "firsts_m"),
    [
        ("grouped_by_id.csv", 3, 6, {"7": [-1, 0, 1], "8": [1, 0, 1.5]}),
        ("two_bodies_id.csv", 30, 0.29, {"1": [1.1, 0.2, 1.2], "2": [2.1, 0.2, 1.2]}),
    ],
)
def test_a_column_of_ids(name, frames, duration_s, firsts_m):
    survey = surveyed(CASES / name)
    assert (survey.frames, survey.duration_s) == (frames, pytest.approx(duration_s))
    assert {name: body.first_position_m for name, body in survey.bodies.items()} == firsts_m
    assert all(body.tracked == frames for body in survey.bodies.values())
    assert len(survey.notes) == 2, "of the unit and the attitude only"


@pytest.mark.parametrize("label", ["id", "Robot ID", "ped_id", "agent", "name", "Körper"])
@pytest.mark.parametrize("lag_s", [0, 2e-5], ids=["one time", "stamped in turn"])
@pytest.mark.parametrize("is_grouped", [False, True])
def test_bodies_by_row(tmp_path, label, lag_s, is_grouped):
    if label == "Körper" and (lag_s or is_grouped):
        label = "body"  # an unknown name is told only by rows of one time
    rows = [(n / 100 + body * lag_s, body, n / 100, body, 1) for n in range(100) for body in (1, 2)]
    survey = read(tmp_path, f"t,{label},x,y,z", sorted(rows, key=lambda row: row[is_grouped]))
    assert {name: body.tracked for name, body in survey.bodies.items()} == {"1": 100, "2": 100}
    assert list(survey.recording)[70].positions_m.tolist() == [[0.7, 1, 1], [0.7, 2, 1]]


def test_bodies_that_come_and_go_at_their_own_rates(tmp_path):
    fast = [(n / 100, "1.0", n / 100, 0, 1) for n in range(100)]
    slow = [(0.5 + n / 20, "2.0", n / 20, 2, 1) for n in range(10)]
    bodies = read(tmp_path, "t,id,x,y,z", slow + fast).bodies
    assert {name: (it.tracked, it.gaps) for name, it in bodies.items()} == {
        "1": (100, 0),
        "2": (10, 1),
    }


@pytest.mark.parametrize("ids", [range(600), [4] * 600, np.arange(600) // 150], ids=repr)
def test_ids_of_rows_and_laps_are_no_bodies(tmp_path, ids):
    survey = read(
        tmp_path, "id,t,x,y,z", [(it, n / 100, n / 500, 0, 1) for n, it in enumerate(ids)]
    )
    assert (list(survey.bodies), survey.notes[0]) == (["body"], "columns not used: 'id'")


def test_a_row_of_totals_is_no_body(tmp_path):
    survey = Survey(
        opened(tmp_path, (CASES / "grouped_by_id.csv").read_text() + "Total,18,0,0,7.5")
    )
    assert list(survey.bodies) == ["7", "8"]
    assert survey.notes[-1] == "1 row is left out as totals: line 8"


def test_two_bodies_that_nothing_tells_apart_are_noted(tmp_path):
    rows = [(n / 200, n / 200, n % 2, 1) for n in range(40)]
    assert "jumps in most frames" in read(tmp_path, "t,x,y,z", rows).notes[-1]


CLOCKS = {
    "t_ms": lambda n: (65_400 + 10 * n) % 2**16,
    "t_us": lambda n: (2**32 - 123_456 + 10_000 * n) % 2**32,
    "time_us": lambda n: (2**32 - 123_456 + 10_000 * n) % 2**32 - 2**31,
    "t_s": lambda n: f"{(59.9 + n / 100 + 1e-9) % 60:.2f}",
    "t_ns": lambda n: (990_000_000 + 10_000_000 * n) % 10**9,
    "time": lambda n: f"{'23:59:59' if n < 50 else '00:00:00'}.{(50 + n) % 100:02}",
    "timestamp": lambda n: np.datetime64("2024-12-31T23:59:59.500") + np.timedelta64(10 * n, "ms"),
    "sec,nanosec": lambda n: f"{7 + (50 + n) // 100},{(50 + n) % 100}0000000",
}


@pytest.mark.parametrize("header", CLOCKS)
def test_clocks_that_wrap_or_are_not_one_number(tmp_path, header):
    survey = read(
        tmp_path, f"{header},x,y,z", [(CLOCKS[header](n), n / 99, 0, 1) for n in range(99)]
    )
    assert np.diff([it.t_s for it in survey.recording]) == pytest.approx([0.01] * 98, abs=1e-6)


@pytest.mark.parametrize(
    "columns",
    [
        "acc_b_{}",
        "linear_acceleration.{}",
        "velocityWorld_{}",
        "v{}",
        "a_{}",
        "{}_accel",
        "{} vel",
        "{} [m/s]",
        "{} (m/s^2)",
        "{}_m_s",
        "imu/gyro/{}",
        "pos_err_{}",
    ],
)
def test_other_quantities_are_not_positions(tmp_path, columns):
    header = "t," + ",".join(map(columns.format, "xyz"))
    with pytest.raises(UserError, match="it has no positions"):
        read(tmp_path, header, [(0, 0, 0.2, 9.81), (0.1, 0, 0.2, 9.82)])
    beside = read(tmp_path, f"{header},ball_x,ball_y,ball_z", [(0, 0, 0.2, 9.81, 1, 2, 3)])
    assert {name: it.first_position_m for name, it in beside.bodies.items()} == {"ball": [1, 2, 3]}


@pytest.mark.parametrize(
    ("prefixes", "bodies"),
    [("cf cf_a cf_w cf_euler", "cf"), ("cf_a cf_b", "cf_a cf_b"), ("V2 speed_pos", "V2 speed")],
)
def test_a_prefix_is_a_body_or_a_quantity(tmp_path, prefixes, bodies):
    names = [f"{prefix}_{axis}" for prefix in prefixes.split() for axis in "xyz"]
    survey = read(tmp_path, ",".join(["t", *names]), [[0] + [1] * len(names)])
    assert list(survey.bodies) == bodies.split()


def test_rows_that_are_left_out_are_counted_and_named(tmp_path):
    rows = [(n, n / 10, 0, 1) for n in (0, 1, 1, 1, 1, 1, 2, 3, 4)] + [(4, 0.5, 0, 1), (5, 0.6)]
    rows.insert(7, (1.5,))
    survey = read(tmp_path, "t_s,x_m,y_m,z_m", rows)
    assert survey.frames == 5
    assert survey.notes[1:] == [
        "1 row is left out as out of order, and without a pose: line 9",
        "4 rows are left out as a repeat of the one before: line 4, line 5, line 6 and 1 more",
        "1 row is left out as another pose at the time of the one before: line 12",
        "1 row is left out as cut short: line 13",
    ]


def test_a_scene_that_never_enters_the_room_says_so(tmp_path):
    around = [(n / 10, 9 * np.cos(n / 9), 9 * np.sin(n / 9), 1, 0, 0, 0.01) for n in range(60)]
    path = read(tmp_path, "t,far_x,far_y,far_z,near_x,near_y,near_z", around).recording.path
    notes = prepare_replay(path, Config(), with_vehicle=False).notes
    assert next(note for note in notes if "room" in note).startswith("'far' never enters the room")
    larger = Config(room={"min_m": (-10, -10, 0), "max_m": (10, 10, 3)})
    assert "room" not in str(prepare_replay(path, larger, with_vehicle=False).notes)


@pytest.mark.parametrize(
    ("header", "keys"),
    [("", {}), ("# a line\n", {}), ("", {"columns": "x,y,z,yaw"}), ("x y z heading\n", {})],
)
def test_a_reference_without_times_takes_a_step(tmp_path, header, keys):
    (path := tmp_path / "line").write_text(header + (CASES / "no_time_column.txt").read_text())
    keys = {"kind": "file", "path": path, **keys}
    with pytest.raises(UserError, match=r"reference\.time_step_s"):
        build_reference(Config(reference=keys))
    reference = build_reference(Config(reference=keys | {"time_step_s": 0.2}))
    assert reference.duration_s == pytest.approx(4)
    assert [reference.at(t_s)["position_m"][0] for t_s in (0, 2, 4)] == pytest.approx(
        [-1, 0, 1], abs=2e-3
    )
