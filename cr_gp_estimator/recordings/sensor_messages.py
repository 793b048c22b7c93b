"""A sensor's readings as the ROS messages that its model decodes, for a bag or a live publisher."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.sensors import BUILT_IN, sensor_model
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.layout.fields import Factory, set_pose, set_stamp, set_transform, set_xyz

TF_TYPE = "tf2_msgs/msg/TFMessage"


class SensorMessages:
    """Messages of `type` for `topic`. `new` makes a zeroed message from a name such as `TF_TYPE`."""

    def __init__(self, config: Config, name: str, new: Factory) -> None:
        sensor = config.sensors[name]
        if sensor.type not in BUILT_IN:
            raise InputError(
                f"Only built-in sensor types can be written as messages, and '{name}' is a '{sensor.type}'. "
                f"Leave it out with --disable {name}."
            )
        self._kind = sensor.type
        self.topic = config.topic(name)
        self.type = sensor.message_type or sensor_model(config, name).message_types[0]
        self._message = self._stamped = new(self.type)
        own_frame = config.robot.base_frame if sensor.type in ("pose", "position") else name
        self._stamped.header.frame_id = config.expected_frame(name) or config.robot.frame_prefix + own_frame
        if hasattr(self._stamped, "child_frame_id"):
            self._stamped.child_frame_id = sensor.child_frame_id or name
        if sensor.type == "tf":
            self.type, self._message = TF_TYPE, new(TF_TYPE)
            self._message.transforms = [self._stamped]
        if sensor.type == "gyro":
            self._message.orientation.w = 1.0
            self._message.orientation_covariance[0] = self._message.linear_acceleration_covariance[0] = -1.0

    def fill(self, stamp_ns: int, value: Array, covariance: Array | None = None) -> Any:
        """The message of one reading, valid until the next call."""
        message, values = self._stamped, value.tolist()
        set_stamp(message.header, stamp_ns)
        if self._kind == "tf":
            set_transform(message.transform, values)
        elif self._kind == "pose":
            set_pose(_inner(message, "pose", covariance), values)
        elif self._kind == "position":
            set_xyz(message.point if hasattr(message, "point") else message.pose.position, values)
        elif self._kind == "gyro":
            set_xyz(message.angular_velocity, values)
            message.angular_velocity_covariance = _flat(covariance, 3)
        else:
            twist = _inner(message, "twist", covariance)
            set_xyz(twist.linear, values[:3])
            set_xyz(twist.angular, values[3:] or [0.0] * 3)
        return self._message


def _inner(message: Any, field: str, covariance: Array | None) -> Any:
    """The bare pose or twist, after setting the covariance beside it if the message has one."""
    outer = getattr(message, field)
    if not hasattr(outer, "covariance"):
        return outer
    outer.covariance = _flat(covariance, 6)
    return getattr(outer, field)


def _flat(covariance: Array | None, size: int) -> Array:
    """All zeros is how ROS says unknown."""
    padded = np.zeros((size, size))
    if covariance is not None and np.isfinite(covariance).all():
        padded[: len(covariance), : len(covariance)] = covariance
    return padded.ravel()
