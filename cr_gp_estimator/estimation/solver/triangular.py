"""Dense triangular algebra, arranged so that most of the work falls to BLAS's fastest routines."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.linalg import blas, lapack

from cr_gp_estimator.geometry.arrays import Array, Indices, transposed

BAND = 72
_LEAF = 64

# Freeing one large block raises glibc's thresholds for handing memory back to the kernel (see mallopt(3)).
# Otherwise each step's matrices are fresh pages, whose faults cost a tenth of its time.
np.empty(30_000_000, np.uint8)


class SolveError(ArithmeticError):
    """The linear system is not positive definite, or not finite."""


def inverse_root(upper: Array) -> Array:
    """The upper triangular root of a positive definite matrix's inverse. The matrix is overwritten."""
    # The transpose is in the order that LAPACK works on in place.
    factor, failed = lapack.dpotrf(upper.T, lower=True, overwrite_a=True)
    if failed:
        raise SolveError("the information matrix is not positive definite")
    return _invert_lower(factor).T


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


def negated_square(rows: Array, starts: Indices) -> Array:
    """The upper triangle of `-rows @ rows.T`, given the column before which each row is zero."""
    if len(rows) < 2 * BAND:
        return blas.dsyrk(-1.0, rows.T, trans=True, lower=True).T
    product = np.zeros((len(rows), len(rows)))
    for first in range(0, len(rows), BAND):
        last, start = first + BAND, starts[first : first + BAND].min()
        np.matmul(rows[:last, start:], -rows[first:last, start:].T, out=product[:last, first:last])
    return product


def diagonal_blocks(matrix: Array, width: int, stride: int, count: int) -> Array:
    """A view [count, width, width] down a matrix's diagonal, with one block every `stride` rows."""
    row, item = matrix.strides
    return np.ndarray((count, width, width), matrix.dtype, matrix, strides=(stride * (row + item), row, item))


def mirrored(upper: Array) -> Array:
    """The symmetric matrices that have these upper triangles."""
    return np.where(_above_diagonal(upper.shape[-1]), upper, transposed(upper))


@cache
def _above_diagonal(size: int) -> np.ndarray:
    return ~np.tri(size, k=-1, dtype=bool)
