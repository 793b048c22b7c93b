"""The right Jacobian of SE(3), its inverse, and their exact derivatives.

`ad(xi)` satisfies `x (x^2 + angle^2)^2 = 0`, so any power series in it collapses to
`I + a1 ad + a2 ad^2 + a3 ad^3 + a4 ad^4`, where each `a` is a series in the squared angle. That
form has no special case at zero and is easy to differentiate. The inverse is accurate to rounding
for angles up to pi, which is all that `log` returns, and the Jacobian itself up to 4 pi.
"""

from __future__ import annotations

import numpy as np
from scipy.special import factorial, zeta

from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.compiled import share_series
from cr_gp_estimator.geometry.se3 import ad

TERMS = 32


def _collapse(taylor: Array) -> Array:
    """Series in the squared angle of a1..a4 and of their derivatives, [TERMS, 8], from Taylor's in ad."""
    m = np.arange(TERMS + 1)
    table = np.zeros((TERMS, 8))
    for parity in (0, 1):
        signed = taylor[1 + parity :: 2][: TERMS + 1] * (-1.0) ** m
        table[:, parity] = (signed * (1 - m))[:-1]
        table[:, 2 + parity] = -(signed * m)[1:]
    table[:-1, 4:] = table[1:, :4] * m[1:-1, None]
    return table


def _inverse_taylor(orders: Array) -> Array:
    """x / (1 - exp(-x)), whose even coefficients are Bernoulli numbers over factorials."""
    taylor = np.zeros(len(orders))
    even = orders[2::2]
    taylor[:2] = 1.0, 0.5
    taylor[2::2] = -2 * (-1.0) ** (even / 2) * zeta(even) / (2 * np.pi) ** even
    return taylor


_ORDERS = np.arange(2.0 * TERMS + 3)
RIGHT = _collapse((-1.0) ** _ORDERS / factorial(_ORDERS + 1))
RIGHT_INVERSE = _collapse(_inverse_taylor(_ORDERS))
share_series(RIGHT, RIGHT_INVERSE)


class Jacobian:
    """`RIGHT` or `RIGHT_INVERSE` at a batch of tangent vectors."""

    def __init__(self, series: Array, xi: Array) -> None:
        self._phi = xi[..., 3:]
        squared = (self._phi**2).sum(axis=-1)
        powers = np.vander(squared.ravel(), TERMS, increasing=True)
        self._weights = (powers @ series).reshape(*squared.shape, 8, 1, 1)
        self._ad = ad(xi)
        matrix = self._weights[..., 3, :, :] * self._ad
        for order in (2, 1, 0):
            matrix = self._ad @ matrix + self._weights[..., order, :, :] * self._ad
        self.matrix: Array = matrix + np.eye(6)

    def derivative(self, vector: Array) -> Array:
        """The derivative of `matrix @ vector` with respect to `xi`."""
        power, power_D_xi = vector, np.zeros_like(self._ad)
        result, along_angle = np.zeros_like(self._ad), np.zeros_like(vector)
        for order in range(4):
            power_D_xi = self._ad @ power_D_xi - ad(power)
            power = apply(self._ad, power)
            result += self._weights[..., order, :, :] * power_D_xi
            along_angle += self._weights[..., 4 + order, :, 0] * power
        result[..., 3:] += 2 * along_angle[..., :, None] * self._phi[..., None, :]
        return result
