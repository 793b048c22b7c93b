"""Angular rate in the sensor's frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.sensors.base import SensorModel, selection, stated_covariance, xyz
from cr_gp_estimator.geometry.arrays import Array

#: A driver flags a clipped axis by giving it this variance.
CLIPPED_VARIANCE = 1e6
#: Beyond the widest range of MEMS gyros (4000 deg/s, with headroom).
MAX_RATE_RAD_S = 85.0
# A clipped reading says only that the rate was at least that large, so this share of it counts as noise.
_CLIPPED_DOUBT = 0.3


class Gyro(SensorModel):
    """Reads `[x, y, z]` in rad/s."""

    message_types = ("sensor_msgs/msg/Imu",)
    value_size = 3
    axes = ("x", "y", "z")

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        if message.angular_velocity_covariance[0] == -1.0:
            raise InputError(
                "The Imu message flags its angular velocity as absent. Switch the driver's gyro output on."
            )
        return np.array(xyz(message.angular_velocity)), stated_covariance(
            message.angular_velocity_covariance, 3
        )

    def fault(self, value: Sequence[float]) -> str | None:
        return "rate_units" if max(value) > MAX_RATE_RAD_S or min(value) < -MAX_RATE_RAD_S else None

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        if covariances is not None:  # `doubt` takes the flag's place
            covariances = np.where(
                covariances >= CLIPPED_VARIANCE, np.mean(self.sensor.noise_std) ** 2, covariances
            )
        return (values if self.sensor.bias is None else values - self.sensor.bias), covariances

    def doubt(self, values: Array, covariances: Array | None) -> Array | None:
        size = np.abs(values)
        clipped = size >= (self.sensor.clip or np.inf)
        if covariances is not None:
            clipped |= covariances.diagonal(axis1=1, axis2=2) >= CLIPPED_VARIANCE
        return _CLIPPED_DOUBT * size * clipped if clipped.any() else None

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        return twist[:, 3:] - values, selection(15, 3, len(values))
