"""Angular rate in the sensor's frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.base import BiasedSensor, selection
from cr_gp_estimator.sensors.fields import flat_covariance, set_xyz, stated_covariance, xyz
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE

#: A driver flags a clipped axis by giving it this variance.
CLIPPED_VARIANCE = 1e6
#: Beyond the widest range of MEMS gyros (4000 deg/s, with headroom).
MAX_RATE_RAD_S = 85.0
# A clipped reading says only that the rate was at least that large, so this share of it counts as noise.
_CLIPPED_SHARE = 0.3


class Gyro(BiasedSensor):
    """Reads `[x, y, z]` in rad/s."""

    message_types = ("sensor_msgs/msg/Imu",)
    value_size = 3
    axes: tuple[str, ...] = ("x", "y", "z")
    observes: tuple[str, ...] = (ANGULAR_RATE,)
    settings = ("clip", "bias", "bias_std")
    default_topic = "gyro/{name}/imu"

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        if message.angular_velocity_covariance[0] == -1.0:
            raise InputError(
                "The Imu message flags its angular velocity as absent. Switch the driver's gyro output on."
            )
        return np.array(xyz(message.angular_velocity)), stated_covariance(
            message.angular_velocity_covariance, 3
        )

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        message.orientation.w = 1.0
        message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
        set_xyz(message.angular_velocity, value)
        message.angular_velocity_covariance = flat_covariance(covariance, 3)

    def fault(self, value: Sequence[float]) -> str | None:
        rate = value[-3:]
        return "rate_units" if max(rate) > MAX_RATE_RAD_S or min(rate) < -MAX_RATE_RAD_S else None

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        if covariances is not None:  # `extra_std` takes the flag's place
            configured = np.diag(self.per_axis(self.sensor.noise_std) ** 2)
            covariances = np.where(covariances >= CLIPPED_VARIANCE, configured, covariances)
        return super().prepare(values, covariances, base_T_tracker)

    def extra_std(self, values: Array, covariances: Array | None) -> Array | None:
        size = np.abs(values)
        if covariances is None and size.max(initial=0.0) < (self.sensor.clip or np.inf):
            return None
        clipped = size >= (self.sensor.clip or np.inf)
        clipped[:, :-3] = False  # `clip` is a rate
        if covariances is not None:
            clipped |= covariances.diagonal(axis1=1, axis2=2) >= CLIPPED_VARIANCE
        return _CLIPPED_SHARE * size * clipped if clipped.any() else None

    def error(
        self, values: Array, base_T_sensor: Array, strain: Array, twist: Array, bias: Array | None = None
    ) -> tuple[Array, Array]:
        return self.with_bias(twist[:, 3:] - values, selection(15, 3, len(values)), bias)
