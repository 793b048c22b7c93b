"""A position in a tracker's frame, with no orientation."""

from __future__ import annotations

from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.fields import set_xyz, xyz
from cr_gp_estimator.sensors.quantities import POSITION


class Position(SensorModel):
    """Reads `[x, y, z]`. Its axes are the tracker's, so a camera's depth can be left out."""

    message_types = ("geometry_msgs/msg/PointStamped", "geometry_msgs/msg/PoseStamped")
    value_size = 3
    axes = ("x", "y", "z")
    observes = (POSITION,)
    default_topic = "position/{name}"

    def decode(self, message: Any) -> tuple[Array, Array | None]:
        return np.array(xyz(message.point if hasattr(message, "point") else message.pose.position)), None

    def encode(self, message: Any, value: list[float], covariance: Array | None) -> None:
        set_xyz(message.point if hasattr(message, "point") else message.pose.position, value)

    def prepare(
        self, values: Array, covariances: Array | None, base_T_tracker: Array | None
    ) -> tuple[Array, Array | None]:
        """Each reading becomes a 4x4 pose at the measured point, with the tracker's axes."""
        tracker = np.eye(4) if base_T_tracker is None else base_T_tracker
        points = np.tile(tracker, (len(values), 1, 1))
        points[:, :3, 3] += values @ tracker[:3, :3].T
        return points, covariances

    def position_m(self, values: Array) -> Array | None:
        return values[:, :3, 3] if len(self.sensor.axes or self.axes) == 3 else None

    def error(self, values: Array, base_T_sensor: Array, strain: Array, twist: Array) -> tuple[Array, Array]:
        tracker_R_base = transposed(values[:, :3, :3])
        jacobian = np.zeros((len(values), 3, 18))
        jacobian[:, :, :3] = tracker_R_base @ base_T_sensor[:, :3, :3]
        return apply(tracker_R_base, base_T_sensor[:, :3, 3] - values[:, :3, 3]), jacobian
