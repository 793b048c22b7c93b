"""The array types used throughout."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Array = NDArray[np.float64]
    Indices = NDArray[np.intp]
else:
    Array = Indices = np.ndarray


def transposed(matrices: Array) -> Array:
    """Each matrix of a batch, transposed."""
    return matrices.swapaxes(-1, -2)


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a batch times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def spread_indices(count: int, at_most: int) -> Indices:
    """Evenly spread indices of `count` items, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, at_most)).round().astype(np.intp)
