"""Strain in the sensor's frame, as fibre Bragg gratings give it."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.base import SensorModel, selection
from cr_gp_estimator.sensors.fields import set_xyz, xyz
from cr_gp_estimator.sensors.quantities import CURVATURE, LINEAR_STRAIN


class Strain(SensorModel):
    """Reads shear and stretch (1 along the backbone at rest), then curvature and torsion in rad/m.

    ROS has no strain message. Strain is a twist per metre, so it travels as one.
    """

    message_types = ("geometry_msgs/msg/TwistStamped",)
    value_size = 6
    axes = ("x", "y", "z", "rx", "ry", "rz")
    observes = (LINEAR_STRAIN, CURVATURE)
    default_topic = "strain/{name}"

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        return np.array([*xyz(message.twist.linear), *xyz(message.twist.angular)]), None

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        set_xyz(message.twist.linear, value[:3])
        set_xyz(message.twist.angular, value[3:])

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        return strain - values, selection(6, 6, len(values))
