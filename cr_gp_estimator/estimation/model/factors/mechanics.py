"""The Cosserat rod's own equations along the rod, which take the place of the paper's arclength factor.

The paper starts from the same equations (its section "Approximate Dynamics") and treats every load as white
noise. Here weight, inertia and contact act at the nodes, so the force is constant within a segment.
"""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.factors.space import linearize_space, weakened
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.conditions import TIP_SLACK
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import LENGTH
from cr_gp_estimator.estimation.model.mechanics.wrenches import moment_rows
from cr_gp_estimator.estimation.model.strengths import TWIST_GRADIENT
from cr_gp_estimator.geometry.states import D_POSE, DOF

_POSE_AND_TWIST = np.r_[0:6, 12:18]
# Of the pose over the whole rod, averaged over a second: in robot lengths, then in radians.
_SLACK_ACROSS, _SLACK_ALONG, _SLACK_RAD = 2e-5, 3e-4, 1e-4


class CompatibilityFactor:
    """Ties the poses and twists of two neighbouring nodes to the strain between them:

        e = [ξ − Δs (ε₀ + ε₁) / 2 − Δs² ad(ε₀) ε₁ / 12 − Δs λ e;  v₁ − v₀ + ad(ξ) (v₀ + v₁) / 2]

    Here λ corrects the length, along the backbone's direction e. The first error has a little slack for what
    the nodes are too few to follow. The second is the paper's.
    """

    def __init__(self, field: WrenchField, period_s: float) -> None:
        grid, variables, tangent = field.rod.grid, field.variables, field.rod.tangent
        self.columns = np.insert(variables.segments(), 2 * DOF, variables.named(LENGTH), axis=1)
        self._length_place, self._commutator_m2 = variables.places[LENGTH], grid.spans_m**2 / 12
        self._D_length = -np.outer(grid.spans_m, np.r_[tangent, np.zeros(9)])
        self._expected = np.zeros((grid.count - 1, 12, 13))
        self._expected[:, D_POSE, :-1] = grid.spans_m[:, None, None] / 2 * np.tile(np.eye(6), 2)
        self._information = np.eye(12) / grid.spans_m[:, None, None]
        slack_m = grid.length_m * np.where(tangent, _SLACK_ALONG, _SLACK_ACROSS)
        self._slack = np.r_[slack_m, [_SLACK_RAD] * 3] ** 2 / grid.length_m / period_s

    def linearize(self, run: Run) -> Linearized:
        space = linearize_space(run.nodes[:, :-1], run.nodes[:, 1:], 0.5, self._expected, self._commutator_m2)
        rows = np.empty((*space.shape[:2], 12, 2 * DOF + 2))
        rows[..., :ERROR] = space.take(_POSE_AND_TWIST, axis=2)
        rows[..., ERROR] = rows[..., 2 * DOF] + self._D_length * run.further[:, None, self._length_place]
        rows[..., 2 * DOF] = self._D_length
        densities = np.empty((len(rows), 1, 12))
        densities[..., :6], densities[:, 0, 6:] = self._slack, run.strengths[:, TWIST_GRADIENT]
        return Linearized(rows, weakened(self._information, densities))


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
        wrenches, conditions = self._field.at(run)
        information = self._information / conditions.moment_variance[:, None, None, None]
        return Linearized(moment_rows(run.nodes, wrenches), information)
