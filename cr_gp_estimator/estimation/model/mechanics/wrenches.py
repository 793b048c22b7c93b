"""The wrench on each node's section, and the balance of moments between neighbours, with their Jacobians."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.states import STRAIN, pose_of

#: The columns of `in_graph_frame`. A force depends on linear strain, and a moment on curvature.
D_ROTATION, D_OWN_STRAIN, D_VARIABLES, VALUE = slice(0, 3), slice(3, 6), slice(6, -1), -1
FORCE, MOMENT = 0, 1


@twin
def section_wrenches(
    sliding: Array,
    variables: Array,
    turned_rad: Array,
    node: Array,
    pulls: Array,
    stiffness: Array,
    rest: Array,
) -> tuple[Array, Array]:
    """w = K (ε − ε_rest) + Σ τ exp(−(μ σ + slip) θ) g: the wrench on a section, in the body frame.

    `variables` are `WRENCH_VARIABLES`. θ is the angle through which the rod has turned so far, and σ is 1 for
    a tendon that is being pulled in and −1 for one that is let out. Returns [..., 6] and its Jacobian
    [..., 6, V] for the variables. That for strain is K.
    """
    tensions, slip = slice(3, 3 + sliding.shape[-1]), slice(3 + sliding.shape[-1], None)
    gains = variables[..., [1, 1, 1, 0, 0, 0], None]
    friction = variables[..., 2:3] * sliding + variables[..., slip]
    per_tension = pulls * np.exp(-turned_rad[..., None] * friction)[..., None, :]
    each = per_tension * variables[..., None, tensions]
    pulled = each.sum(axis=-1)
    jacobian = np.zeros((*pulled.shape, variables.shape[-1]))
    jacobian[..., 3:, 0], jacobian[..., :3, 1] = pulled[..., 3:], pulled[..., :3]
    jacobian[..., tensions] = gains * per_tension
    jacobian[..., slip] = -gains * turned_rad[..., None, None] * each
    jacobian[..., 2] = apply(jacobian[..., slip], sliding)
    return stiffness * (node[..., STRAIN] - rest) + gains[..., 0] * pulled, jacobian


@twin
def in_graph_frame(node: Array, wrench: Array, wrench_D_variables: Array, stiffness: Array) -> Array:
    """[..., 2, 3, V + 7]: the force and the moment along the graph's axes, each after its Jacobians."""
    rotation, body = pose_of(node)[..., None, :3, :3], wrench.reshape(*wrench.shape[:-1], 2, 3)
    rows = np.empty((*body.shape, wrench_D_variables.shape[-1] + 7))
    rows[..., D_ROTATION] = se3.hat(-body)
    rows[..., D_OWN_STRAIN] = stiffness.reshape(*stiffness.shape[:-1], 2, 1, 3) * np.eye(3)
    rows[..., D_VARIABLES] = wrench_D_variables.reshape(rows[..., D_VARIABLES].shape)
    rows[..., VALUE] = body
    return rotation @ rows


@twin
def moment_rows(nodes: Array, wrenches: Array) -> Array:
    """[..., N, 3, V + 25] of m₀ − m₁ − (p₁ − p₀) × n₁, where past the tip both n and m are zero.

    The columns are the pose and strain of each node, those of the next, and the wrench's variables.
    """
    rotation, position_m = pose_of(nodes)[..., :3, :3], pose_of(nodes)[..., :3, 3]
    own, force, moment = (
        wrenches[..., MOMENT, :, :],
        wrenches[..., 1:, FORCE, :, :],
        wrenches[..., 1:, MOMENT, :, :],
    )
    levered, ad_force = se3.hat(np.diff(position_m, axis=-2)) @ force, se3.hat(force[..., VALUE])
    rows = np.zeros((*own.shape[:-1], own.shape[-1] + 18))
    rows[..., 3:6], rows[..., 9:12] = own[..., D_ROTATION], own[..., D_OWN_STRAIN]
    rows[..., 24:ERROR], rows[..., ERROR] = own[..., D_VARIABLES], own[..., VALUE]
    inner, beyond = rows[..., :-1, :, :], moment + levered
    inner[..., 0:3], inner[..., 12:15] = (
        -ad_force @ rotation[..., :-1, :, :],
        ad_force @ rotation[..., 1:, :, :],
    )
    inner[..., 15:18] = -beyond[..., D_ROTATION]
    inner[..., 18:21], inner[..., 21:24] = -levered[..., D_OWN_STRAIN], -moment[..., D_OWN_STRAIN]
    inner[..., 24:ERROR] -= beyond[..., D_VARIABLES]
    inner[..., ERROR] -= beyond[..., VALUE]
    return rows
