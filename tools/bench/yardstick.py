"""The unit of every cost here, so that figures from a noisy or different machine can be compared."""

import time

import numpy as np
from scipy.linalg import lapack

SIZE = 1224


def yardstick_s() -> float:
    """The fastest of 20 Cholesky factorisations of a 1224 x 1224 matrix."""
    root = np.random.default_rng(0).normal(size=(SIZE, SIZE))
    matrix = np.asfortranarray(root @ root.T + SIZE * np.eye(SIZE))
    durations_s = []
    for _ in range(20):
        began_s = time.perf_counter()
        lapack.dpotrf(matrix)
        durations_s.append(time.perf_counter() - began_s)
    return min(durations_s)
