"""The `contact/*` topics: the net contact as a wrench, as a point, and as an arrow."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.fields import Factory
from cr_gp_estimator.messages.markers import assign_shapes, lifetime_s
from cr_gp_estimator.messages.names import CONTACT_MARKERS, CONTACT_POINT, CONTACT_TYPES, CONTACT_WRENCH
from cr_gp_estimator.messages.serialised import Output
from cr_gp_estimator.sensors.fields import set_xyz

if TYPE_CHECKING:
    from cr_gp_estimator.estimation.model.mechanics.contact import Contact

_ARROW, _ADD, _DELETE = 0, 0, 2
# In robot lengths: the arrow of a force of EI / L², the longest arrow, and the width.
_UNIT_ARROW, _LONGEST_ARROW, _ARROW_WIDTH = 0.25, 0.7, 0.016
_ESTIMATED, _STALE, _TRUE = (0.84, 0.15, 0.4, 1.0), (0.55, 0.55, 0.55, 1.0), (0.12, 0.12, 0.12, 0.45)


class ContactMessages:
    def __init__(self, header: Any, config: Config, new: Factory) -> None:
        self._header, self._arrow = header, Arrow(header, config, new)
        self._wrench, self._point = new(CONTACT_TYPES[CONTACT_WRENCH]), new(CONTACT_TYPES[CONTACT_POINT])
        self._wrench.header = self._point.header = header

    def outputs(
        self, contact: Contact, stale: bool, stamp_ns: int, topics: Collection[str]
    ) -> Iterator[Output]:
        """The wrench always, but the point and the arrow only while the contact is detected."""
        header, force_n, position_m = self._header, contact.force_n, contact.position_m
        if CONTACT_WRENCH in topics:
            numbers = about_base(force_n, position_m)
            yield Output(CONTACT_WRENCH, self._wrench, header, stamp_ns, numbers, assign_wrench)
        if CONTACT_POINT in topics and contact.detected:
            yield Output(CONTACT_POINT, self._point, header, stamp_ns, position_m, _assign_point)
        if CONTACT_MARKERS in topics:
            shape = self._arrow.shape(force_n, position_m, contact.detected, _STALE if stale else _ESTIMATED)
            layout = contact.detected, stale
            yield Output(CONTACT_MARKERS, self._arrow.message, header, stamp_ns, shape, assign_shapes, layout)


class Arrow:
    """A MarkerArray with one arrow, whose head touches the backbone where the force acts."""

    def __init__(self, header: Any, config: Config, new: Factory) -> None:
        self._length_m, self._m_per_n = config.robot.length_m, arrow_m_per_n(config)
        self._marker = marker = new("visualization_msgs/msg/Marker")
        marker.header, marker.ns, marker.type, marker.frame_locked = header, "contact", _ARROW, True
        marker.lifetime.sec = lifetime_s(config)
        self.message = new(CONTACT_TYPES[CONTACT_MARKERS])
        self.message.markers = [marker]

    def shape(self, force_n: Array, at_m: Array, shown: bool, colour: tuple[float, ...] = _TRUE) -> Array:
        """Show or hide it, and return its pose and scale for `assign_shapes`."""
        marker, size_n = self._marker, math.hypot(*force_n)
        marker.action = _ADD if shown else _DELETE
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
        x, y, z = direction = force_n / size_n if size_n else np.array([1.0, 0.0, 0.0])
        # The shortest turn from the marker's own x axis.
        quaternion = np.array([0.0, -z, y, 1 + x] if x > -1 + 1e-9 else [0.0, 0.0, 1.0, 0.0])
        width_m = _ARROW_WIDTH * self._length_m
        length_m = min(max(self._m_per_n * size_n, width_m), _LONGEST_ARROW * self._length_m)
        tail_m = at_m - length_m * direction
        return np.array([[*tail_m, *quaternion / math.hypot(*quaternion), length_m, width_m, width_m]])


def arrow_m_per_n(config: Config) -> float:
    """Makes a force that bends the robot visibly about a quarter as long as the robot."""
    assert config.mechanics is not None
    return _UNIT_ARROW * config.robot.length_m**3 / config.mechanics.bending_stiffness_nm2


def about_base(force_n: Array, position_m: Array) -> Array:
    """[..., 6]: a force, and its torque about the origin of the base frame."""
    return np.concatenate([force_n, np.cross(position_m, force_n)], axis=-1)


def assign_wrench(message: Any, numbers: Array) -> None:
    set_xyz(message.wrench.force, numbers[:3].tolist())
    set_xyz(message.wrench.torque, numbers[3:].tolist())


def _assign_point(message: Any, numbers: Array) -> None:
    set_xyz(message.point, numbers.tolist())
