"""The Cosserat rod's own equations along the rod, which take the place of the paper's arclength factor.

The paper starts from the same equations (its section "Approximate Dynamics") and treats every load as white
noise. Here weight, inertia and contact act at the nodes, so the force is constant within a segment.
"""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, SECOND, Linearized, Run
from cr_gp_estimator.estimation.model.factors.space import linearize_segments, subtract_commutator
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.conditions import TIP_SLACK
from cr_gp_estimator.estimation.model.strengths import TWIST_GRADIENT
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import apply
from cr_gp_estimator.geometry.states import D_POSE, STRAIN

_POSE_AND_TWIST = np.r_[0:6, 12:18]
# Of the pose over the whole rod, averaged over a second.
_SLACK_LENGTHS, _SLACK_RAD = 2e-5, 1e-4


class CompatibilityFactor:
    """Ties the poses and twists of two neighbouring nodes to the strain between them:

        e = [ξ − Δs (ε₀ + ε₁) / 2 − Δs² ad(ε₀) ε₁ / 12;  v₁ − v₀ + ad(ξ) (v₀ + v₁) / 2]

    The first has a little slack for what the nodes are too few to follow. The second is the paper's.
    """

    def __init__(self, field: WrenchField, period_s: float) -> None:
        grid = field.rod.grid
        self.columns, self._spans_m = field.variables.segments(), grid.spans_m
        self._half_spans = grid.spans_m[:, None, None] / 2 * np.eye(6)
        self._slack = (
            np.repeat([_SLACK_LENGTHS * grid.length_m, _SLACK_RAD], 3) ** 2 / grid.length_m / period_s
        )

    def linearize(self, run: Run) -> Linearized:
        near, far = run.nodes[:, :-1], run.nodes[:, 1:]
        rows = linearize_segments(near, far, 0.5)
        rows[..., D_POSE, ERROR] -= self._spans_m[:, None] / 2 * (near[..., STRAIN] + far[..., STRAIN])
        rows[..., D_POSE, FIRST.strain] -= self._half_spans
        rows[..., D_POSE, SECOND.strain] -= self._half_spans
        subtract_commutator(rows, near[..., STRAIN], far[..., STRAIN], self._spans_m)
        densities = np.empty((len(rows), 1, 12))
        densities[..., :6], densities[:, 0, 6:] = self._slack, run.strengths[:, TWIST_GRADIENT]
        return Linearized(
            rows[..., _POSE_AND_TWIST, :], np.eye(12) / (densities * self._spans_m[:, None])[..., None]
        )


class MomentFactor:
    """The balance of moments on the rod from each node to the next, with n the force and m the moment:

        e = m₀ − m₁ − (p₁ − p₀) × n₁

    Past the tip both are zero. Its slack is a white distributed moment, which stands for what the model
    lacks.
    """

    def __init__(self, field: WrenchField, period_s: float) -> None:
        self._field, variables, grid = field, field.variables, field.rod.grid
        near = np.arange(grid.count)
        # The tip has no next node. Its factor names the tip twice, and the second Jacobian is zero.
        ends = [variables.node(index)[:, :12] for index in (near, np.minimum(near + 1, grid.count - 1))]
        self.columns = np.hstack([*ends, np.tile(field.columns, (grid.count, 1))])
        shares = np.r_[grid.spans_m / grid.length_m, TIP_SLACK]
        self._information = period_s / shares[:, None, None] * np.eye(3)

    def linearize(self, run: Run) -> Linearized:
        w = self._field.at(run)
        force, lever = w.values[:, 1:, 0], se3.hat(w.position_m[:, 1:] - w.position_m[:, :-1])
        ad_force = se3.hat(force)
        rows = np.zeros((*run.nodes.shape[:2], 3, self.columns.shape[1] + 1))
        rows[..., 3:6], rows[..., 9:12] = w.D_rotation[:, :, 1], w.D_strain[:, :, 1]
        rows[..., 24:ERROR], rows[..., ERROR] = w.D_variables[:, :, 1], w.values[:, :, 1]
        inner = rows[:, :-1]
        inner[..., 0:3], inner[..., 12:15] = -ad_force @ w.rotation[:, :-1], ad_force @ w.rotation[:, 1:]
        inner[..., 15:18] = -w.D_rotation[:, 1:, 1] - lever @ w.D_rotation[:, 1:, 0]
        inner[..., 18:21], inner[..., 21:24] = -lever @ w.D_strain[:, 1:, 0], -w.D_strain[:, 1:, 1]
        inner[..., 24:ERROR] -= w.D_variables[:, 1:, 1] + lever @ w.D_variables[:, 1:, 0]
        inner[..., ERROR] -= w.values[:, 1:, 1] + apply(lever, force)
        return Linearized(rows, self._information / w.conditions.moment_variance[:, None, None, None])
