"""How the further variables change over time."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.variables import Variables


class RandomWalkFactor:
    """Joins each further number to itself in the next slice: e = x₁ − x₀, with variance Δt walk_std²."""

    def __init__(self, variables: Variables) -> None:
        self.columns = variables.in_both_slices(variables.named(*variables.places)[:, None])
        self._density = variables.walk_std**2

    def linearize(self, run: Run) -> Linearized:
        rows = np.empty((len(run.spans_s), len(self.columns), 1, 3))
        rows[..., :ERROR] = -1.0, 1.0
        rows[..., 0, ERROR] = run.further[1:] - run.further[:-1]
        return Linearized(rows, 1 / (run.spans_s[:, None] * self._density)[..., None, None])
