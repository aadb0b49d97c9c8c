"""Split, packed, without metadata, or cut short by a power loss."""

import bz2
import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import zstandard
from mcap.writer import Writer
from rosbags import rosbag1

from ipc_offboard.core.errors import UserError
from tests.support.bags import STORAGES, new_bag
from tests.support.recordings import circling, surveyed

POSES = circling(300)
SUFFIXES = {"ros1": ".bag", "sqlite": ".db3", "mcap": ".mcap"}


@pytest.fixture
def written(tmp_path):
    """One file of a bag, alone in its folder or beside earlier ones."""

    def write(storage, name="take_0", frames=range(300)):
        with new_bag(scratch := tmp_path / "scratch", storage) as bag:
            for n in frames:
                bag.write("/wand/pose", n / 100, bag.stamped(n / 100, POSES[n]))
        (folder := tmp_path / "50% of #1?").mkdir(exist_ok=True)
        file = next(scratch.glob("scratch*"), scratch).rename(folder / (name + SUFFIXES[storage]))
        shutil.rmtree(scratch, ignore_errors=True)
        return file

    return write


def frames_read(path):
    """Each of which is right."""
    positions_m = [frame.positions_m[0] for frame in surveyed(path).recording]
    assert np.allclose(positions_m, [position_m for position_m, _ in POSES[: len(positions_m)]])
    return len(positions_m)


@pytest.mark.parametrize("storage", STORAGES)
def test_the_parts_of_a_split_bag_are_read_in_the_order_of_their_numbers(written, storage):
    for n in range(11):
        stamp = f"_2024-05-01-13-45-{n:02}" * (storage == "ros1")
        part = written(storage, f"take{stamp}_{n}", range(5 * n, 5 * n + 5))
    assert "one of 11 files of a split bag: give their folder" in surveyed(part).notes[0]
    part.with_name(f"take_11{part.suffix}").touch()
    assert frames_read(part.parent) == 55
    assert surveyed(part.parent).notes == [
        f"'take_11{part.suffix}' is empty or damaged, and is left out"
    ]


def test_a_folder_of_several_bags_asks_for_one(written):
    first, _ = (written("mcap", name, range(9)) for name in ("monday_0", "tuesday_0"))
    with pytest.raises(UserError, match=r"several bags, such as 'monday_0\.mcap'.*give one"):
        surveyed(first.parent)
    assert frames_read(first) == 9


@pytest.mark.parametrize("metadata", ["", "\0\0\0", "rosbag2_bagfile_information:\n  vers", None])
def test_metadata_only_tells_which_part_is_missing(written, metadata):
    folder = written("mcap", frames=range(9)).parent
    listing = "rosbag2_bagfile_information: {relative_file_paths: [a/take_0.mcap, take_1.mcap]}"
    (folder / "metadata.yaml").write_text(listing if metadata is None else metadata)
    assert frames_read(folder) == 9
    assert surveyed(folder).notes == ["the bag lacks 'take_1.mcap'"] * (metadata is None)
    if metadata is None:
        with pytest.raises(UserError, match="give the folder that holds it"):
            surveyed(folder / "metadata.yaml")


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("tail", [0, 100_000], ids=["cut", "ends in zeros"])
def test_a_bag_that_was_cut_short_is_read_as_far_as_it_goes(written, storage, tail):
    path = written(storage)
    whole = path.read_bytes()
    middle = whole.index(struct.pack("<d", POSES[250][0][1]))
    path.write_bytes(cut := whole[:middle] + bytes(tail))
    # SQLite fills a page from its end, and loses all of one that is cut.
    assert frames_read(path) == 250 if storage != "sqlite" else 200 < frames_read(path) <= 250
    assert "is cut short or damaged" in surveyed(path).notes[0]
    assert [path.read_bytes()] == [each.read_bytes() for each in path.parent.iterdir()] == [cut]


@pytest.mark.parametrize("compression", ["none", "bz2"])
def test_a_ros1_bag_that_was_never_closed(written, compression):
    """Its header points to no index, and its open chunk states no size."""
    path = written("ros1", frames=range(50))
    whole = path.read_bytes()
    index_at = whole.index(b"index_pos=") + len(b"index_pos=")
    chunk_at = 13 + 4096
    data_at = chunk_at + 8 + struct.unpack_from("<I", whole, chunk_at)[0]
    records = whole[data_at : data_at + struct.unpack_from("<I", whole, data_at - 4)[0]]
    fields = [b"op=\x05", b"compression=" + compression.encode(), b"size=" + bytes(4)]
    header = b"".join(struct.pack("<I", len(field)) + field for field in fields)
    path.unlink()
    path.with_suffix(".bag.active").write_bytes(
        whole[:index_at]
        + bytes(8)
        + whole[index_at + 8 : chunk_at]
        + struct.pack("<I", len(header))
        + header
        + bytes(4)
        + (bz2.compress(records) if compression == "bz2" else records)
    )
    assert frames_read(path.parent) == 50


def test_a_ros1_bag_that_was_converted_to_mcap(written, tmp_path):
    path = tmp_path / "converted"
    with rosbag1.Reader(written("ros1", frames=range(9))) as bag, path.open("wb") as file:
        (writer := Writer(file)).start(profile="ros1")
        definition = bag.connections[0].msgdef.data.encode()
        schema = writer.register_schema("geometry_msgs/PoseStamped", "ros1msg", definition)
        channel = writer.register_channel("/wand/pose", "ros1", schema)
        for _, arrival_ns, data in bag.messages():
            writer.add_message(channel, arrival_ns, bytes(data), arrival_ns)
        writer.finish()
    assert (frames_read(path), surveyed(path).notes) == (9, [])


def test_what_a_crash_left_in_sqlites_write_ahead_log_is_read(written, tmp_path):
    path = written("sqlite", frames=range(60))
    with closing(sqlite3.connect(path, isolation_level=None)) as base:
        rows = base.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        base.execute("DELETE FROM messages WHERE id > 20")
        base.execute("PRAGMA journal_mode = WAL")
        base.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        crashed = shutil.copytree(path.parent, tmp_path / "crashed")
    assert frames_read(crashed) == 60


@pytest.mark.parametrize("storage", ["sqlite", "mcap"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_compressed_bags(tmp_path, storage, mode):
    with new_bag(path := tmp_path / "take", storage, mode) as bag:
        for n in range(9):
            bag.write("/wand/pose", n / 100, bag.stamped(n / 100, POSES[n]))
    (path / "metadata.yaml").unlink()
    assert frames_read(path) == frames_read(*path.iterdir()) == 9


def test_a_packed_table_is_to_be_unpacked(tmp_path):
    (path := tmp_path / "take.csv.zst").write_bytes(zstandard.compress(b"t,x,y,z\n0,1,2,3\n"))
    with pytest.raises(UserError, match="unpack it"):
        surveyed(path)
    path.write_bytes(zstandard.decompress(path.read_bytes()))
    assert surveyed(path).frames == 1


@pytest.mark.parametrize("package", ["mocap4r2_msgs", "mocap_msgs"])
def test_rigid_bodies_in_a_bag_that_holds_no_definitions(tmp_path, package):
    with new_bag(path := tmp_path / "take", "sqlite") as bag:
        for n in range(9):
            bag.write("/rigid_bodies", n / 100, bag.rigid_bodies(package, n, wand=POSES[n]))
    with closing(sqlite3.connect(path / "take.db3")) as base:
        base.execute("DROP TABLE message_definitions")
    assert (frames_read(path), list(surveyed(path).bodies)) == (9, ["wand"])


def test_what_a_bag_loses_is_counted_and_named(tmp_path):
    with new_bag(path := tmp_path / "take") as bag:
        for arrival, n in enumerate([0, 1, 2, 2, 3, 1, 4, 5, 6, 7]):
            pose = (POSES[n][0], POSES[n][1] * (2 if n == 5 else 1))
            bag.write("/wand/pose", arrival / 100, bag.stamped(n / 100, pose))
    survey = surveyed(path, time_unit="ms")
    assert survey.bodies["wand"].tracked == 7
    assert survey.notes == [
        "only for tables, and so not used: time_unit",
        "1 pose is left out as a repeat of the one before: 'wand' at 1700000000.020 s",
        "1 pose is left out as out of order in time: 'wand' at 1700000000.010 s",
        "1 pose is left out as having a quaternion that is not of unit length: 'wand' at "
        "1700000000.050 s",
    ]
