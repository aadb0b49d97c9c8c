"""ROS 1 and ROS 2 bags, through `rosbags`."""

from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader as Ros2Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.formats import Kind
from ipc_offboard.recordings.ros.messages import POSE_TYPES, PoseMessages
from ipc_offboard.recordings.ros.ros1_reader import Ros1Reader
from ipc_offboard.recordings.ros.samples import Sample

_READERS: dict[Kind, Callable[[Path], Any]] = {
    "ros1": Ros1Reader,
    "ros2 folder": Ros2Reader,
    "ros2 mcap": McapReader,
    "ros2 sqlite": Sqlite3Reader,
}
_PACKAGES = ("geometry_msgs", "nav_msgs", "tf", "tf2_msgs", "motion_capture_tracking_interfaces")
# Before Iron, a ROS 2 bag does not hold its types' definitions.
_DEFINITIONS = {
    "tf/msg/tfMessage": "geometry_msgs/TransformStamped[] transforms",
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "motion_capture_tracking_interfaces/msg/NamedPose": "string name\ngeometry_msgs/Pose pose",
    "motion_capture_tracking_interfaces/msg/NamedPoseArray": "std_msgs/Header header\n"
    "NamedPose[] poses",
}
_LISTED_TOPICS = 8


class Bag:
    """A `SampleFile`."""

    states_metres = True

    def __init__(self, path: Path, kind: Kind) -> None:
        self._path, self._kind = path, kind
        self.format = "ROS 1 bag" if kind == "ros1" else "ROS 2 bag"
        self.notes: list[str] = []
        self._types = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_HUMBLE)
        for name, definition in _DEFINITIONS.items():
            self._define(name, definition)
        self._poses = PoseMessages()
        self._knows_the_tree = False

    def samples(self) -> Iterator[Sample]:
        try:
            if not self._knows_the_tree:
                for _ in self._samples(("tfmessage",)):
                    pass
                self._knows_the_tree = True
            yield from self._samples(tuple(kind.lower() for kind in POSE_TYPES))
        except Exception as error:  # damage shows as whatever rosbags or its storage trips over
            repair = "rosbag reindex" if self._kind == "ros1" else "ros2 bag reindex"
            repair = "mcap recover" if self._kind == "ros2 mcap" else repair
            cause = str(error)[:200].rstrip(".") or type(error).__name__
            raise UserError(
                f"cannot read {self._path} as a {self.format} ({cause}). If it was cut off, "
                f"repair it with `{repair}`; otherwise copy it again"
            ) from None

    def _samples(self, kinds: tuple[str, ...]) -> Iterator[Sample]:
        reader = _READERS[self._kind](self._path)
        reader.open()
        types = self._types
        decode = types.deserialize_ros1 if self._kind == "ros1" else types.deserialize_cdr
        with closing(reader):
            usable = [each for each in reader.connections if self._holds_poses(each)]
            self._note_the_rest([each for each in reader.connections if each not in usable], usable)
            wanted = [each for each in usable if _kind(each).lower() in kinds]
            self._poses.rewind()
            for connection, arrival_ns, data in reader.messages(wanted) if wanted else ():
                message = decode(data, connection.msgtype)
                yield from self._poses.samples(
                    connection.topic, _kind(connection), arrival_ns * 1e-9, message
                )

    def _holds_poses(self, connection: Connection) -> bool:
        name = connection.msgtype
        if _kind(connection) not in POSE_TYPES or name.partition("/")[0] not in _PACKAGES:
            return False
        if connection.msgdef.format is MessageDefinitionFormat.MSG:
            self._define(name, connection.msgdef.data)
        return name in self._types.fielddefs

    def _define(self, name: str, definition: str) -> None:
        if name not in (known := self._types.fielddefs):
            found = get_types_from_msg(definition, name)
            self._types.register({each: found[each] for each in found if each not in known})

    def _note_the_rest(self, rest: list[Connection], usable: list[Connection]) -> None:
        topics = sorted({f"{each.topic!r} ({_kind(each)})" for each in rest})
        more = f" and {len(topics) - _LISTED_TOPICS} more" if len(topics) > _LISTED_TOPICS else ""
        self.notes = [f"topics not used: {', '.join(topics[:_LISTED_TOPICS])}{more}"] * bool(rest)
        if not usable:
            self.notes.append("record PoseStamped, TransformStamped, Odometry, tf or named poses")


def _kind(connection: Connection) -> str:
    return connection.msgtype.rpartition("/")[2]
