"""Strain in the sensor's frame, as fibre Bragg gratings give it."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.estimation.sensors.base import SensorModel, selection, xyz
from cr_gp_estimator.geometry.arrays import Array


class Strain(SensorModel):
    """Reads shear and stretch (1 along the backbone at rest), then curvature and torsion in rad/m.

    ROS has no strain message. Strain is a twist per metre, so it travels as one.
    """

    message_types = ("geometry_msgs/msg/TwistStamped",)
    value_size = 6
    axes = ("x", "y", "z", "rx", "ry", "rz")

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        return np.array([*xyz(message.twist.linear), *xyz(message.twist.angular)]), None

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        return strain - values, selection(6, 6, len(values))
