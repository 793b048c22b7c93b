"""Settings of the factors that change from slice to slice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.geometry.arrays import Array


class Schedule(NamedTuple):
    """Each entry holds up to its time, and the last one for ever after."""

    until_s: Array  # [M], rising
    values: Array  # [M, ...]

    @classmethod
    def constant(cls, value: Array) -> Schedule:
        return cls(np.array([-np.inf]), value[None])

    def at(self, times_s: Array) -> Array:
        return self.values.take(self.until_s.searchsorted(times_s - SAME_TIME_S), 0, mode="clip")

    def extended(self, until_s: float, value: Array, keep_from_s: float) -> Schedule:
        """With one more entry, and without those that ended before a time."""
        first = self.until_s.searchsorted(keep_from_s - SAME_TIME_S)
        return Schedule(
            np.concatenate([self.until_s[first:], (until_s,)]),
            np.concatenate([self.values[first:], value[None]]),
        )
