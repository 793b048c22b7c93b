"""An estimate's numbers in the conventions of ROS, and their assignment to message fields."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.geometry.compiled import twin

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
        blocks = np.array([backbone.pose_covariance, body[:, 6:12, 6:12], body[:, 12:, 12:]])
        xyz_quat = se3.to_xyz_quat(backbone.base_T_body)
        return cls(
            backbone.arclength_m, xyz_quat, backbone.strain, backbone.twist, *positive_definite(blocks)
        )

    def __getitem__(self, index: int | slice) -> Rows:
        return Rows(*(array[index] for array in vars(self).values()))


def positive_definite(covariances: Array) -> Array:
    """Mend what rounding does to a 6x6 covariance whose variances span many orders of magnitude."""
    symmetric = (covariances + transposed(covariances)) / 2
    if is_definite(symmetric, _RELATIVE_VARIANCE_FLOOR).all():
        return symmetric
    lack = _floor(symmetric, _RELATIVE_VARIANCE_FLOOR) - np.linalg.eigvalsh(symmetric)[..., 0]
    return symmetric + np.maximum(lack, 0.0)[..., None, None] * np.eye(6)


@twin
def is_definite(symmetric: Array, share: float) -> Array:
    """1 for each 6x6 matrix whose eigenvalues all exceed a share of its largest entry, and else 0."""
    return (np.linalg.eigvalsh(symmetric)[..., 0] > _floor(symmetric, share)).astype(float)


def _floor(symmetric: Array, share: float) -> Array:
    return np.maximum(share * np.abs(symmetric).max(axis=(-1, -2)), np.finfo(float).tiny)


def stamp_ns(header: Any) -> int:
    return header.stamp.sec * 10**9 + header.stamp.nanosec


def set_stamp(header: Any, time_ns: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(int(time_ns), 10**9)
