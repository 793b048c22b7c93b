"""A sensor type defined outside the package: an accelerometer that tells which way is up.

A configuration names it as `type: inclinometer:Inclinometer`; see inclinometer.yaml.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator import InputError, SensorModel


class Inclinometer(SensorModel):
    """Reads the specific force in m/s^2. The robot's own acceleration counts as noise."""

    message_types = ("sensor_msgs/msg/Imu",)
    value_size = 3
    axes = ("x", "y", "z")

    def decode(self, message: Any) -> tuple[np.ndarray, None]:
        if message.linear_acceleration_covariance[0] == -1.0:
            raise InputError("The Imu message has no acceleration. Switch the driver's accelerometer on.")
        force = message.linear_acceleration
        return np.array([force.x, force.y, force.z]), None

    def error(
        self, values: np.ndarray, base_T_sensor: np.ndarray, strain: np.ndarray, twist: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        up_in_base = np.array(self.sensor.options.get("up_m_s2", [0.0, 0.0, 9.81]))
        predicted = up_in_base @ base_T_sensor[:, :3, :3]  # R^T up, for each sample
        jacobian = np.zeros((len(values), 3, 18))
        # Turning the sensor by a small phi about its own axes adds predicted x phi to what it reads.
        jacobian[:, :, 3:6] = np.cross(np.eye(3), predicted[:, None, :])
        return predicted - values, jacobian
