"""The interface that every sensor type implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.configuration.schema import Sensor
from cr_gp_estimator.geometry.arrays import Array

_EYE = np.eye(18)


class SensorModel(ABC):
    """What a sensor reads, as a function of the state of its own frame.

    The estimator interpolates the backbone to each sample's arclength and stamp, applies the mount, and
    handles noise, axes, timing and outliers. A subclass sets the three attributes below and implements
    `decode` and `error`.
    """

    #: What `decode` takes, such as "geometry_msgs/msg/PointStamped". The first is the default.
    message_types: tuple[str, ...]
    #: Numbers in one reading.
    value_size: int
    #: Names of the error's components, to which `axes` and `noise_std` in the configuration refer.
    axes: tuple[str, ...]

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor

    @abstractmethod
    def decode(self, message: Any) -> tuple[Array, Array | None]:
        """A message's reading and its covariance, if it has one. Raise `InputError` for an unusable one."""

    @abstractmethod
    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        """Predicted less measured [M, axes] for M samples, and its Jacobian [M, axes, 18].

        The Jacobian's columns are the pose (perturbed on the right), the strain and the twist, each in the
        sensor's frame with the translation first.
        """

    def fault(self, value: Sequence[float]) -> str | None:
        """The reason to reject one finite reading, if there is one."""
        return None

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        """Readings as `error` wants them, and covariances in its axes. Called once for each sample.

        `base_T_tracker` is None where the sensor reports in the base frame.
        """
        return values, covariances

    def doubt(self, values: Array, covariances: Array | None) -> Array | None:
        """Extra standard deviation [M, axes] for raw readings that are only partly believed."""
        return None

    def position_m(self, values: Array) -> Array | None:
        """Where prepared readings put the sensor in the base frame, if they say."""
        return None


def xyz(vector: Any) -> list[float]:
    """A Point's or Vector3's components."""
    return [vector.x, vector.y, vector.z]


def stated_covariance(flat: Any, size: int) -> Array | None:
    """A message's row-major covariance, or None where it is all zeros, which ROS uses for unknown."""
    covariance = np.array(flat, dtype=float).reshape(size, size)
    return covariance if covariance.any() else None


def selection(first: int, size: int, count: int) -> Array:
    """The Jacobian [count, size, 18] of an error that is some of the state's own components."""
    return _EYE[None, first : first + size].repeat(count, axis=0)
