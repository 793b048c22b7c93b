"""Summing linearised factors into the normal equations of one slice, or of two neighbouring slices.

A factor's `[Jacobian | error]`, weighted and multiplied by itself, is a *Gram* matrix. It holds the Hessian,
the gradient (last column) and twice the cost (last entry). Which columns of a slice a factor touches never
changes, so where each of those numbers belongs is worked out once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from cr_gp_estimator.geometry.arrays import Array, Indices

EARLIER, LATER = 0, 1
_CROSS, _GRADIENT = 2, 3


class Assembly:
    """`columns` has an array [B, W] for each batch of B factors. The later slice's columns start at `dof`."""

    def __init__(self, columns: Sequence[Indices], dof: int) -> None:
        self.dof, area = dof, dof * dof
        keys = np.concatenate([np.empty(0, np.intp), *(_keys(batch, dof).ravel() for batch in columns)])
        sources = np.flatnonzero(keys >= 0)
        # The gradient and the cost always have their places, whether or not a factor adds to them.
        always = _GRADIENT * area + np.arange(2 * dof + 1)
        places = np.union1d(keys[sources], always)
        targets = places.searchsorted(keys[sources])
        self._sum = csr_matrix((np.ones(len(sources)), (targets, sources)), (len(places), len(keys)))
        bounds = places.searchsorted(area * np.arange(_GRADIENT + 1)).tolist()
        self.parts = [slice(bounds[part], bounds[part + 1]) for part in range(_GRADIENT)]
        self.entries = [places[self.parts[part]] - part * area for part in range(_GRADIENT)]
        self.gradients = [slice(bounds[-1] + end * dof, bounds[-1] + (end + 1) * dof) for end in (0, 1)]

        later, earlier = np.divmod(self.entries[_CROSS], dof)
        self._cross_pattern = (
            earlier.astype(np.int32),
            later.searchsorted(np.arange(dof + 1)).astype(np.int32),
        )
        #: For each column of the later slice, the first column of the earlier one that it is joined to.
        self.first_joined = np.full(dof, dof)
        np.minimum.at(self.first_joined, later, earlier)

    def sum(self, grams: Sequence[Array]) -> list[Terms]:
        """From Gram matrices [K, B, W + 1, W + 1], in the order of `columns`: the terms at K times."""
        flat = np.concatenate([gram.reshape(len(gram), -1) for gram in grams], axis=1)
        return [Terms(self, self._sum @ row) for row in flat]

    def cross(self, values: Array) -> csr_matrix:
        indices, starts = self._cross_pattern
        matrix = csr_matrix((values[self.parts[_CROSS]], indices, starts), (self.dof,) * 2, copy=True)
        matrix.eliminate_zeros()
        return matrix


class Terms(NamedTuple):
    """The sum of the factors within one slice, or of those between two."""

    assembly: Assembly
    values: Array

    @property
    def cost(self) -> float:
        return float(self.values[-1]) / 2

    def add_hessian(self, hessian: Array, end: int = EARLIER) -> None:
        """Add one slice's own block to the upper triangle of a C-ordered matrix."""
        hessian.reshape(-1)[self.assembly.entries[end]] += self.values[self.assembly.parts[end]]

    def gradient(self, end: int = EARLIER) -> Array:
        return self.values[self.assembly.gradients[end]]

    def cross(self) -> csr_matrix:
        """The Hessian's block whose rows belong to the later slice and whose columns to the earlier."""
        return self.assembly.cross(self.values)


def _keys(columns: Indices, dof: int) -> Indices:
    """A number for the place of each entry of a batch's Gram matrices; -1 below the diagonal."""
    extended = np.column_stack([columns, np.full(len(columns), 2 * dof)])
    row, column = extended[:, :, None], extended[:, None, :]
    area = dof * dof
    return np.select(
        [row > column, column == 2 * dof, column < dof, row >= dof],
        [
            -1,
            _GRADIENT * area + row,
            EARLIER * area + row * dof + column,
            LATER * area + (row - dof) * dof + column - dof,
        ],
        _CROSS * area + (column - dof) * dof + row,
    )
