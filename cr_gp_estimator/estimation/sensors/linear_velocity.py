"""Linear velocity in the sensor's frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.estimation.sensors.base import SensorModel, selection, stated_covariance, xyz
from cr_gp_estimator.geometry.arrays import Array


class LinearVelocity(SensorModel):
    """Reads `[x, y, z]` in m/s."""

    message_types = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
    value_size = 3
    axes = ("x", "y", "z")

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        twist, covariance = message.twist, None
        if hasattr(twist, "covariance"):
            twist, covariance = twist.twist, stated_covariance(twist.covariance, 6)
        return np.array(xyz(twist.linear)), None if covariance is None else covariance[:3, :3]

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        return twist[:, :3] - values, selection(12, 3, len(values))
