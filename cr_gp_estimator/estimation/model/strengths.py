"""The strengths of the prior: the densities of the white noises that drive the rod."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.noise import WhiteNoise, six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME


class Strengths:
    def __init__(self, config: Config, grid: Grid) -> None:
        prior, self.profile = config.prior, Profile(config)
        self.midpoint_coupling, self.interpolation_noise = prior.midpoint_coupling, prior.interpolation_noise
        self._acceleration, self._strain_rate = (
            six(prior.acceleration_std) ** 2,
            six(prior.strain_rate_std) ** 2,
        )
        softness = self.profile.compliance(grid.middles_m) ** 2
        self._strain_gradient = softness * six(prior.strain_gradient_std) ** 2
        self._twist_gradient = softness * six(prior.twist_gradient_std or prior.strain_rate_std) ** 2
        # Each node stands for its own stretch of rod, over which the noise averages out.
        scale = prior.reference_spacing_m / grid.shares_m[:, None] if prior.reference_spacing_m else 1.0
        #: The noise of each node's time factor.
        self.at_nodes = self.in_time(grid.arclengths_m, scale)

    def in_segments(self, segment: Indices | slice) -> WhiteNoise:
        """The noise along some segments."""
        return WhiteNoise(self._strain_gradient[segment], self._twist_gradient[segment], IN_SPACE)

    def in_time(self, arclengths_m: Array, scale: Array | float = 1.0) -> WhiteNoise:
        """The noise over time at some arclengths."""
        strain_rate = scale * self._strain_rate * self.profile.compliance(arclengths_m) ** 2
        return WhiteNoise(
            np.broadcast_to(scale * self._acceleration, strain_rate.shape), strain_rate, IN_TIME
        )
