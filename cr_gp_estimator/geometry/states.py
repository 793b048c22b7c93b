"""A point of a rod as one row of numbers: its pose, then its body strain and body twist.

A state is 28 numbers (the 4x4 pose by rows, strain, twist), and its tangent is 18 (pose, strain, twist).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.jacobians import RIGHT_INVERSE, Jacobian

SIZE = 28
STRAIN, TWIST, RATES = slice(16, 22), slice(22, 28), slice(16, 28)
DOF = 18
D_POSE, D_STRAIN, D_TWIST, D_RATES = slice(0, 6), slice(6, 12), slice(12, 18), slice(6, 18)


def pack(pose: Array, strain: Array | float = 0.0, twist: Array | float = 0.0) -> Array:
    state = np.empty((*pose.shape[:-2], SIZE))
    state[..., :16] = pose.reshape(*pose.shape[:-2], 16)
    state[..., STRAIN] = strain
    state[..., TWIST] = twist
    return state


def pose_of(state: Array) -> Array:
    return state[..., :16].reshape(*state.shape[:-1], 4, 4)


@twin
def retract(state: Array, step: Array) -> Array:
    """The state moved by a tangent vector."""
    moved = pack(pose_of(state) @ se3.exp(step[..., D_POSE]))
    moved[..., RATES] = state[..., RATES] + step[..., D_RATES]
    return moved


@twin
def difference(start: Array, end: Array) -> Array:
    """The tangent vector that `retract` takes from `start` to `end`."""
    xi = se3.log(se3.inverse(pose_of(start)) @ pose_of(end))
    return np.concatenate([xi, end[..., RATES] - start[..., RATES]], axis=-1)


@twin
def linearize_difference(start: Array, end: Array) -> Array:
    """`difference` as [..., 18, 37]: its Jacobians for `start` and for `end`, then its value."""
    value = difference(start, end)
    result = np.zeros((*value.shape, 2 * DOF + 1))
    result[..., :DOF] = -np.eye(DOF)
    result[..., DOF:-1] = np.eye(DOF)
    right_inverse = Jacobian(RIGHT_INVERSE, value[..., D_POSE]).matrix
    result[..., D_POSE, D_POSE] = se3.ad(value[..., D_POSE]) - right_inverse
    result[..., D_POSE, DOF : DOF + 6] = right_inverse
    result[..., -1] = value
    return result


@twin
def linearize_pose(start: Array, end: Array) -> Array:
    """The `difference` of two poses as [..., 6, 19]: its Jacobian for the state at `end`, then its value."""
    return linearize_difference(pack(start), pack(end))[..., D_POSE, DOF:]


def relative(base: Array, state: Array) -> tuple[Array, Array, Array]:
    """States [M, 28] as seen from moving frames, and their Jacobians [M, 18, 18] for `base` and `state`."""
    base_T_body = se3.inverse(pose_of(base)) @ pose_of(state)
    adjoint = se3.adjoint(se3.inverse(base_T_body))
    carried = apply(adjoint, base[:, TWIST])
    D_state = np.tile(np.eye(DOF), (len(state), 1, 1))
    D_state[:, D_TWIST, D_POSE] = -se3.ad(carried)
    D_base = np.zeros_like(D_state)
    D_base[:, D_POSE, D_POSE] = D_base[:, D_TWIST, D_TWIST] = -adjoint
    D_base[:, D_TWIST, D_POSE] = se3.ad(carried) @ adjoint
    return pack(base_T_body, state[:, STRAIN], state[:, TWIST] - carried), D_base, D_state


class Mount:
    """Takes states to those of a frame fixed to the body. That is linear in a state's numbers."""

    def __init__(self, body_T_frame: Array) -> None:
        adjoint = se3.adjoint(se3.inverse(body_T_frame))
        self.jacobian: Array = block_diag(adjoint, adjoint, adjoint)
        self._map = np.zeros((SIZE, SIZE))
        self._map[:16, :16] = np.kron(np.eye(4), body_T_frame)
        self._map[RATES, RATES] = self.jacobian[D_RATES, D_RATES].T

    def __call__(self, state: Array) -> Array:
        return state @ self._map
