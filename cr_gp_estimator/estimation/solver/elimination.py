"""Block-tridiagonal elimination, oldest slice first. It serves the filter, the window and the batch.

Eliminating a slice leaves a dense `Quadratic` on the next, which is the marginal prior once the slice
has left the window, and a `Conditional` that recovers the slice from the next.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from cr_gp_estimator.estimation.solver.triangular import SolveError, inverse_root, negated_square
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.geometry.states import DOF

_EARLY, _LATE = slice(0, DOF), slice(DOF, 2 * DOF)


@dataclass(frozen=True)
class Quadratic:
    """The cost `d^T hessian d / 2 + gradient^T d + cost` of one slice's step `d`."""

    hessian: Array  # only the upper triangle is kept up
    gradient: Array
    cost: float = 0.0

    def shifted(self, offset: Array) -> Quadratic:
        """The same cost about a point `offset` away."""
        change = blas.dsymv(1.0, self.hessian.T, offset, lower=True)
        return Quadratic(
            self.hessian, self.gradient + change, self.cost + float(offset @ (self.gradient + change / 2))
        )


@dataclass(frozen=True)
class Interval:
    """The factors between two slices.

    Most join a block to itself in the next slice. The few that join different blocks `i < j`, for a sensor
    between nodes or with a bias, add a 36x36 Hessian block whose rows are i's two states and columns j's.
    """

    grams: Array  # [blocks, 37, 37]
    couplings: list[tuple[int, int, Array]]


class CrossHessian:
    """The sparse Hessian block B, whose rows belong to a slice and whose columns to the next."""

    def __init__(self, interval: Interval) -> None:
        self._diagonal = interval.grams[:, _EARLY, _LATE].copy()
        others = [(i, j, block[_EARLY, _LATE]) for i, j, block in interval.couplings]
        others += [(j, i, block[_LATE, _EARLY].T) for i, j, block in interval.couplings]
        self._others = [
            (row, column, block.copy()) for row, column, block in others if np.count_nonzero(block)
        ]

    def first_rows(self) -> list[int]:
        """For each block of columns, the row before which it is zero."""
        first = list(range(len(self._diagonal)))
        for row, column, _ in self._others:
            first[column] = min(first[column], row)
        return [DOF * block for block in first]

    def times(self, columns: Array) -> Array:
        """B @ columns, for a vector or a matrix."""
        blocks = columns.reshape(len(self._diagonal), DOF, -1)
        product = self._diagonal @ blocks
        for row, column, block in self._others:
            product[row] += block @ blocks[column]
        return product.reshape(columns.shape)

    def transposed_times(self, columns: Array) -> Array:
        blocks = columns.reshape(len(self._diagonal), DOF, -1)
        product = transposed(self._diagonal) @ blocks
        for row, column, block in self._others:
            product[column] += block.T @ blocks[row]
        return product.reshape(columns.shape)


@dataclass(frozen=True)
class Conditional:
    """A slice's step given the next slice's: Gaussian, with mean `offset - covariance B next`."""

    root: Array  # upper triangular; `root @ root.T` is the covariance
    offset: Array
    cross: CrossHessian | None  # None for the newest slice, whose conditional is its marginal

    @property
    def log_determinant(self) -> float:
        """Of the inverse of the covariance."""
        return float(-2 * np.log(self.root.diagonal()).sum())

    def upper_covariance(self) -> Array:
        """The covariance's upper triangle, with zeros below."""
        return lapack.dlauum(self.root.T, lower=True)[0].T

    def step(self, next_step: Array) -> Array:
        assert self.cross is not None
        return self.offset - self.root @ (self.cross.times(next_step) @ self.root)


def diagonal_blocks(matrix: Array, width: int = DOF, count: int | None = None) -> Array:
    """A writable view [count, width, width] down a matrix's diagonal, one block every 18 rows."""
    row, item = matrix.strides
    count = len(matrix) // DOF if count is None else count
    return np.ndarray((count, width, width), matrix.dtype, matrix, strides=(DOF * (row + item), row, item))


def eliminate(prior: Quadratic, segments: Array, interval: Interval) -> tuple[Conditional, Quadratic]:
    """Eliminate a slice, given the Gram matrices of its segments and the factors to the next slice."""
    hessian, gradient, cost = _own_terms(prior, segments)
    _add_side(hessian, interval, _EARLY)
    gradient += interval.grams[:, _EARLY, -1].ravel()
    root, cross = inverse_root(hessian), CrossHessian(interval)
    offset = -(root @ (gradient @ root))

    # Through the root, since an explicit inverse would square the rounding error of tight sensors.
    next_hessian = negated_square(cross.transposed_times(root), cross.first_rows())
    _add_side(next_hessian, interval, _LATE)
    next_gradient = interval.grams[:, _LATE, -1].ravel() + cross.transposed_times(offset)
    cost += float(interval.grams[:, -1, -1].sum() + gradient @ offset) / 2
    return Conditional(root, offset, cross), Quadratic(next_hessian, next_gradient, cost)


def finish(prior: Quadratic, segments: Array) -> tuple[Conditional, float]:
    """Solve the newest slice. Also returns the least cost of the whole linearised problem."""
    hessian, gradient, cost = _own_terms(prior, segments)
    root = inverse_root(hessian)
    offset = -(root @ (gradient @ root))
    cost += float(gradient @ offset) / 2
    if not math.isfinite(cost):
        raise SolveError("the solution is not finite")
    return Conditional(root, offset, None), cost


def back_substitute(conditionals: Sequence[Conditional]) -> Array:
    """The steps [K, 18 blocks] of consecutive slices that end with the newest."""
    steps = [conditionals[-1].offset]
    for conditional in conditionals[-2::-1]:
        steps.append(conditional.step(steps[-1]))
    return np.array(steps[::-1])


def projected_covariance(conditionals: Sequence[Conditional], directions: Array) -> Array:
    """`U^T P U` for directions U [K, 18 blocks, d], without forming the covariance P of those slices."""
    total, carried = np.zeros((directions.shape[-1],) * 2), np.zeros_like(directions[0])
    for conditional, direction in zip(conditionals, directions, strict=True):
        whitened = conditional.root.T @ (direction - carried)
        total += whitened.T @ whitened
        if conditional.cross is not None:
            carried = conditional.cross.transposed_times(conditional.root @ whitened)
    return total


def _own_terms(prior: Quadratic, segments: Array) -> tuple[Array, Array, float]:
    hessian, gradient = prior.hessian.copy(), prior.gradient.copy()
    pairs = diagonal_blocks(hessian, 2 * DOF, len(segments))
    for parity in (0, 1):  # neighbouring segments overlap, so they cannot be added in one go
        pairs[parity::2] += segments[parity::2, :-1, :-1]
    by_block = gradient.reshape(-1, DOF)
    by_block[: len(segments)] += segments[:, _EARLY, -1]
    by_block[1 : len(segments) + 1] += segments[:, _LATE, -1]
    return hessian, gradient, prior.cost + segments[:, -1, -1].sum() / 2


def _add_side(hessian: Array, interval: Interval, side: slice) -> None:
    diagonal_blocks(hessian)[...] += interval.grams[:, side, side]
    blocks = hessian.reshape(-1, DOF, len(hessian) // DOF, DOF)
    for i, j, coupling in interval.couplings:
        blocks[i, :, j] += coupling[side, side]
