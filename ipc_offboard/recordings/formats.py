"""Tells a file's format by its first bytes, and names those that are not read."""

import contextlib
import re
from pathlib import Path
from typing import Literal, TypeAlias

from ipc_offboard.core.errors import UserError
from ipc_offboard.core.text import decode_head

Kind: TypeAlias = Literal[
    "ours", "ros1", "ros1 mcap", "ros2 mcap", "ros2 sqlite", "zstd", "bag folder", "ulog", "text"
]

BAG_KINDS = ("ros1", "ros1 mcap", "ros2 mcap", "ros2 sqlite")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_BAG_FILE = re.compile(r"[^.].*\.(bag(\.active)?|(mcap|db3)(\.zstd)?)")
_HEAD_BYTES = 4096
_MCAP_MAGIC = b"\x89MCAP"
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_MCAP_PROFILE = slice(21, 25)
_MCAP_KINDS: dict[bytes, Kind] = {b"ros1": "ros1 mcap", b"ros2": "ros2 mcap"}
_AS_CSV = "a CSV with the columns t,x,y,z,qx,qy,qz,qw"
_UNREAD_BINARY = (
    (
        rb"[\x01-\x20]\x50.{0,510}\x00",
        "a C3D file, which holds markers: export the rigid bodies from the program that made it, "
        f"as a Motive or Vicon CSV or as {_AS_CSV}",
    ),
    (rb"#ROS(BAG|RECORD|LOG) V1", "a ROS bag of before 2010: update it with `rosbag fix`"),
    (rb"MATLAB \d", f"a MATLAB file: save the poses with writetable, as {_AS_CSV}"),
    (rb"ULogEnc", "an encrypted ULog: decrypt it with PX4's Tools/log_encryption"),
)
_UNREAD_TEXT = (
    (
        r"NO_OF_FRAMES\b",
        f"a Qualisys TSV: save a body's 6DOF columns as {_AS_CSV} (or with roll_deg, pitch_deg "
        "and yaw_deg), or play the take in QTM and record it over VRPN",
    ),
    (
        r"(?s)(comment\W.*)?^(right|left)handed\b.*^info\W+version\b",
        "Motive's old CSV export, version 1.0 or 1.1: open the take in Motive 1.7 or later, and "
        "export it again as CSV with Rigid Bodies turned on",
    ),
    (r"PathFileType\b", f"a TRC file, which holds markers: export rigid bodies, as {_AS_CSV}"),
    (r"HIERARCHY\b", f"a BVH skeleton: export rigid bodies, as {_AS_CSV}"),
)
_UNREAD_SUFFIXES = {  # closed formats, with no mark to tell them by
    ".tak": "a Motive take: open it in Motive, and use File > Export Tracking Data to make a CSV "
    "with Rigid Bodies turned on",
    ".qtm": f"a Qualisys take: export its 6DOF data from QTM, and save it as {_AS_CSV}",
    ".x2d": "Vicon's camera data: load the trial in Tracker, and export it as CSV",
}


def kind_of(path: Path) -> Kind:
    """UserError, with the way to convert it, for a known format that is not read."""
    try:
        if path.is_dir():
            is_a_bag = (path / "metadata.yaml").is_file()
            if is_a_bag or any(kind_of(each) in (*BAG_KINDS, "zstd") for each in bag_files(path)):
                return "bag folder"
            raise UserError(
                f"{path} is a folder, and holds no bag: give a file, such as a run's flight.mcap"
            )
        if path.exists() and not path.is_file():
            raise UserError(f"{path} is a pipe or a device: save the recording as a file first")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if head.startswith(_MCAP_MAGIC):
        return _MCAP_KINDS.get(head[_MCAP_PROFILE], "ours")
    if head.startswith(b"#ROSBAG V2"):
        return "ros1"
    if head.startswith(b"SQLite format 3"):
        return "ros2 sqlite"
    if head.startswith(ZSTD_MAGIC):
        return "zstd"
    if head.startswith(_ULOG_MAGIC):
        return "ulog"
    if unread := _unread(head, path.suffix.lower()):
        raise UserError(f"{path} cannot be read as it is. It is {unread}")
    return "text"


def is_ulog(path: Path) -> bool:
    """Or named as one, so that its reader can say what is wrong with it."""
    return path.suffix.lower() == ".ulg" or (path.is_file() and kind_of(path) == "ulog")


def bag_files(folder: Path) -> list[Path]:
    """Those that are named as a bag's are."""
    with contextlib.suppress(OSError):
        return sorted(
            it for it in folder.iterdir() if _BAG_FILE.fullmatch(it.name) and it.is_file()
        )
    return []


def _unread(head: bytes, suffix: str) -> str | None:
    text = decode_head(head)
    if "\0" in text and suffix in _UNREAD_SUFFIXES:
        return _UNREAD_SUFFIXES[suffix]
    if text.lstrip().startswith("rosbag2_bagfile_information"):
        return "a ROS 2 bag's list of contents: give the folder that holds it"
    binary = (what for mark, what in _UNREAD_BINARY if re.match(mark, head, re.DOTALL))
    lines = text.lstrip('" \r\n').replace("\r", "\n")
    textual = (what for mark, what in _UNREAD_TEXT if re.match(mark, lines, re.MULTILINE))
    return next(binary, None) or next(textual, None)
