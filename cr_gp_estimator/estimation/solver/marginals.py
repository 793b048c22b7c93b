"""The covariance blocks that queries need, from a backward pass over the eliminated slices."""

from __future__ import annotations

from collections.abc import Sequence

from scipy.linalg import blas

from cr_gp_estimator.estimation.solver.elimination import Conditional, diagonal_blocks
from cr_gp_estimator.estimation.solver.triangular import BAND, mirrored
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF


class Marginals:
    """Joint covariances of each segment's two nodes. The pass goes back only as far as it is asked to."""

    def __init__(self, conditionals: Sequence[Conditional], nodes: int) -> None:
        self._waiting = list(conditionals[:-1])
        self._segments = nodes - 1
        self._upper = conditionals[-1].upper_covariance()
        self._within = {len(self._waiting): mirrored(self._pairs(self._upper))}
        self._across: dict[int, Array] = {}

    def within(self, index: int) -> Array:
        """[N - 1, 36, 36] for one slice."""
        self._reach(index)
        return self._within[index]

    def across(self, index: int) -> Array:
        """[N - 1, 36, 36] with one slice as rows and the next as columns."""
        self._reach(index)
        return self._across[index]

    def _reach(self, index: int) -> None:
        while len(self._waiting) > index:
            conditional = self._waiting.pop()  # lets a batch free each dense matrix as it goes
            assert conditional.cross is not None
            upper = conditional.upper_covariance()
            gain = conditional.cross.transposed_times(mirrored(upper)).T
            spread = blas.dsymm(1.0, self._upper.T, gain, side=1, lower=True)
            for start in range(0, len(upper), BAND):  # the sum is symmetric, so half of it will do
                rows = slice(start, start + BAND)
                upper[rows, start:] += spread[rows] @ gain[start:].T
            self._upper = upper
            self._within[len(self._waiting)] = mirrored(self._pairs(upper))
            self._across[len(self._waiting)] = -self._pairs(spread)

    def _pairs(self, dense: Array) -> Array:
        return diagonal_blocks(dense, 2 * DOF, self._segments).copy()
