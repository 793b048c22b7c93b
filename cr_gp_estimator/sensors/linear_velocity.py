"""Linear velocity in the sensor's frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.base import SensorModel, selection
from cr_gp_estimator.sensors.fields import beside_covariance, set_xyz, stated_covariance, xyz
from cr_gp_estimator.sensors.quantities import LINEAR_VELOCITY


class LinearVelocity(SensorModel):
    """Reads `[x, y, z]` in m/s."""

    message_types = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
    value_size = 3
    axes = ("x", "y", "z")
    observes = (LINEAR_VELOCITY,)
    default_topic = "linear_velocity/{name}"

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        twist, covariance = message.twist, None
        if hasattr(twist, "covariance"):
            twist, covariance = twist.twist, stated_covariance(twist.covariance, 6)
        return np.array(xyz(twist.linear)), None if covariance is None else covariance[:3, :3]

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        set_xyz(beside_covariance(message.twist, "twist", covariance).linear, value)

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        return twist[:, :3] - values, selection(12, 3, len(values))
