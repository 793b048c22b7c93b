"""Numbers out of and into the fields that ROS messages share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.geometry.arrays import Array


def xyz(vector: Any) -> list[float]:
    """A Point's or Vector3's components."""
    return [vector.x, vector.y, vector.z]


def stated_covariance(flat: Any, size: int) -> Array | None:
    """A message's row-major covariance, or None where it is all zeros, which ROS uses for unknown."""
    covariance = np.array(flat, dtype=float).reshape(size, size)
    return covariance if covariance.any() else None


def flat_covariance(covariance: Array | None, size: int) -> Array:
    """The inverse of `stated_covariance`. A smaller matrix fills the top left corner."""
    padded = np.zeros((size, size))
    if covariance is not None and np.isfinite(covariance).all():
        padded[: len(covariance), : len(covariance)] = covariance
    return padded.ravel()


def beside_covariance(field: Any, name: str, covariance: Array | None) -> Any:
    """The bare pose or twist of a field, after setting its covariance if it has one."""
    if not hasattr(field, "covariance"):
        return field
    field.covariance = flat_covariance(covariance, 6)
    return getattr(field, name)


# These take Python floats (`array.tolist()`): rclpy sends other number types as garbage.
def set_xyz(vector: Any, xyz: Sequence[float]) -> None:
    vector.x, vector.y, vector.z = xyz


def set_pose(pose: Any, xyz_quat: Sequence[float]) -> None:
    p, q = pose.position, pose.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = xyz_quat


def set_transform(transform: Any, xyz_quat: Sequence[float]) -> None:
    p, q = transform.translation, transform.rotation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = xyz_quat
