"""White noise integrated along time or arclength: the covariances of the prior."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF


def six(values: Sequence[float]) -> Array:
    """One value, or linear and angular, or six, as six."""
    return np.repeat(np.asarray(values, dtype=float), 6 // len(values))


class WhiteNoise:
    """Noise of density `driving` on the pose's second derivative, and `other` on the other rate's first.

    `along` is `IN_TIME` or `IN_SPACE`. The densities are [..., 6] and broadcast against spans.
    """

    def __init__(self, driving: Array, other: Array, along: int) -> None:
        self._driving, self._other = driving, other
        self._pose, self._rate, self._rest = (6 * part + np.arange(6) for part in (0, along, 3 - along))

    def covariance(self, span: Array) -> Array:
        """Of the error that builds up over a span."""
        span, q = span[..., None], self._driving
        return self._matrix(span**3 / 3 * q, span**2 / 2 * q, span * q, span * self._other)

    def information(self, span: Array) -> Array:
        """The inverse of `covariance`."""
        span = span[..., None]
        w = 1 / (span * self._driving)
        return self._matrix(12 * w / span**2, -6 * w / span, 4 * w, 1 / (span * self._other))

    def bridge(self, span: Array, fraction: Array) -> Array:
        """The covariance left at a fraction of a span when both its ends are known."""
        span, u, q = span[..., None], fraction[..., None], self._driving
        both = u * (1 - u)
        return self._matrix(
            (span * both) ** 3 / 3 * q,
            (span * both) ** 2 * (0.5 - u) * q,
            span * both * (1 - 3 * both) * q,
            span * both * self._other,
        )

    def _matrix(self, pose: Array, cross: Array, rate: Array, rest: Array) -> Array:
        matrix = np.zeros((*pose.shape[:-1], DOF, DOF))
        matrix[..., self._pose, self._pose] = pose
        matrix[..., self._pose, self._rate] = matrix[..., self._rate, self._pose] = cross
        matrix[..., self._rate, self._rate] = rate
        matrix[..., self._rest, self._rest] = rest
        return matrix
