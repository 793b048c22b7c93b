"""The `backbone/state` point cloud: one point for each backbone sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.fields import Factory, Rows

if TYPE_CHECKING:
    from cr_gp_estimator.estimation.model.mechanics.contact import Contact

# RViz draws only float32 positions. Covariances need float64 to stay positive definite.
STATE_DTYPE = np.dtype(
    [(name, "<f4") for name in ("x", "y", "z", "position_std")]
    + [(name, "<f8") for name in ("arclength", "qx", "qy", "qz", "qw")]
    + [(name, "<f8", (6,)) for name in ("strain", "twist")]
    + [(name, "<f8", (36,)) for name in ("pose_covariance", "strain_covariance", "twist_covariance")]
    + [("stale", "u1")],
    align=True,
)
# With mechanics these follow, so that every other field keeps its offset.
CONTACT_STATE_DTYPE = np.dtype(
    [(name, STATE_DTYPE[name]) for name in STATE_DTYPE.names or ()]
    + [("contact_detected", "u1"), ("force", "<f8", (3,)), ("contact_arclength", "<f8")]
    + [("contact_position", "<f8", (3,)), ("contact_covariance", "<f8", (9,))],
    align=True,
)
_POINT_FIELD_DATATYPES = {"uint8": 2, "float32": 7, "float64": 8}


def state_dtype(config: Config) -> np.dtype:
    return CONTACT_STATE_DTYPE if config.mechanics else STATE_DTYPE


class StateCloud:
    def __init__(self, header: Any, config: Config, new: Factory, pack_bytes: Callable[[bytes], Any]) -> None:
        self._pack_bytes, count = pack_bytes, config.outputs.samples
        self._points = np.zeros(count, state_dtype(config))
        self.message = cloud = new("sensor_msgs/msg/PointCloud2")
        cloud.header = header
        cloud.height, cloud.width = 1, count
        cloud.point_step, cloud.row_step = self._points.itemsize, self._points.nbytes
        cloud.is_dense = True
        for name, (dtype, offset, *_) in (self._points.dtype.fields or {}).items():
            field = new("sensor_msgs/msg/PointField")
            field.name, field.offset = name, offset
            field.datatype = _POINT_FIELD_DATATYPES[dtype.base.name]
            field.count = dtype.itemsize // dtype.base.itemsize
            cloud.fields.append(field)

    def set_contact(self, contact: Contact, force_beyond_n: Array) -> None:
        points = self._points
        points["force"], points["contact_detected"] = force_beyond_n, contact.detected
        points["contact_arclength"], points["contact_position"] = contact.arclength_m, contact.position_m
        points["contact_covariance"] = contact.covariance.ravel()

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
