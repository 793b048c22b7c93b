"""States between two others, in time or in arclength, with exact Jacobians.

In the tangent space at the first state the pose follows a cubic Hermite curve, which is the mean of a
white-noise-on-acceleration process given both ends. The rate that is not its derivative varies linearly.
"""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.jacobians import RIGHT, RIGHT_INVERSE, Jacobian
from cr_gp_estimator.geometry.states import (
    D_POSE,
    DOF,
    STRAIN,
    TWIST,
    difference,
    pack,
    pose_of,
)

# The index, among pose, strain and twist, of the pose's derivative.
IN_SPACE, IN_TIME = 1, 2


@twin
def interpolate(start: Array, end: Array, span: Array, fraction: Array, along: int) -> tuple[Array, Array]:
    """The states [M, 28] at `fraction` of each `span`, and their Jacobians [M, 18, 36] for both ends."""
    count = len(start)
    xi = difference(start, end)[:, D_POSE]
    to_local = Jacobian(RIGHT_INVERSE, xi)

    # The five local quantities that the curve blends. Each has its Jacobian, then its value as a last column.
    ends = np.zeros((count, 5, 6, 2 * DOF + 1))
    ends[:, 0, :, D_POSE] = se3.ad(xi) - to_local.matrix
    ends[:, 0, :, DOF : DOF + 6] = to_local.matrix
    ends[:, 0, :, -1] = xi
    for part, rate in ((1, STRAIN), (2, TWIST)):
        ends[:, part, :, 6 * part : 6 * part + 6] = np.eye(6)
        ends[:, part, :, -1] = start[:, rate]
        ends[:, 2 + part] = to_local.derivative(end[:, rate]) @ ends[:, 0]
        ends[:, 2 + part, :, DOF + 6 * part : DOF + 6 * part + 6] = to_local.matrix
        ends[:, 2 + part, :, -1] = apply(to_local.matrix, end[:, rate])
    local = (_blend(span, fraction, along) @ ends.reshape(count, 5, 6 * (2 * DOF + 1))).reshape(
        count, 3, 6, 2 * DOF + 1
    )

    from_local = Jacobian(RIGHT, local[:, 0, :, -1])
    body = from_local.matrix[:, None] @ local
    for part in (1, 2):
        body[:, part, :, :-1] += from_local.derivative(local[:, part, :, -1]) @ local[:, 0, :, :-1]
    body[:, 0, :, D_POSE] += np.eye(6) - se3.ad(local[:, 0, :, -1]) @ from_local.matrix
    state = pack(pose_of(start) @ se3.exp(local[:, 0, :, -1]), body[:, 1, :, -1], body[:, 2, :, -1])
    return state, body.reshape(count, DOF, 2 * DOF + 1)[..., :-1]


def _blend(span: Array, u: Array, along: int) -> Array:
    """Weights [M, 3, 5] from (relative pose, start's strain and twist, end's) to the local state."""
    other = 3 - along
    weights = np.zeros((len(u), 3, 5))
    weights[:, 0, 0] = u * u * (3 - 2 * u)
    weights[:, 0, along] = span * u * (1 - u) ** 2
    weights[:, 0, 2 + along] = span * u * u * (u - 1)
    weights[:, along, 0] = 6 * u * (1 - u) / span
    weights[:, along, along] = (1 - u) * (1 - 3 * u)
    weights[:, along, 2 + along] = u * (3 * u - 2)
    weights[:, other, other] = 1 - u
    weights[:, other, 2 + other] = u
    return weights
