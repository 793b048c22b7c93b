"""The paper's arclength factor, e_space of its section "Arclength Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, SECOND, Linearized, Run
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.strengths import Strengths
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.states import D_POSE, D_TWIST, STRAIN, TWIST

_POSE_AND_STRAIN = slice(0, 12)


class SpaceFactor:
    """Joins each node to the next along the rod. With ξ the logarithm of their relative pose:

        e = [ξ − Δs ε₀;  ε₁ − ε₀;  v₁ − v₀ + ad(ξ) v]

    The third error is the paper's less ad(v₀) times the first. That leaves the cost as it is, and makes the
    covariance Q_s(Δs) constant: white noise Q2 on the gradient of strain and Q3 on that of twist. In the
    paper v is v₀; with midpoint coupling it is the mean of v₀ and v₁. With a profile, the first two errors
    are taken against a rod of that rest shape and compliance under a constant load.
    """

    def __init__(self, variables: Variables, grid: Grid, strengths: Strengths) -> None:
        self.columns = variables.segments()
        self._far_share = 0.5 if strengths.midpoint_coupling else 0.0
        self._information = np.linalg.inv(strengths.in_segments(slice(None)).covariance(grid.spans_m)).astype(
            float
        )

        profile = strengths.profile
        rest, compliance = profile.rest_strain(grid.arclengths_m), profile.compliance(grid.arclengths_m)
        # At constant load, (ξ, ε₁ − ε₀) is `gain * ε₀ + offset`.
        ratio = compliance[1:] / compliance[:-1]
        gain = np.hstack([grid.spans_m[:, None] * (1 + ratio) / 2, ratio - 1])
        at_rest = np.hstack(
            [profile.rest_motion(grid.arclengths_m[:-1], grid.spans_m), np.diff(rest, axis=0)]
        )
        self._gain = gain[..., None] * np.vstack([np.eye(6)] * 2)
        self._offset = at_rest - apply(self._gain, rest[:-1])

    def linearize(self, run: Run) -> Linearized:
        near, far = run.nodes[:, :-1], run.nodes[:, 1:]
        rows = linearize_segments(near, far, self._far_share)
        rows[..., _POSE_AND_STRAIN, ERROR] -= apply(self._gain, near[..., STRAIN]) + self._offset
        rows[..., _POSE_AND_STRAIN, FIRST.strain] -= self._gain
        return Linearized(rows, self._information)


def linearize_segments(near: Array, far: Array, far_share: float) -> Array:
    """The rows [..., 18, 37] of [ξ;  ε₁ − ε₀;  v₁ − v₀ + ad(ξ) v], where v has that share of v₁."""
    rows = states.linearize_difference(near, far)
    xi_rows, twist_rows = rows[..., D_POSE, :], rows[..., D_TWIST, :]
    twist = near[..., TWIST] + far_share * twist_rows[..., ERROR]
    # ad(ξ) v = −ad(v) ξ is linear in ξ, so one product gives both its value and its Jacobian through ξ.
    twist_rows -= se3.ad(twist) @ xi_rows
    ad_xi = se3.ad(xi_rows[..., ERROR])
    twist_rows[..., FIRST.twist] += (1 - far_share) * ad_xi
    twist_rows[..., SECOND.twist] += far_share * ad_xi
    return rows
