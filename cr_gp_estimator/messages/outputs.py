"""The output messages, for the live publisher and the bag writer alike.

Messages are made by the caller's factory and only assigned to, so rclpy's and rosbags' both fit.
They are made once and refilled, which costs a third of making them anew.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.estimation.backbone import Backbone
from cr_gp_estimator.estimation.estimate import Estimate, max_gap_s, mean_poses
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.contact import ContactMessages
from cr_gp_estimator.messages.fields import Factory, Rows, set_stamp
from cr_gp_estimator.messages.markers import Markers, assign_shapes
from cr_gp_estimator.messages.names import (
    CONTACT_TYPES,
    MARKERS,
    PATH,
    STATE,
    TF,
    check_frames,
    frame_ids,
    output_types,
    tracker_frame_ids,
)
from cr_gp_estimator.messages.serialised import Output
from cr_gp_estimator.messages.state import StateCloud
from cr_gp_estimator.sensors.fields import set_pose, set_transform, set_xyz

_TRANSFORM = "geometry_msgs/msg/TransformStamped"
_BACKBONE_TOPICS = {PATH, STATE, MARKERS}


class OutputMessages:
    """Every output message of one robot.

    `new` makes a zeroed message from a name such as "nav_msgs/msg/Path", and `pack_bytes` turns
    bytes into what a `uint8[]` field takes.
    """

    def __init__(self, config: Config, new: Factory, pack_bytes: Callable[[bytes], Any]) -> None:
        check_frames(config)
        self._config, self._new = config, new
        self.types = output_types(config)
        robot, count = config.robot, config.outputs.samples
        self._base_frame = robot.base_frame_id

        # One query serves every topic. Its rows are the named frames, the samples, then the sensors.
        frames, sensors = config.frames.values(), config.enabled_sensors.values()
        self._arclengths_m = np.array(
            [
                *(frame.arclength_m for frame in frames),
                *np.linspace(0.0, robot.length_m, count),
                *(sensor.arclength_m for sensor in sensors),
            ]
        )
        self._samples = slice(len(frames), len(frames) + count)
        self._frame_mounts = [None if f.mount == IDENTITY else se3.from_xyz_quat(f.mount) for f in frames]
        self._tf_mounts = se3.from_xyz_quat(
            np.array([*(frame.mount for frame in frames), *[IDENTITY] * count])
        )[: len(frame_ids(config))]
        #: The trackers whose frames are left out of TF, because another node places them.
        self.withheld_trackers: Collection[str] = ()

        self._header = new("std_msgs/msg/Header")  # shared, so that one assignment stamps them all
        self._header.frame_id = self._base_frame

        self._tf = new("tf2_msgs/msg/TFMessage")
        self._transforms = [self._stamped(_TRANSFORM, child) for child in frame_ids(config)]
        self._tracker_transforms = {
            name: self._stamped(_TRANSFORM, child)
            for name, child in tracker_frame_ids(config, moving=True).items()
        }
        self._tf_header = new("std_msgs/msg/Header")
        self._tf_header.frame_id = self._base_frame
        for stamped in (*self._transforms, *self._tracker_transforms.values()):
            stamped.header = self._tf_header
        self._path = self._stamped("nav_msgs/msg/Path")
        self._path.poses = [self._stamped("geometry_msgs/msg/PoseStamped") for _ in range(count)]
        self._odometry = {
            f"{name}/odometry": self._stamped("nav_msgs/msg/Odometry", robot.frame_prefix + name)
            for name in config.frames
        }
        self._state = StateCloud(self._header, config, new, pack_bytes)
        self._markers = Markers(self._header, config, new)
        self._contact = ContactMessages(self._header, config, new) if config.mechanics else None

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
        for output in self.outputs(estimate, time_s, stamp_ns, topics, lambda: silent_sensors):
            yield output.topic, output.filled()

    def outputs(
        self,
        estimate: Estimate,
        time_s: float,
        stamp_ns: int,
        topics: Collection[str] | None,
        silent_sensors: Callable[[], Collection[str]],
        whole_backbone: bool = True,
    ) -> Iterator[Output]:
        """As `fill`, but not yet filled. Without `whole_backbone`, only what concerns the named frames."""
        wanted = set(self.types if topics is None else topics)
        if not whole_backbone:
            wanted -= _BACKBONE_TOPICS
        if not wanted:
            return
        transforms = self._transforms if whole_backbone else self._transforms[: self._samples.start]
        on_backbone = wanted & _BACKBONE_TOPICS or (TF in wanted and len(transforms) > self._samples.start)
        backbone = estimate.query(self._arclengths_m[: None if on_backbone else self._samples.start], time_s)
        rows = Rows.of(backbone)
        frames = [
            (rows if mount is None else Rows.of(backbone.mounted(mount)))[index]
            for index, mount in enumerate(self._frame_mounts)
        ]

        for (topic, odometry), frame in zip(self._odometry.items(), frames, strict=True):
            if topic in wanted:
                parts = frame.xyz_quat, frame.twist, frame.pose_covariance, frame.twist_covariance
                numbers = np.concatenate(parts, axis=None)
                yield Output(topic, odometry, self._header, stamp_ns, numbers, _assign_odometry)
        if TF in wanted:
            yield self._tf_output(transforms, estimate, backbone, stamp_ns)
        if self._contact and wanted & {STATE, *CONTACT_TYPES} and (contact := estimate.contact(time_s)):
            yield from self._contact.outputs(contact, estimate.stale, stamp_ns, wanted)
            if STATE in wanted and backbone.force_n is not None:
                self._state.set_contact(contact, backbone.force_n[self._samples])
        samples = rows[self._samples]
        if PATH in wanted:
            yield Output(PATH, self._path, self._header, stamp_ns, samples.xyz_quat, _assign_path)
        if STATE in wanted:
            words = self._state.words(samples, estimate.stale)
            yield Output(STATE, self._state.message, self._header, stamp_ns, words, self._state.assign)
        if MARKERS in wanted:
            markers = self._markers
            numbers = markers.shapes(samples, backbone.base_T_body[self._samples.stop :])
            colours = markers.paint(estimate.stale, silent_sensors())
            yield Output(MARKERS, markers.message, self._header, stamp_ns, numbers, assign_shapes, colours)

    def static_transforms(self, stamp_ns: int) -> Any:
        """The TFMessage that places each tracker whose pose is configured."""
        message = self._new("tf2_msgs/msg/TFMessage")
        for name, child in tracker_frame_ids(self._config, moving=False).items():
            if name in self.withheld_trackers:
                continue
            stamped = self._new(_TRANSFORM)
            stamped.header.frame_id, stamped.child_frame_id = self._base_frame, child
            set_stamp(stamped.header, stamp_ns)
            base_T_tracker = se3.from_xyz_quat(self._config.trackers[name].pose)
            set_transform(stamped.transform, se3.to_xyz_quat(base_T_tracker).tolist())
            message.transforms.append(stamped)
        return message

    def _tf_output(
        self, on_robot: list[Any], estimate: Estimate, backbone: Backbone, stamp_ns: int
    ) -> Output:
        count = len(on_robot)
        reach_s = max_gap_s(1 / self._config.window.rate_hz) + (estimate.time_s - backbone.time_s)
        ahead_s = min(self._config.outputs.tf_time_offset_s, reach_s)
        base_T_body = backbone.base_T_body[:count]
        if ahead_s > 0:
            base_T_body = mean_poses(estimate, self._arclengths_m[:count], backbone.time_s + ahead_s)
        poses, transforms = base_T_body @ self._tf_mounts[:count], list(on_robot)
        base_T_tracker = estimate.base_T_tracker
        trackers = tuple(
            name
            for name in self._tracker_transforms
            if name in base_T_tracker and name not in self.withheld_trackers
        )
        if trackers:
            transforms += [self._tracker_transforms[name] for name in trackers]
            poses = np.concatenate([poses, [base_T_tracker[name] for name in trackers]])

        def assign(message: Any, xyz_quat: Array) -> None:
            for stamped, pose in zip(transforms, xyz_quat.tolist(), strict=True):
                set_transform(stamped.transform, pose)
            message.transforms = transforms

        stamp_ns += round(1e9 * ahead_s)
        return Output(
            TF, self._tf, self._tf_header, stamp_ns, se3.to_xyz_quat(poses), assign, (count, trackers)
        )

    def _stamped(self, type_name: str, child_frame_id: str = "") -> Any:
        message = self._new(type_name)
        message.header = self._header
        if child_frame_id:
            message.child_frame_id = child_frame_id
        return message


def _assign_odometry(odometry: Any, numbers: Array) -> None:
    xyz_quat, linear, angular, pose_covariance, twist_covariance = np.split(numbers, [7, 10, 13, 49])
    set_pose(odometry.pose.pose, xyz_quat.tolist())
    set_xyz(odometry.twist.twist.linear, linear.tolist())
    set_xyz(odometry.twist.twist.angular, angular.tolist())
    odometry.pose.covariance, odometry.twist.covariance = pose_covariance, twist_covariance


def _assign_path(path: Any, xyz_quat: Array) -> None:
    for stamped, pose in zip(path.poses, xyz_quat.tolist(), strict=True):
        set_pose(stamped.pose, pose)
