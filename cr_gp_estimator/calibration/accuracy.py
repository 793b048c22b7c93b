"""What the fits to reference poses minimise: the size of the live error, in proportion."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.evaluation.metrics import Errors
from cr_gp_estimator.geometry.arrays import Array

#: The errors are smooth in time, so a second of them says as much as this many independent ones.
INDEPENDENT_PER_S = 1.0
# Below this share of the mean error the loss is quadratic, above it linear.
_ROUNDING = 0.5


class Accuracy:
    """The sum over the references of the logarithms of the mean position and rotation errors.

    It has no units to balance, and a gain of a tenth counts the same at the tip as on the body.
    """

    def __init__(self, errors: Sequence[Errors], fitted_s: float) -> None:
        if not errors:
            raise InputError(
                "Too few reference poses fall within the motion. Check their stamps, or add --sensors-only."
            )
        #: [M, 6], with no rotation where a reference has none, and which of those numbers are `known`.
        self.error = np.concatenate([np.pad(part.error, ((0, 0), (0, 6 - part.dof))) for part in errors])
        self.known = np.concatenate(
            [np.tile(np.arange(6) < part.dof, (len(part.error), 1)) for part in errors]
        )
        arclengths_m = np.concatenate([np.full(len(part.error), part.arclength_m) for part in errors])
        _, place, counts = np.unique(arclengths_m, return_inverse=True, return_counts=True)
        #: How many independent errors each one stands for.
        self.share = (INDEPENDENT_PER_S * fitted_s / counts)[place]
        sizes = np.linalg.norm(self.error.reshape(-1, 2, 3), axis=-1)
        mean = np.stack([np.bincount(place, column) / counts for column in sizes.T], axis=-1)[place] + 1e-9
        self.cost = float(3 * self.share @ (np.log(mean) * self.known[:, ::3]).sum(axis=1))
        #: [M, 6]: the cost's gradient for each error is `weights * error`.
        weights = 3 * self.share[:, None] / (mean * np.hypot(sizes, _ROUNDING * mean))
        self.weights = weights.repeat(3, axis=1) * self.known

    def normal_equations(self, slopes: Array) -> tuple[Array, Array]:
        """The Gauss-Newton Hessian and the gradient, given the errors' Jacobian [M, 6, parameters]."""
        weighted = (slopes * self.weights[..., None]).reshape(-1, slopes.shape[-1])
        return weighted.T @ slopes.reshape(weighted.shape), self.error.ravel() @ weighted
