"""The output topics and their messages, for the live publisher and the bag writer alike.

Messages are made by the caller's factory and only assigned to, so rclpy's and rosbags' both fit.
They are made once and refilled, which costs a third of making them anew.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings.layout_fields import (
    Factory,
    Rows,
    set_pose,
    set_stamp,
    set_transform,
    set_xyz,
)
from cr_gp_estimator.recordings.layout_markers import Markers
from cr_gp_estimator.recordings.layout_state import StateCloud

if TYPE_CHECKING:
    from cr_gp_estimator.estimation.estimate import Estimate

TF = "/tf"
PATH = "backbone/path"
STATE = "backbone/state"
MARKERS = "backbone/markers"


class OutputMessages:
    """Every output message of one robot.

    `new` makes a zeroed message from a name such as "nav_msgs/msg/Path", and `pack_bytes` turns
    bytes into what a `uint8[]` field takes.
    """

    def __init__(self, config: Config, new: Factory, pack_bytes: Callable[[bytes], Any]) -> None:
        self._config, self._new = config, new
        robot, count = config.robot, config.outputs.samples
        self._base_frame = robot.frame_prefix + robot.base_frame

        # One query serves every topic. Its rows are the named frames, the samples, then the sensors.
        places = [(frame.arclength_m, frame.mount) for frame in config.frames.values()]
        places += [(arclength_m, IDENTITY) for arclength_m in np.linspace(0.0, robot.length_m, count)]
        places += [(sensor.arclength_m, sensor.mount) for sensor in config.enabled_sensors.values()]
        self._arclengths_m = np.array([arclength_m for arclength_m, _ in places])
        self._mounts = se3.from_xyz_quat(np.array([mount for _, mount in places]))
        self._samples = slice(len(config.frames), len(config.frames) + count)

        names = [*config.frames, *(f"backbone_{index}" for index in range(count))]
        self.frame_ids = [robot.frame_prefix + name for name in names]
        self._header = new("std_msgs/msg/Header")  # shared, so that one assignment stamps them all
        self._header.frame_id = self._base_frame

        self._tf = new("tf2_msgs/msg/TFMessage")
        self._tf.transforms = [
            self._stamped("geometry_msgs/msg/TransformStamped", child) for child in self.frame_ids
        ]
        self._path = self._stamped("nav_msgs/msg/Path")
        self._path.poses = [self._stamped("geometry_msgs/msg/PoseStamped") for _ in range(count)]
        self._odometry = {
            f"{name}/odometry": self._stamped("nav_msgs/msg/Odometry", robot.frame_prefix + name)
            for name in config.frames
        }
        self._state = StateCloud(self._header, count, new, pack_bytes)
        self._markers = Markers(self._header, config, new)

        self.types = {
            **dict.fromkeys(self._odometry, "nav_msgs/msg/Odometry"),
            TF: "tf2_msgs/msg/TFMessage",
            PATH: "nav_msgs/msg/Path",
            STATE: "sensor_msgs/msg/PointCloud2",
            MARKERS: "visualization_msgs/msg/MarkerArray",
        }

    def fill(
        self,
        estimate: Estimate,
        time_s: float,
        stamp_ns: int,
        topics: Collection[str] | None = None,
        silent_sensors: Collection[str] = (),
    ) -> Iterator[tuple[str, Any]]:
        """The messages of `topics` (default: all) for the estimate at `time_s`, most urgent first.

        Each is valid until the next call. Raises FloatingPointError, before yielding any, if the
        estimate is not finite.
        """
        wanted = set(self.types if topics is None else topics)
        if not wanted:
            return
        needed = slice(self._samples.start if wanted <= self._odometry.keys() else None)
        rows = Rows.of(estimate.query(self._arclengths_m[needed], time_s).mounted(self._mounts[needed]))
        set_stamp(self._header, stamp_ns)
        poses = rows.xyz_quat.tolist()

        for index, (topic, odometry) in enumerate(self._odometry.items()):
            if topic in wanted:
                _fill_odometry(odometry, rows[index])
                yield topic, odometry
        if TF in wanted:
            for stamped, pose in zip(self._tf.transforms, poses, strict=False):
                set_transform(stamped.transform, pose)
            yield TF, self._tf
        if PATH in wanted:
            for stamped, pose in zip(self._path.poses, poses[self._samples], strict=True):
                set_pose(stamped.pose, pose)
            yield PATH, self._path
        if STATE in wanted:
            yield STATE, self._state.fill(rows[self._samples], estimate.stale)
        if MARKERS in wanted:
            sensors = rows[self._samples.stop :]
            yield MARKERS, self._markers.fill(rows[self._samples], sensors, estimate.stale, silent_sensors)

    def static_transforms(self, stamp_ns: int) -> Any:
        """The TFMessage that places each tracker whose pose is configured."""
        config = self._config
        poses = {
            config.robot.frame_prefix + config.tracker_frame(name): tracker.pose
            for name, tracker in config.trackers.items()
            if not tracker.reference_sensor
        }
        message = self._new("tf2_msgs/msg/TFMessage")
        for child, pose in poses.items():
            if child != self._base_frame:
                stamped = self._new("geometry_msgs/msg/TransformStamped")
                stamped.header.frame_id, stamped.child_frame_id = self._base_frame, child
                set_stamp(stamped.header, stamp_ns)
                set_transform(stamped.transform, se3.to_xyz_quat(se3.from_xyz_quat(pose)).tolist())
                message.transforms.append(stamped)
        return message

    def _stamped(self, type_name: str, child_frame_id: str = "") -> Any:
        message = self._new(type_name)
        message.header = self._header
        if child_frame_id:
            message.child_frame_id = child_frame_id
        return message


def _fill_odometry(odometry: Any, row: Rows) -> None:
    set_pose(odometry.pose.pose, row.xyz_quat.tolist())
    odometry.pose.covariance = row.pose_covariance.flatten()
    set_xyz(odometry.twist.twist.linear, row.twist[:3].tolist())
    set_xyz(odometry.twist.twist.angular, row.twist[3:].tolist())
    odometry.twist.covariance = row.twist_covariance.flatten()
