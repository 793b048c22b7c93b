"""Samples' times among those of the slices, and what the slices say at those times."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.interpolation import IN_TIME, interpolate


class Instants:
    """M times `at_s`, each after one of K slices and no later than the next."""

    def __init__(self, slices_s: Array, at_s: Array) -> None:
        self.slices_s, self.at_s = slices_s, at_s
        #: The index of the slice before each.
        self.before = (slices_s[1:-1] + SAME_TIME_S).searchsorted(at_s)

    def in_intervals(self) -> tuple[Array, Array]:
        """The length of each one's interval in seconds, and the fraction of it that has passed."""
        start_s = self.slices_s[self.before]
        span_s = self.slices_s[self.before + 1] - start_s
        return span_s, (self.at_s - start_s) / span_s


@twin
def states_in_time(track: Array, slices_s: Array, at_s: Array) -> tuple[Array, Array]:
    """From one state in each slice: those at M times, and their Jacobians for the slices on either side."""
    instants = Instants(slices_s, at_s)
    return interpolate(track[instants.before], track[instants.before + 1], *instants.in_intervals(), IN_TIME)


@twin
def numbers_in_time(values: Array, slices_s: Array, at_s: Array) -> tuple[Array, Array]:
    """The same for plain numbers [K, n], which are taken as linear in time between slices."""
    instants, eye = Instants(slices_s, at_s), np.eye(values.shape[1])
    earlier, late = values[instants.before], instants.in_intervals()[1][:, None]
    later = late[..., None] * eye
    return earlier + late * (values[instants.before + 1] - earlier), np.concatenate(
        [eye - later, later], axis=-1
    )
