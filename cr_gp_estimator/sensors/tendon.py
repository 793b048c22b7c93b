"""The tensions of tendons, or how far their motors have pulled them in."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import needs
from cr_gp_estimator.sensors.base import BiasedSensor


class _TendonSensor(BiasedSensor):
    """Reads one number for each of its `tendons`, from one field of a JointState, by name."""

    message_types = ("sensor_msgs/msg/JointState",)
    settings = ("tendons", "bias", "bias_std")
    has_frame = False
    field: str

    def __init__(self, sensor: Sensor) -> None:
        super().__init__(sensor)
        self.axes = sensor.tendons or ()
        self.value_size = len(self.axes)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.axes

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        values = dict(zip(message.name, getattr(message, self.field), strict=False))
        if missing := [name for name in self.axes if name not in values]:
            raise InputError(
                f"The JointState has no {self.field} for '{missing[0]}'. Name its joints as the tendons are "
                "named, and fill that field in."
            )
        return np.array([values[name] for name in self.axes], dtype=float), None

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        message.name = list(self.axes)
        # rosbags keeps such a field as a numpy array, and rclpy takes a list.
        setattr(message, self.field, np.array(value) if isinstance(message.position, np.ndarray) else value)

    def error(
        self,
        values: Array,
        base_T_sensor: Array,
        strain: Array,
        twist: Array,
        bias: Array | None = None,
        **needed: Array,
    ) -> tuple[Array, Array]:
        jacobian = np.eye(self.value_size, 18 + self.value_size, 18)[None].repeat(len(values), axis=0)
        return self.with_bias(needed[self.needs[0]] - values, jacobian, bias)


class TendonTension(_TendonSensor):
    """Newtons at the base, pulling positive, as a JointState's `effort`."""

    needs = (needs.TENSIONS,)
    default_topic = "tendon_tension/{name}"
    field = "effort"


class TendonLength(_TendonSensor):
    """Metres pulled in from the rest shape, as a JointState's `position`."""

    needs = (needs.TENDON_TRAVEL,)
    default_topic = "tendon_length/{name}"
    field = "position"
