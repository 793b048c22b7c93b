"""A force-torque sensor that carries the robot."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import needs
from cr_gp_estimator.sensors.base import BiasedSensor
from cr_gp_estimator.sensors.fields import set_xyz, xyz
from cr_gp_estimator.sensors.quantities import FORCE, TORQUE


class Wrench(BiasedSensor):
    """Reads the force (N) and torque (N m) that the robot puts on it, in its own frame.

    The tendons' motors must sit on the robot's side of it, so that their pull stays inside.
    """

    message_types = ("geometry_msgs/msg/WrenchStamped",)
    value_size = 6
    axes = ("x", "y", "z", "rx", "ry", "rz")
    observes = (FORCE, TORQUE)
    needs = (needs.WRENCH,)
    default_topic = "wrench/{name}"

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        return np.array([*xyz(message.wrench.force), *xyz(message.wrench.torque)]), None

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        set_xyz(message.wrench.force, value[:3])
        set_xyz(message.wrench.torque, value[3:])

    def error(
        self,
        values: Array,
        base_T_sensor: Array,
        strain: Array,
        twist: Array,
        bias: Array | None = None,
        **needed: Array,
    ) -> tuple[Array, Array]:
        return self.with_bias(
            needed[needs.WRENCH] - values, np.eye(6, 24, 18)[None].repeat(len(values), 0), bias
        )
