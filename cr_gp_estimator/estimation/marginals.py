"""The covariance blocks that queries need, from a backward pass over the eliminated slices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.estimation.elimination import Conditional, diagonal_blocks
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF

_BAND_ROWS = 4 * DOF


class Marginals:
    """Joint covariances of each segment's two nodes. The pass goes back only as far as it is asked to."""

    def __init__(self, conditionals: Sequence[Conditional], nodes: int) -> None:
        self._waiting = list(conditionals[:-1])
        self._segments = nodes - 1
        self._dense = conditionals[-1].covariance
        self._within = {len(self._waiting): self._pairs(self._dense)}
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
            gain = conditional.cross.transposed_times(conditional.covariance).T
            spread = gain @ self._dense
            self._dense = conditional.covariance + _symmetric_product(spread, gain)
            self._within[len(self._waiting)] = self._pairs(self._dense)
            self._across[len(self._waiting)] = -self._pairs(spread)

    def _pairs(self, dense: Array) -> Array:
        return diagonal_blocks(dense, 2 * DOF, self._segments).copy()


def _symmetric_product(left: Array, right: Array) -> Array:
    """`left @ right.T` when that is known to be symmetric, for little over half the work."""
    product = np.empty((len(left), len(left)))
    for start in range(0, len(left), _BAND_ROWS):
        end = start + _BAND_ROWS
        band = left[start:end] @ right[:end].T
        product[start:end, :end] = band
        product[:start, start:end] = band[:, :start].T
    return product
