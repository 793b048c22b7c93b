"""An estimate's numbers in the conventions of ROS, and their assignment to message fields."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed

if TYPE_CHECKING:
    from cr_gp_estimator.estimation.backbone import Backbone

Factory = Callable[[str], Any]

# Far above rounding error, and far below anything that a consumer could notice.
_RELATIVE_VARIANCE_FLOOR = 1e-13


@dataclass(frozen=True)
class Rows:
    """One row for each place on the robot. Covariances are symmetric and positive definite."""

    arclength_m: Array
    xyz_quat: Array
    strain: Array
    twist: Array
    pose_covariance: Array
    strain_covariance: Array
    twist_covariance: Array

    @classmethod
    def of(cls, backbone: Backbone) -> Rows:
        body = backbone.covariance
        means = (backbone.base_T_body, backbone.strain, backbone.twist)
        if not all(np.isfinite(array).all() for array in (body, *means)):
            raise FloatingPointError("the estimate is not finite")
        blocks = np.stack([backbone.pose_covariance, body[:, 6:12, 6:12], body[:, 12:, 12:]])
        xyz_quat = se3.to_xyz_quat(backbone.base_T_body)
        return cls(
            backbone.arclength_m, xyz_quat, backbone.strain, backbone.twist, *positive_definite(blocks)
        )

    def __getitem__(self, index: int | slice) -> Rows:
        return Rows(*(array[index] for array in vars(self).values()))


def positive_definite(covariances: Array) -> Array:
    """Mend what rounding does to a covariance whose variances span many orders of magnitude."""
    symmetric = (covariances + transposed(covariances)) / 2
    largest = np.abs(symmetric).max(axis=(-1, -2), keepdims=True)
    floor = np.maximum(_RELATIVE_VARIANCE_FLOOR * largest, np.finfo(float).tiny)
    identity = np.eye(symmetric.shape[-1])
    try:
        np.linalg.cholesky(symmetric - floor * identity)
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(symmetric)[..., :1, None]
        return symmetric + np.maximum(floor - smallest, 0.0) * identity
    return symmetric


def stamp_ns(header: Any) -> int:
    return header.stamp.sec * 10**9 + header.stamp.nanosec


def set_stamp(header: Any, time_ns: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(int(time_ns), 10**9)
