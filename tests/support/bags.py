"""Writes small ROS bags."""

from contextlib import contextmanager

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

STORAGES = ("ros1", "sqlite", "mcap")
START_S = 1_700_000_000
NAMED = "motion_capture_tracking_interfaces/msg/NamedPose"


class BagWriter:
    def __init__(self, writer, is_ros1):
        self._writer, self._is_ros1, self._topics = writer, is_ros1, {}
        self._store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
        for name, text in {
            "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
            NAMED: "string name\ngeometry_msgs/Pose pose",
            f"{NAMED}Array": "std_msgs/Header header\nNamedPose[] poses",
        }.items():
            self._store.register(get_types_from_msg(text, name))

    def new(self, name, *fields):
        return self._store.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)

    def header(self, t_s, frame="world"):
        stamp = divmod(0 if t_s is None else START_S * 10**9 + round(t_s * 1e9), 10**9)
        time = self.new("builtin_interfaces/msg/Time", *stamp)
        return self.new("std_msgs/msg/Header", *[0] * self._is_ros1, time, frame)

    def pose(self, pose, kind="Pose", vector="Point"):
        position_m, (w, x, y, z) = pose
        return self.new(kind, self.new(vector, *position_m), self.new("Quaternion", x, y, z, w))

    def stamped(self, t_s, pose):
        return self.new("PoseStamped", self.header(t_s), self.pose(pose))

    def transform(self, t_s, pose, child, parent="world"):
        moved = self.pose(pose, "Transform", "Vector3")
        return self.new("TransformStamped", self.header(t_s, parent), child, moved)

    def tf(self, *transforms):
        return self.new("tf2_msgs/msg/TFMessage", list(transforms))

    def odometry(self, t_s, pose):
        still = self.new("Twist", *[self.new("Vector3", 0, 0, 0)] * 2)
        placed = self.new("PoseWithCovariance", self.pose(pose), np.zeros(36))
        twist = self.new("TwistWithCovariance", still, np.zeros(36))
        return self.new("nav_msgs/msg/Odometry", self.header(t_s), "base_link", placed, twist)

    def named(self, t_s, **poses):
        each = [self.new(NAMED, name, self.pose(pose)) for name, pose in poses.items()]
        return self.new(f"{NAMED}Array", self.header(t_s), each)

    def rigid_bodies(self, package, number, **poses):
        """As mocap4r2 sends frame `number` of 100 a second, with a marker on each body."""
        for name, text in {
            "Marker": "int8 id_type\nint32 index\nstring name\ngeometry_msgs/Point translation",
            "RigidBody": "string rigid_body_name\nMarker[] markers\ngeometry_msgs/Pose pose",
            "RigidBodies": "std_msgs/Header header\nuint32 frame_number\nRigidBody[] rigidbodies",
        }.items():
            if f"{package}/msg/{name}" not in self._store.types:
                self._store.register(get_types_from_msg(text, f"{package}/msg/{name}"))
        marker = self.new(f"{package}/msg/Marker", 1, 7, "", self.new("Point", 9, 9, 9))
        each = [
            self.new(f"{package}/msg/RigidBody", name, [marker], self.pose(pose))
            for name, pose in poses.items()
        ]
        return self.new(f"{package}/msg/RigidBodies", self.header(number / 100), number, each)

    def write(self, topic, arrival_s, message):
        kind, store = message.__msgtype__, self._store
        if topic not in self._topics:
            self._topics[topic] = self._writer.add_connection(topic, kind, typestore=store)
        data = (store.serialize_ros1 if self._is_ros1 else store.serialize_cdr)(message, kind)
        self._writer.write(self._topics[topic], START_S * 10**9 + round(arrival_s * 1e9), data)


@contextmanager
def new_bag(path, storage="ros1", compression=None):
    if storage == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
    else:
        plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        yield BagWriter(writer, storage == "ros1")
