"""Angular rate in the sensor's frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.fields import flat_covariance, set_xyz, stated_covariance, xyz
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE
from cr_gp_estimator.sensors.variable import Variable

#: A driver flags a clipped axis by giving it this variance.
CLIPPED_VARIANCE = 1e6
#: Beyond the widest range of MEMS gyros (4000 deg/s, with headroom).
MAX_RATE_RAD_S = 85.0
# A clipped reading says only that the rate was at least that large, so this share of it counts as noise.
_CLIPPED_SHARE = 0.3
_RATE_AND_BIAS = np.eye(3, 21, 15)[None] + np.eye(3, 21, 18)


class Gyro(SensorModel):
    """Reads `[x, y, z]` in rad/s."""

    message_types = ("sensor_msgs/msg/Imu",)
    value_size = 3
    axes = ("x", "y", "z")
    observes = (ANGULAR_RATE,)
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

    def variables(self) -> Mapping[str, Variable]:
        if not np.any(self.sensor.bias_std):
            return {}
        start_std, walk_std = map(self.per_axis, (self.sensor.bias_std, self.sensor.bias_walk_std))
        return {"bias": Variable(start_std.tolist(), walk_std.tolist())}

    def fault(self, value: Sequence[float]) -> str | None:
        return "rate_units" if max(value) > MAX_RATE_RAD_S or min(value) < -MAX_RATE_RAD_S else None

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        if covariances is not None:  # `extra_std` takes the flag's place
            covariances = np.where(
                covariances >= CLIPPED_VARIANCE, np.mean(self.sensor.noise_std) ** 2, covariances
            )
        return (values if self.sensor.bias is None else values - self.sensor.bias), covariances

    def extra_std(self, values: Array, covariances: Array | None) -> Array | None:
        size = np.abs(values)
        clipped = size >= (self.sensor.clip or np.inf)
        if covariances is not None:
            clipped |= covariances.diagonal(axis1=1, axis2=2) >= CLIPPED_VARIANCE
        return _CLIPPED_SHARE * size * clipped if clipped.any() else None

    def error(
        self, values: Array, base_T_sensor: Array, strain: Array, twist: Array, bias: Array | None = None
    ) -> tuple[Array, Array]:
        error, jacobian = twist[:, 3:] - values, _RATE_AND_BIAS.repeat(len(values), axis=0)
        return (error, jacobian[..., :18]) if bias is None else (error + bias, jacobian)
