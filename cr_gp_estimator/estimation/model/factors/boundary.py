"""The paper's unary factor, e_boundary of its section "Unary Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.schema import Boundary
from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.grid import Grid, Site
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.states import DOF


class BoundaryFactor:
    """Holds any part of the state at one arclength to a target (T₀, ε₀, v₀), in every slice:

        e = [ln(T₀⁻¹ T);  ε − ε₀;  v − v₀]

    Its covariance Q0 is diagonal, and infinite for what is free. On a base that moves, T and v are taken
    relative to the first node.
    """

    def __init__(
        self, variables: Variables, grid: Grid, profile: Profile, boundary: Boundary, base_moves: bool
    ) -> None:
        self._site, self._base_moves = Site(grid, boundary.arclength_m), base_moves
        self.columns = variables.node([0] * base_moves + self._site.nodes).reshape(1, -1)
        strain = np.array(boundary.strain or profile.rest_strain(np.array(boundary.arclength_m)))
        self._target = states.pack(se3.from_xyz_quat(boundary.pose), strain, np.array(boundary.twist))[None]
        parts = (boundary.pose_std, boundary.strain_std, boundary.twist_std)
        self._information = np.diag(np.concatenate([six(std or (np.inf,)) for std in parts]) ** -2.0)

    def linearize(self, run: Run) -> Linearized:
        if self.columns.size == DOF:  # the usual case, on a node of a base that stands still
            node = run.nodes[:, self._site.nodes[0], None]
            return Linearized(states.linearize_difference(self._target, node)[..., DOF:], self._information)
        state, state_D_nodes = self._site.in_slices(run.nodes)
        if self._base_moves:
            state, state_D_base, state_D_own = states.relative(run.nodes[:, 0], state)
            state_D_nodes = np.concatenate([state_D_base, state_D_own @ state_D_nodes], axis=-1)
        change = states.linearize_difference(self._target, state)
        rows = np.concatenate([change[..., DOF:ERROR] @ state_D_nodes, change[..., ERROR:]], axis=-1)
        return Linearized(rows[:, None], self._information)
