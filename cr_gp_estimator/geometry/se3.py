"""SE(3) over arrays with any leading axes.

A pose is a 4x4 matrix `a_T_b`, the pose of frame b in frame a, and is perturbed on the right:
`T exp(xi)`. Tangent vectors have the translation first. Quaternions have the scalar last.
"""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.geometry.compiled import twin

_HAT = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1)
_AD = np.zeros((6, 6, 6))
_AD[:3, :3, 3:] = _AD[3:, :3, :3] = _AD[3:, 3:, 3:] = _HAT


@twin
def hat(vector: Array) -> Array:
    """The matrix of the cross product with a 3-vector."""
    return (vector @ _HAT.reshape(3, 9)).reshape(*vector.shape[:-1], 3, 3)


@twin
def ad(xi: Array) -> Array:
    """The 6x6 matrix of the Lie bracket with `xi`."""
    return (xi @ _AD.reshape(6, 36)).reshape(*xi.shape[:-1], 6, 6)


def from_rotation_position(rotation: Array, position: Array) -> Array:
    pose = np.zeros((*rotation.shape[:-2], 4, 4))
    pose[..., :3, :3] = rotation
    pose[..., :3, 3] = position
    pose[..., 3, 3] = 1.0
    return pose


def inverse(pose: Array) -> Array:
    rotation = transposed(pose[..., :3, :3])
    return from_rotation_position(rotation, -apply(rotation, pose[..., :3, 3]))


def adjoint(a_T_b: Array) -> Array:
    """The 6x6 matrix that takes a twist from frame b to frame a."""
    rotation = a_T_b[..., :3, :3]
    result = np.zeros((*a_T_b.shape[:-2], 6, 6))
    result[..., :3, :3] = result[..., 3:, 3:] = rotation
    result[..., :3, 3:] = hat(a_T_b[..., :3, 3]) @ rotation
    return result


@twin
def exp(xi: Array) -> Array:
    xi = np.asarray(xi, dtype=float)
    squared = (xi[..., 3:] ** 2).sum(axis=-1)[..., None, None]
    angle = np.sqrt(np.maximum(squared, 1e-300))
    first = np.sin(angle) / angle
    second = 2.0 * (np.sin(angle / 2) / angle) ** 2
    # (1 - first) cancels near zero, where its series takes over.
    third = np.where(squared < 1e-4, 1 / 6 - squared / 120, (1.0 - first) / np.maximum(squared, 1e-4))
    cross = hat(xi[..., 3:])
    cross2 = cross @ cross
    position = xi[..., :3] + apply(second * cross + third * cross2, xi[..., :3])
    return from_rotation_position(np.eye(3) + first * cross + second * cross2, position)


@twin
def log(pose: Array) -> Array:
    """The tangent vector of a pose, with a rotation of at most pi."""
    quaternion = _quaternion(pose[..., :3, :3])
    sine = np.maximum(np.sqrt((quaternion[..., :3] ** 2).sum(axis=-1, keepdims=True)), 1e-150)
    cosine = quaternion[..., 3:]
    half = np.arctan2(sine, cosine)
    phi = 2 * half / sine * quaternion[..., :3]
    squared = 4 * half**2
    second = np.where(
        squared < 1e-4, 1 / 12 + squared / 720, (1.0 - half * cosine / sine) / np.maximum(squared, 1e-4)
    )
    cross = hat(phi)
    swept = apply(cross, pose[..., :3, 3])
    return np.concatenate([pose[..., :3, 3] - swept / 2 + second * apply(cross, swept), phi], axis=-1)


def _outer_table() -> Array:
    """The linear map from a rotation matrix to `4 q q^T - I`."""
    table = np.zeros((3, 3, 4, 4))
    for i in range(3):
        for j in range(3):
            table[i, j, i, j] += 1.0
            table[i, j, j, i] += 1.0
        table[i, i] += np.diag([-1.0, -1.0, -1.0, 1.0])
        table[:, :, i, 3] = table[:, :, 3, i] = _HAT[i]
    return table.reshape(9, 16)


_OUTER = _outer_table()


def _quaternion(rotation: Array) -> Array:
    # Every row of q q^T is a multiple of q; the one with the largest diagonal is accurate at any angle.
    outer = (rotation.reshape(-1, 9) @ _OUTER).reshape(-1, 4, 4) + np.eye(4)
    row = outer[np.arange(len(outer)), outer.diagonal(axis1=1, axis2=2).argmax(axis=1)]
    norm = np.copysign(np.sqrt((row**2).sum(axis=1)), row[:, 3])
    return (row / norm[:, None]).reshape(*rotation.shape[:-2], 4)


@twin
def to_xyz_quat(pose: Array) -> Array:
    """`[x, y, z, qx, qy, qz, qw]`, with `qw >= 0`."""
    return np.concatenate([pose[..., :3, 3], _quaternion(pose[..., :3, :3])], axis=-1)


@twin
def from_xyz_quat(xyz_quat: Array | tuple[float, ...] | list[float]) -> Array:
    """The pose of `[x, y, z, qx, qy, qz, qw]`. The quaternion may have any length but zero."""
    values = np.asarray(xyz_quat, dtype=float)
    scale = 2.0 / (values[..., 3:] ** 2).sum(axis=-1)[..., None, None]
    cross = hat(values[..., 3:6])
    rotation = np.eye(3) + scale * (values[..., 6, None, None] * cross + cross @ cross)
    return from_rotation_position(rotation, values[..., :3])


def fixed_axes_covariance(pose: Array, body_covariance: Array) -> Array:
    """A right-perturbation covariance as ROS wants it: position, then rotation about the fixed axes."""
    rotate = np.zeros((*pose.shape[:-2], 6, 6))
    rotate[..., :3, :3] = rotate[..., 3:, 3:] = pose[..., :3, :3]
    covariance = rotate @ body_covariance @ transposed(rotate)
    return (covariance + transposed(covariance)) / 2


def nearest_rotation(matrix: Array) -> Array:
    """Of one 3x3 matrix, in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrix)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return left @ right
