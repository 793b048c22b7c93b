"""How the further variables change over time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array


class RandomWalkFactor:
    """Joins each further number to itself in the next slice. It walks, and may relax toward its start x̄:

        e = (x₁ − x̄) − exp(−Δt / memory) (x₀ − x̄)

    Its variance is Δt times the density of the walk, which `densities` may set anew in each slice.
    """

    def __init__(self, variables: Variables, densities: Callable[[Run], Array] | None) -> None:
        self.columns = variables.in_both_slices(variables.named(*variables.places)[:, None])
        self._variables, self._densities = variables, densities

    def linearize(self, run: Run) -> Linearized:
        variables, spans_s = self._variables, run.spans_s[:, None]
        kept, offset = np.exp(-spans_s / variables.memory_s), run.further - variables.start
        rows = np.ones((*kept.shape, 1, 3))
        rows[..., 0, 0], rows[..., 0, ERROR] = -kept, offset[1:] - kept * offset[:-1]
        densities = variables.walk_std**2 if self._densities is None else self._densities(run)[1:]
        return Linearized(rows, 1 / (spans_s * densities)[..., None, None])
