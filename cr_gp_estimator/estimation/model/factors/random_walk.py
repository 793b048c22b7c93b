"""How the further variables change over time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin


class RandomWalkFactor:
    """Joins each further number to itself in the next slice. It walks, and may relax toward its start x̄:

        e = (x₁ − x̄) − exp(−Δt / memory) (x₀ − x̄)

    Its variance is Δt times the density of the walk, which `densities` may set anew in each slice.
    """

    def __init__(self, variables: Variables, densities: Callable[[Run], Array] | None) -> None:
        self.columns = variables.in_both_slices(variables.named(*variables.places)[:, None])
        self._variables, self._densities = variables, densities

    def linearize(self, run: Run) -> Linearized:
        variables, further = self._variables, run.further
        densities = variables.walk_std**2 if self._densities is None else self._densities(run)[1:]
        walk = variables.start, variables.memory_s, densities
        return Linearized(*linearize_walk(further[:-1], further[1:], run.spans_s[:, None], *walk))


@twin
def linearize_walk(
    earlier: Array, later: Array, span_s: Array, start: Array, memory_s: Array, density: Array
) -> tuple[Array, Array]:
    """The factor's rows [..., 1, 3] and information [..., 1, 1]."""
    kept = np.exp(-span_s / memory_s)
    rows = np.ones((*earlier.shape, 1, 3))
    rows[..., 0, 0], rows[..., 0, ERROR] = -kept, later - start - kept * (earlier - start)
    return rows, 1 / (span_s * density)[..., None, None]
