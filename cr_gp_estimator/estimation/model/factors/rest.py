"""The pull of strain toward its rest value. The paper has no such factor."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.strengths import REST
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.states import D_STRAIN, STRAIN


class RestFactor:
    """At each node, e = ε − ε_rest. Its variance falls with the length of rod that the node stands for.

    Strain that no sensor sees would otherwise wander without bound.
    """

    def __init__(self, variables: Variables, grid: Grid, profile: Profile) -> None:
        self.columns = variables.node(np.arange(grid.count))[:, D_STRAIN]
        self._rest = profile.rest_strain(grid.arclengths_m)
        self._rows = np.tile(np.eye(6, 7), (1, grid.count, 1, 1))
        self._weights = (grid.shares_m[:, None] / profile.compliance(grid.arclengths_m) ** 2)[
            ..., None
        ] * np.eye(6)

    def linearize(self, run: Run) -> Linearized:
        rows = self._rows.repeat(len(run.nodes), axis=0)
        rows[..., ERROR] = run.nodes[..., STRAIN] - self._rest
        return Linearized(rows, self._weights / run.strengths[:, REST, None, None])
