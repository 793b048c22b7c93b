"""The interface that every sensor type implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION, QUANTITIES
from cr_gp_estimator.sensors.variable import Variable

_EYE, _identity = np.eye(18), cache(np.eye)
_KNOWN_BIAS_STD = 1e-9


class SensorModel(ABC):
    """What a sensor reads, as a function of the state of its own frame.

    The estimator interpolates the backbone to each sample's arclength and stamp, applies the mount, and
    handles noise, axes, timing and outliers. A subclass sets the first three attributes below and implements
    `decode` and `error`. The rest is optional, and is all that other code knows about a type.
    """

    #: What `decode` takes, such as "geometry_msgs/msg/PointStamped". The first is the default.
    message_types: tuple[str, ...]
    #: Numbers in one reading.
    value_size: int
    #: Names of the error's components, to which `axes` and `noise_std` in the configuration refer.
    axes: tuple[str, ...]

    #: The keys of `QUANTITIES` that make up a reading, in order. Each has three of the `axes`.
    observes: tuple[str, ...] = ()
    #: What `error` needs beside the state of its frame, from the module `needs`.
    needs: tuple[str, ...] = ()
    #: False if it sits nowhere on the rod, so that `error` is given a dummy state.
    has_frame = True
    #: Which of the optional keys `clip`, `bias`, `bias_std` and `tendons` it reads.
    settings: tuple[str, ...] = ()
    #: Its topic where the configuration gives none.
    default_topic = "sensor/{name}"
    #: Whether its readings are looked up in the TF tree, not subscribed to.
    reads_tf = False

    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor

    @abstractmethod
    def decode(self, message: Any) -> tuple[Array, Array | None]:
        """A message's reading and its covariance, if it has one. Raise `InputError` for an unusable one."""

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        """The inverse of `decode`: fill in all of a message but its header."""
        raise InputError(
            f"The sensor type '{self.sensor.type}' cannot be written as messages. "
            "Give it an encode() method, or leave the sensor out with --disable."
        )

    @abstractmethod
    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        """Predicted less measured [M, axes] for M samples, and its Jacobian [M, axes, 18].

        The Jacobian's columns are the pose (perturbed on the right), the strain and the twist, each in the
        sensor's frame with the translation first. Each of `needs`, then each of `variables`, comes as a
        keyword argument [M, size], and adds its columns to the Jacobian, in order.
        """

    def variables(self) -> Mapping[str, Variable]:
        """What must be estimated beside the rod to predict a reading, such as a bias."""
        return {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a reading's numbers in a table."""
        named = tuple(column for quantity in self.observes for column in QUANTITIES[quantity].columns)
        return named or tuple(f"value_{index}" for index in range(self.value_size))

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

    def extra_std(self, values: Array, covariances: Array | None) -> Array | None:
        """Extra standard deviation [M, axes] for raw readings that are only partly believed."""
        return self.doubt(values, covariances)

    def doubt(self, values: Array, covariances: Array | None) -> Array | None:
        """The first release's name for `extra_std`. Overriding either works."""
        return None

    def position_m(self, values: Array) -> Array | None:
        """Where prepared readings put the sensor in the base frame, if they say."""
        return None

    # What follows is derived from the declarations above, and is not meant to be overridden.

    def per_axis(self, values: Sequence[float] | float) -> Array:
        """A setting of one value, or linear and angular, or one per axis, as one per axis."""
        return np.repeat(np.asarray(values, dtype=float), len(self.axes) // np.size(values))

    @property
    def measured(self) -> np.ndarray:
        """For each of `axes`, whether the configuration says that it is measured."""
        return np.array([axis in (self.sensor.axes or self.axes) for axis in self.axes])

    def axes_of(self, quantity: str) -> slice:
        """Where an observed quantity stands among `axes`."""
        first = 3 * self.observes.index(quantity)
        return slice(first, first + 3)

    def values_of(self, quantity: str) -> slice:
        """Where an observed quantity stands in a reading."""
        first = sum(
            len(QUANTITIES[other].columns) for other in self.observes[: self.observes.index(quantity)]
        )
        return slice(first, first + len(QUANTITIES[quantity].columns))

    def measures(self, quantity: str) -> int:
        """How many of a quantity's three axes it measures."""
        return int(self.measured[self.axes_of(quantity)].sum()) if quantity in self.observes else 0

    @property
    def locates(self) -> bool:
        """Whether it reports a place or an attitude, which it does in a tracker's frame or the base's."""
        return POSITION in self.observes or ORIENTATION in self.observes

    @property
    def reads_pose(self) -> bool:
        """Whether a reading is `[x, y, z, qx, qy, qz, qw]`."""
        return self.observes == (POSITION, ORIENTATION)

    @property
    def measures_whole_pose(self) -> bool:
        return self.reads_pose and bool(self.measured.all())


class BiasedSensor(SensorModel):
    """A sensor whose readings are its axes plus a bias, which the keys `bias` and `bias_std` describe."""

    settings: tuple[str, ...] = ("bias", "bias_std")

    def variables(self) -> Mapping[str, Variable]:
        if not np.any(self.sensor.bias_std):
            return {}
        start_std = np.maximum(self.per_axis(self.sensor.bias_std), _KNOWN_BIAS_STD)
        return {"bias": Variable(start_std.tolist(), self.per_axis(self.sensor.bias_walk_std).tolist())}

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        return (values if self.sensor.bias is None else values - self.sensor.bias), covariances

    @staticmethod
    def with_bias(error: Array, jacobian: Array, bias: Array | None) -> tuple[Array, Array]:
        """What `error` returns, given both without the bias."""
        if bias is None:
            return error, jacobian
        return error + bias, np.concatenate(
            [jacobian, _identity(bias.shape[1])[None].repeat(len(bias), 0)], axis=-1
        )


def selection(first: int, size: int, count: int) -> Array:
    """The Jacobian [count, size, 18] of an error that is some of the state's own components."""
    return _EYE[None, first : first + size].repeat(count, axis=0)
