"""Dense triangular algebra, arranged so that most of the work falls to BLAS's fastest routines."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from cr_gp_estimator.geometry import compiled
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed

NOT_DEFINITE = "the information matrix is not positive definite"
BAND = 72
_LEAF = 64

# Freeing one large block raises glibc's thresholds for handing memory back to the kernel (see mallopt(3)).
# Otherwise each step's matrices are fresh pages, whose faults cost a tenth of its time.
np.empty(30_000_000, np.uint8)


class SolveError(ArithmeticError):
    """The linear system is not positive definite, or not finite."""


def cholesky(upper: Array) -> Array:
    """The upper triangular U for which `U.T @ U` is a positive definite matrix, which is overwritten."""
    # The transpose is in the order that LAPACK works on in place.
    factor, failed = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed:
        raise SolveError(NOT_DEFINITE)
    return factor.T


def whiten(factor: Array, columns: Array) -> Array:
    """The inverse of `factor.T` times a matrix."""
    return blas.dtrsm(1.0, factor.T, columns, lower=True)


def solve(factor: Array, columns: Array) -> Array:
    """The inverse of `factor.T @ factor` times a vector or a matrix."""
    if columns.ndim > 1:
        return lapack.dpotrs(factor.T, columns, lower=True)[0]
    return blas.dtrsv(factor.T, blas.dtrsv(factor.T, columns, lower=True), lower=True, trans=True)


def upper_inverse(factor: Array) -> Array:
    """The upper triangle of the inverse of `factor.T @ factor`, with zeros below."""
    if not compiled.ALGEBRA:
        return lapack.dlauum(inverse_factor(factor).T, lower=True, overwrite_c=True)[0].T
    inverse = np.empty(factor.shape)
    compiled.ALGEBRA.invert(factor, inverse)
    return inverse


def inverse_factor(factor: Array) -> Array:
    return _invert_lower(factor.copy().T).T


def _invert_lower(lower: Array) -> Array:
    """By halves, which takes a third less time than OpenBLAS's own inversion."""
    if len(lower) <= _LEAF:
        return lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
    half = len(lower) // 16 * 8
    top, bottom = (
        _invert_lower(np.asfortranarray(part)) for part in (lower[:half, :half], lower[half:, half:])
    )
    corner = blas.dtrmm(1.0, top, lower[half:, :half], side=1, lower=True)
    lower[half:, :half] = blas.dtrmm(-1.0, bottom, corner, lower=True, overwrite_b=True)
    lower[:half, :half], lower[half:, half:] = top, bottom
    return lower


def negated_square(rows: Array) -> Array:
    """The upper triangle of `-rows @ rows.T`, which skips the zeros that rows start with."""
    if len(rows) < 2 * BAND:
        return blas.dsyrk(-1.0, rows.T, trans=True, lower=True).T
    product, starts = np.zeros((len(rows), len(rows))), (rows != 0).argmax(axis=1)
    for first in range(0, len(rows), BAND):
        last, start = first + BAND, starts[first : first + BAND].min()
        np.matmul(rows[:last, start:], -rows[first:last, start:].T, out=product[:last, first:last])
    return product


def add_carried(upper: Array, gain: Array, covariance: Array) -> None:
    """Add `gain @ covariance @ gain.T` to an upper triangle. Only that of the covariance is read."""
    spread = blas.dsymm(1.0, covariance.T, gain, side=1, lower=True)
    for start in range(0, len(upper), BAND):  # the sum is symmetric, so half of it will do
        rows = slice(start, start + BAND)
        upper[rows, start:] += spread[rows] @ gain[start:].T


def diagonal_blocks(matrix: Array, width: int, stride: int, count: int) -> Array:
    """A view [count, width, width] down a matrix's diagonal, with one block every `stride` rows."""
    row, item = matrix.strides
    return np.ndarray((count, width, width), matrix.dtype, matrix, strides=(stride * (row + item), row, item))


def mirrored(upper: Array) -> Array:
    """The symmetric matrices that have these upper triangles."""
    return np.where(_above_diagonal(upper.shape[-1]), upper, transposed(upper))


@cache
def upper_entries(size: int) -> Indices:
    """Where the upper triangle stands in a flattened matrix."""
    return np.flatnonzero(_above_diagonal(size))


@cache
def _above_diagonal(size: int) -> np.ndarray:
    return ~np.tri(size, k=-1, dtype=bool)
