"""A pose in a tracker's frame, whole or in part, from a topic or from TF."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.fields import beside_covariance, set_pose, set_transform, stated_covariance, xyz
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION


class Pose(SensorModel):
    """Reads `[x, y, z, qx, qy, qz, qw]`. Its axes are those of the sensor's own frame."""

    message_types: tuple[str, ...] = (
        "geometry_msgs/msg/PoseStamped",
        "geometry_msgs/msg/PoseWithCovarianceStamped",
        "nav_msgs/msg/Odometry",
        "geometry_msgs/msg/TransformStamped",
    )
    value_size = 7
    axes = ("x", "y", "z", "rx", "ry", "rz")
    observes = (POSITION, ORIENTATION)
    default_topic = "aurora/{name}/pose"

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor)
        #: The rotation axes that it does not measure, such as [2] for a 5-DoF coil.
        self.free_axes = [i for i in range(3) if self.axes[3 + i] not in (sensor.axes or self.axes)]
        self._has_position = self.measures(POSITION) == 3

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        if hasattr(message, "transform"):
            translation, rotation = message.transform.translation, message.transform.rotation
            return np.array([*xyz(translation), *xyz(rotation), rotation.w]), None
        pose, covariance = message.pose, None
        if hasattr(pose, "covariance"):
            pose, covariance = pose.pose, stated_covariance(pose.covariance, 6)
        return np.array([*xyz(pose.position), *xyz(pose.orientation), pose.orientation.w]), covariance

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        if hasattr(message, "transform"):
            set_transform(message.transform, value)
        else:
            set_pose(beside_covariance(message.pose, "pose", covariance), value)

    def fault(self, value: Sequence[float]) -> str | None:
        return "bad_quaternion" if math.hypot(*value[3:]) < 1e-3 else None

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        poses = se3.from_xyz_quat(values)
        if covariances is not None:
            covariances = se3.fixed_axes_covariance(
                se3.inverse(poses), covariances
            )  # from fixed axes to the sensor's
        return (poses if base_T_tracker is None else base_T_tracker @ poses), covariances

    def position_m(self, values: Array) -> Array | None:
        return values[:, :3, 3] if self._has_position else None

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        rows = states.linearize_pose(values, base_T_sensor)
        error, jacobian = rows[..., -1], rows[..., :-1]
        if not self.free_axes:
            return error, jacobian
        # An unmeasured angle may read anything, and the logarithm would mix it into the other components.
        sensor_R_base = transposed(base_T_sensor[:, :3, :3])
        error[:, :3] = apply(sensor_R_base, base_T_sensor[:, :3, 3] - values[:, :3, 3])
        jacobian[:, :3, :3], jacobian[:, :3, 3:6] = np.eye(3), se3.hat(error[:, :3])
        if len(self.free_axes) == 1:
            measured_axis = apply(sensor_R_base, values[:, :3, self.free_axes[0]])
            cross = -se3.hat(np.eye(3)[self.free_axes[0]])
            error[:, 3:], jacobian[:, 3:, 3:6] = apply(cross, measured_axis), cross @ se3.hat(measured_axis)
        return error, jacobian


class TfPose(Pose):
    """The pose of `child_frame_id` in `frame_id`, as motion-capture drivers publish it."""

    message_types = ("geometry_msgs/msg/TransformStamped",)
    default_topic = "/tf"
    reads_tf = True
