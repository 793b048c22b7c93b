"""The covariance of each slice, from a backward pass over the eliminated ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from cr_gp_estimator.estimation.solver.elimination import Conditional
from cr_gp_estimator.estimation.solver.triangular import add_carried, mirrored
from cr_gp_estimator.geometry import compiled
from cr_gp_estimator.geometry.arrays import Array


class Marginals:
    """The pass goes back only as far as it is asked to.

    Nothing that has been worked out is ever changed, so threads that ask at once at worst repeat some work.
    """

    def __init__(self, conditionals: Sequence[Conditional]) -> None:
        self._conditionals = list(conditionals)
        self._newest = len(conditionals) - 1
        self._upper = {self._newest: conditionals[-1].upper_covariance()}

    def upper(self, index: int) -> Array:
        """One slice's covariance, of which only the upper triangle holds."""
        known = next(later for later in range(index, self._newest + 1) if later in self._upper)
        for earlier in reversed(range(index, known)):
            self._upper[earlier] = _earlier(self.conditional(earlier), self._upper[earlier + 1])
        return self._upper[index]

    def across(self, index: int) -> Array:
        """The covariance with one slice as rows and the next as columns."""
        conditional = self.conditional(index)
        gain = _gain(conditional, conditional.upper_covariance())
        return blas.dsymm(-1.0, self.upper(index + 1).T, gain, side=1, lower=True)

    def conditional(self, index: int) -> Conditional:
        return self._conditionals[index]


class PackedMarginals(Marginals):
    """The whole pass at once, in no more memory than the conditionals had. It empties their list."""

    def __init__(self, conditionals: list[Conditional], progress: Callable[[float], None]) -> None:
        count, self._dof = len(conditionals), len(conditionals[-1].factor)
        self._conditionals, self._packed = [], []
        upper = None
        while conditionals:
            conditional = conditionals.pop()
            upper = conditional.upper_covariance() if upper is None else _earlier(conditional, upper)
            self._conditionals.append(Conditional(_pack(conditional.factor), np.empty(0), conditional.cross))
            self._packed.append(_pack(upper))
            progress(len(self._packed) / count)
        self._conditionals.reverse()
        self._packed.reverse()

    def upper(self, index: int) -> Array:
        return self._unpack(self._packed[index])

    def conditional(self, index: int) -> Conditional:
        packed = self._conditionals[index]
        return Conditional(self._unpack(packed.factor), packed.offset, packed.cross)

    def _unpack(self, packed: Array) -> Array:
        return lapack.dtpttr(self._dof, packed, uplo="L")[0].T


def _pack(upper: Array) -> Array:
    return lapack.dtrttp(upper.T, uplo="L")[0]


def _gain(conditional: Conditional, upper: Array) -> Array:
    assert conditional.cross is not None
    return conditional.cross.to_later(mirrored(upper)).T


def _earlier(conditional: Conditional, next_upper: Array) -> Array:
    if compiled.ALGEBRA and (cross := conditional.cross) is not None:
        upper = np.empty(next_upper.shape)
        compiled.ALGEBRA.earlier_covariance(conditional.factor, cross.places, cross.values, next_upper, upper)
        return upper
    upper = conditional.upper_covariance()
    add_carried(upper, _gain(conditional, upper), next_upper)
    return upper
