"""What a solve leaves behind: the mean and covariance of a run of slices."""

from __future__ import annotations

from collections.abc import Callable

from cr_gp_estimator.estimation.solver.gauss_newton import MarginalPrior
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.geometry.arrays import Array


class Posterior:
    """Safe to read from several threads."""

    def __init__(
        self,
        times_s: Array,
        slices: Array,
        marginals: Marginals,
        newest_prior: MarginalPrior,
        smoothed: Callable[[], Array] | None = None,
    ) -> None:
        """Given `smoothed`, only the newest of `slices` is up to date, and that function returns them all."""
        self.times_s, self.marginals, self.newest = times_s, marginals, slices[-1]
        #: What all but the newest slice's own factors say of it, from which the run can be carried on.
        self.newest_prior = newest_prior
        self._slices = slices if smoothed is None else smoothed

    @property
    def slices(self) -> Array:
        slices = self._slices
        if callable(slices):
            slices = self._slices = slices()
        return slices

    def mean(self, index: int) -> Array:
        return self.newest if index == len(self.times_s) - 1 else self.slices[index]
