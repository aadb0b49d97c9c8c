"""ROS 1 and ROS 2 bags, decoded by `rosbags`."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import zstandard
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ipc_offboard.config.mocap import FileUpAxis
from ipc_offboard.core.errors import UserError
from ipc_offboard.recordings.formats import BAG_KINDS, ZSTD_MAGIC, kind_of
from ipc_offboard.recordings.notes import LeftOut
from ipc_offboard.recordings.ros.messages import POSE_TYPES, PoseMessages, Sample
from ipc_offboard.recordings.ros.parts import parts_of
from ipc_offboard.recordings.ros.salvage import Message, Topic
from ipc_offboard.recordings.ros.storage import Storage

_HEADER = "std_msgs/Header header\n"
_TF = "geometry_msgs/TransformStamped[] transforms"
_MOCAP4R2 = {
    "Marker": "int8 id_type\nint32 marker_index\nstring marker_name\n"
    "geometry_msgs/Point translation",
    "RigidBody": "string rigid_body_name\nMarker[] markers\ngeometry_msgs/Pose pose",
    "RigidBodies": f"{_HEADER}uint32 frame_number\nRigidBody[] rigidbodies",
}
# The packages that are read. Before Iron, a ROS 2 bag does not hold its types' definitions.
_DEFINITIONS = {
    "geometry_msgs": {},
    "nav_msgs": {},
    "tf": {"tfMessage": _TF},
    "tf2_msgs": {"TFMessage": _TF},
    "motion_capture_tracking_interfaces": {
        "NamedPose": "string name\ngeometry_msgs/Pose pose",
        "NamedPoseArray": f"{_HEADER}NamedPose[] poses",
    },
    "mocap4r2_msgs": _MOCAP4R2,
    "mocap_msgs": _MOCAP4R2,
}
_LISTED_TOPICS = 8


class Bag:
    """A `SampleFile`."""

    is_a_table = states_metres = False  # a driver may pass on the cameras' millimetres
    up_axis: FileUpAxis | None = None
    time_unit: str | None = None

    def __init__(self, path: Path) -> None:
        parts, self._notes_on_parts = parts_of(path)
        self._path, self._storages, kinds = path, dict[str, Storage](), set[str]()
        for part in parts:
            file = self._unpacked(part) if kind_of(part) == "zstd" else part
            if (kind := kind_of(file)) in BAG_KINDS:
                self._storages[part.name] = Storage(file, kind)
                kinds.add(kind)
            elif not path.is_dir():
                raise UserError(f"{path} is compressed with zstd: unpack it with `zstd -d`")
            else:
                self._notes_on_parts.append(f"{part.name!r} is empty or damaged, and is left out")
        self._is_ros1 = any(kind.startswith("ros1") for kind in kinds)
        self.format = "ROS 1 bag" if self._is_ros1 else "ROS 2 bag"
        self.notes: list[str] = []
        self._types = get_typestore(Stores.ROS1_NOETIC if self._is_ros1 else Stores.ROS2_HUMBLE)
        self._is_usable: dict[Topic, bool] = {}
        self._poses = PoseMessages()
        self._knows_the_tree = False

    def samples(self) -> Iterator[Sample]:
        if not self._knows_the_tree:
            for _ in self._samples(("tfmessage",)):
                pass
            self._knows_the_tree = True
        yield from self._samples(tuple(kind.lower() for kind in POSE_TYPES))

    def _samples(self, kinds: tuple[str, ...]) -> Iterator[Sample]:
        def is_wanted(topic: Topic) -> bool:
            if topic not in self._is_usable:
                self._is_usable[topic] = self._holds_poses(topic)
            return self._is_usable[topic] and _kind(topic).lower() in kinds

        self._poses.rewind()
        left_out = LeftOut("message", "{}")
        for storage in self._storages.values():
            for message in storage.messages(is_wanted):
                try:
                    samples = self._decoded(message)
                except Exception:  # damage shows as whatever rosbags trips over
                    where = f"{message.topic.name!r} at {message.arrival_ns * 1e-9:.3f} s"
                    left_out.add("damaged, or of another version of its type", [where])
                else:
                    yield from samples
        self.notes = [*self._notes_on_parts, *self._notes(), *left_out.notes()]

    def _decoded(self, message: Message) -> list[Sample]:
        topic, arrival_ns, data = message
        if self._is_ros1:
            decoded = self._types.deserialize_ros1(data, topic.type)
        else:
            if data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:
                data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
            decoded = self._types.deserialize_cdr(data, topic.type)
        return list(self._poses.samples(topic.name, _kind(topic), arrival_ns * 1e-9, decoded))

    def _holds_poses(self, topic: Topic) -> bool:
        package = topic.type.partition("/")[0]
        if _kind(topic) not in POSE_TYPES or package not in _DEFINITIONS:
            return False
        ours = [(f"{package}/msg/{name}", text) for name, text in _DEFINITIONS[package].items()]
        for name, definition in [(topic.type, topic.definition), *ours]:
            if definition and name not in (known := self._types.fielddefs):
                with suppress(Exception):  # a damaged definition
                    found = get_types_from_msg(definition, name)
                    self._types.register({each: found[each] for each in found if each not in known})
        return topic.type in self._types.fielddefs

    def _notes(self) -> Iterator[str]:
        for name, storage in self._storages.items():
            if storage.damage:
                yield f"{name!r} is cut short or damaged ({storage.damage}): read as far as it goes"
        rest = sorted({f"{t.name!r} ({_kind(t)})" for t, is_ in self._is_usable.items() if not is_})
        if rest:
            more = f" and {len(rest) - _LISTED_TOPICS} more" if len(rest) > _LISTED_TOPICS else ""
            yield f"topics not used: {', '.join(rest[:_LISTED_TOPICS])}{more}"
        if rest and not any(self._is_usable.values()):
            yield "record PoseStamped, TransformStamped, Odometry, tf, named poses or rigid bodies"

    def _unpacked(self, part: Path) -> Path:
        """A copy, which lasts as long as this object."""
        folder = tempfile.mkdtemp(prefix="ipc-offboard-bag-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, part.stem)
        try:
            with part.open("rb") as packed, copy.open("wb") as file, suppress(zstandard.ZstdError):
                zstandard.ZstdDecompressor().copy_stream(packed, file)
        except OSError as error:
            raise UserError(f"cannot unpack {part} into {folder}: {error.strerror}") from None
        return copy


def _kind(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]
