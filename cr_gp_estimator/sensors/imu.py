"""An accelerometer and a gyro in one."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors import needs
from cr_gp_estimator.sensors.fields import flat_covariance, set_xyz, stated_covariance, xyz
from cr_gp_estimator.sensors.gyro import Gyro
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, SPECIFIC_FORCE


class Imu(Gyro):
    """Reads specific force (m/s²), which points up at rest, then angular rate (rad/s)."""

    value_size = 6
    axes = ("x", "y", "z", "rx", "ry", "rz")
    observes = (SPECIFIC_FORCE, ANGULAR_RATE)
    needs = (needs.ACCELERATION,)

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        rate, angular = super().decode(message)
        if message.linear_acceleration_covariance[0] == -1.0:
            raise InputError(
                "The Imu message flags its acceleration as absent. Switch the driver's accelerometer on, or "
                "make the sensor's type 'gyro'."
            )
        parts = [stated_covariance(message.linear_acceleration_covariance, 3), angular]
        stated = any(part is not None for part in parts)
        covariance = (
            block_diag(*(np.zeros((3, 3)) if part is None else part for part in parts)) if stated else None
        )
        return np.array([*xyz(message.linear_acceleration), *rate]), covariance

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        super().encode(message, value[3:], None if covariance is None else covariance[3:, 3:])
        set_xyz(message.linear_acceleration, value[:3])
        message.linear_acceleration_covariance = flat_covariance(
            None if covariance is None else covariance[:3, :3], 3
        )

    def error(
        self,
        values: Array,
        base_T_sensor: Array,
        strain: Array,
        twist: Array,
        bias: Array | None = None,
        **needed: Array,
    ) -> tuple[Array, Array]:
        sensor_R_base = transposed(base_T_sensor[:, :3, :3])
        force = apply(sensor_R_base, needed[needs.ACCELERATION])
        jacobian = np.zeros((len(values), 6, 21))
        jacobian[:, :3, 3:6], jacobian[:, :3, 18:], jacobian[:, 3:, 15:18] = (
            se3.hat(force),
            sensor_R_base,
            np.eye(3),
        )
        return self.with_bias(np.hstack([force, twist[:, 3:]]) - values, jacobian, bias)
