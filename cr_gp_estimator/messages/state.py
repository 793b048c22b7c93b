"""The `backbone/state` point cloud: one point for each backbone sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.fields import Factory, Rows

# RViz draws only float32 positions. Covariances need float64 to stay positive definite.
STATE_DTYPE = np.dtype(
    [(name, "<f4") for name in ("x", "y", "z", "position_std")]
    + [(name, "<f8") for name in ("arclength", "qx", "qy", "qz", "qw")]
    + [(name, "<f8", (6,)) for name in ("strain", "twist")]
    + [(name, "<f8", (36,)) for name in ("pose_covariance", "strain_covariance", "twist_covariance")]
    + [("stale", "u1")],
    align=True,
)
_POINT_FIELD_DATATYPES = {"uint8": 2, "float32": 7, "float64": 8}


class StateCloud:
    def __init__(self, header: Any, count: int, new: Factory, pack_bytes: Callable[[bytes], Any]) -> None:
        self._pack_bytes = pack_bytes
        self._points = np.zeros(count, STATE_DTYPE)
        self.message = cloud = new("sensor_msgs/msg/PointCloud2")
        cloud.header = header
        cloud.height, cloud.width = 1, count
        cloud.point_step, cloud.row_step = STATE_DTYPE.itemsize, self._points.nbytes
        cloud.is_dense = True
        for name, (dtype, offset, *_) in (STATE_DTYPE.fields or {}).items():
            field = new("sensor_msgs/msg/PointField")
            field.name, field.offset = name, offset
            field.datatype = _POINT_FIELD_DATATYPES[dtype.base.name]
            field.count = dtype.itemsize // dtype.base.itemsize
            cloud.fields.append(field)

    def words(self, samples: Rows, stale: bool) -> Array:
        """The points' bytes, eight at a time."""
        points = self._points
        for name, column in zip(("x", "y", "z", "qx", "qy", "qz", "qw"), samples.xyz_quat.T, strict=True):
            points[name] = column
        points["position_std"] = np.sqrt(samples.pose_covariance[:, :3, :3].trace(axis1=1, axis2=2))
        points["arclength"] = samples.arclength_m
        for name in ("strain", "twist", "pose_covariance", "strain_covariance", "twist_covariance"):
            points[name] = getattr(samples, name).reshape(len(points), -1)
        points["stale"] = stale
        return points.view(float)

    def assign(self, message: Any, words: Array) -> None:
        message.data = self._pack_bytes(words.tobytes())
