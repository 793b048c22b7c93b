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

from cr_gp_estimator.estimation.solver.triangular import upper_entries
from cr_gp_estimator.geometry import compiled
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed

EARLIER, LATER = 0, 1
_CROSS, _GRADIENT = 2, 3


class Assembly:
    """`columns` has an array [B, W] for each batch of B factors. The later slice's columns start at `dof`.

    The sum at one time is a row of *values*, one for each entry of the upper triangle that a factor touches.
    """

    def __init__(self, columns: Sequence[Indices], dof: int) -> None:
        self.dof, area = dof, dof * dof
        pairs = [_pairs(batch, dof) for batch in columns]
        keys = [_keys(np.minimum(*pair), np.maximum(*pair), dof) for pair in pairs]
        # The gradient and the cost always have their places, whether or not a factor adds to them.
        always = _GRADIENT * area + np.arange(2 * dof + 1)
        used = np.unique(np.concatenate([always, *(batch.ravel() for batch in keys)]))
        bounds = used.searchsorted(area * np.arange(_GRADIENT + 1)).tolist()
        self.parts = [slice(bounds[part], bounds[part + 1]) for part in range(_GRADIENT)]
        self.entries = [used[self.parts[part]] - part * area for part in range(_GRADIENT)]
        self.gradients = [slice(bounds[-1] + end * dof, bounds[-1] + (end + 1) * dof) for end in (0, 1)]

        #: The row and the column of each value in the Gram matrix of both slices.
        self.places = np.full((len(used), 2), 2 * dof, np.int32)
        self.places[bounds[-1] :, 0] = np.arange(2 * dof + 1)
        for part, entries, corner in zip(self.parts, self.entries, (0, dof, (0, dof)), strict=True):
            self.places[part] = np.column_stack(np.divmod(entries, dof)) + corner
        #: For each batch, which value each entry of its upper triangles adds to. Where a factor names one
        #: column twice, an entry and its mirror image both do, which is marked by inverting the bits.
        self.targets = []
        for batch, batch_keys, (rows, across) in zip(columns, keys, pairs, strict=True):
            twice = (rows == across) & np.not_equal(*np.triu_indices(batch.shape[1] + 1))
            found = used.searchsorted(batch_keys)
            self.targets.append(np.ascontiguousarray(np.where(twice, ~found, found), np.int32))

    def zeros(self, times: int) -> Array:
        return np.zeros((times, len(self.places)))

    def add_factors(self, values: Array, batch: int, rows: Array, information: Array) -> None:
        """Add one batch's rows [K, B, D, W + 1], with their information [..., D, D], at each of K times."""
        if compiled.ALGEBRA:
            rows, information = np.ascontiguousarray(rows), np.ascontiguousarray(information)
            compiled.ALGEBRA.add_factors(self.targets[batch], rows, information, values)
            return
        for own, grams in zip(values, transposed(rows) @ (information @ rows), strict=True):
            self._add_grams(own, batch, grams)

    def add_samples(self, values: Array, batch: int, rows: Array, weights: Array, times: Indices) -> None:
        """Add whitened rows [M, D, W + 1] of a batch of one, each with its weight, at rising times."""
        if compiled.ALGEBRA:
            rows, weights = np.ascontiguousarray(rows), np.ascontiguousarray(weights)
            compiled.ALGEBRA.add_samples(self.targets[batch], rows, weights, times.astype(np.int32), values)
            return
        width, weighted = rows.shape[-1], rows * weights[:, None, None]
        bounds = times.searchsorted(np.arange(len(values) + 1))
        for own, inside in zip(values, map(slice, bounds, bounds[1:]), strict=True):
            gram = rows[inside].reshape(-1, width).T @ weighted[inside].reshape(-1, width)
            self._add_grams(own, batch, gram[None])

    def terms(self, values: Array) -> list[Terms]:
        return [Terms(self, values[time]) for time in range(len(values))]

    def _add_grams(self, values: Array, batch: int, grams: Array) -> None:
        targets = self.targets[batch].ravel()
        upper = grams.reshape(len(grams), -1).take(upper_entries(grams.shape[-1]), axis=1).ravel()
        upper[targets < 0] *= 2
        values += np.bincount(np.maximum(targets, ~targets), upper, len(values))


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

    def cross(self) -> Cross:
        part = self.assembly.parts[_CROSS]
        return Cross(self.assembly.dof, self.assembly.places[part], self.values[part].copy())


class Cross(NamedTuple):
    """The Hessian's sparse block whose rows belong to the later slice and whose columns to the earlier."""

    dof: int
    places: np.ndarray
    values: Array

    def matrix(self) -> csr_matrix:
        earlier, later = self.places.T
        starts = earlier.searchsorted(np.arange(self.dof + 1))
        transpose = csr_matrix((self.values, later - self.dof, starts), (self.dof,) * 2, copy=True)
        transpose.eliminate_zeros()
        return transpose.T.tocsr()

    def to_later(self, columns: Array) -> Array:
        """The block times a vector or a matrix."""
        if not compiled.ALGEBRA:
            return self.matrix() @ columns
        product = np.empty(columns.shape)
        compiled.ALGEBRA.to_later(self.places, self.values, np.ascontiguousarray(columns), product)
        return product

    def to_earlier(self, columns: Array) -> Array:
        """Its transpose times a vector or a matrix."""
        if not compiled.ALGEBRA:
            return self.matrix().T @ columns
        product = np.empty(columns.shape)
        compiled.ALGEBRA.to_earlier(self.places, self.values, np.ascontiguousarray(columns), product)
        return product


def _pairs(columns: Indices, dof: int) -> tuple[Indices, Indices]:
    """The two columns that meet in each entry of the upper triangles of a batch's Gram matrices."""
    extended = np.column_stack([columns, np.full(len(columns), 2 * dof)])
    first, second = np.triu_indices(extended.shape[1])
    return extended[:, first], extended[:, second]


def _keys(row: Indices, column: Indices, dof: int) -> Indices:
    """A number for each place, which sorts them by part."""
    area = dof * dof
    return np.select(
        [column == 2 * dof, column < dof, row >= dof],
        [
            _GRADIENT * area + row,
            EARLIER * area + row * dof + column,
            LATER * area + (row - dof) * dof + column - dof,
        ],
        _CROSS * area + row * dof + column - dof,
    )
