"""One sensor's accepted samples, ready to be factors."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.geometry.arrays import Array


class Readings(NamedTuple):
    """In order of time. Slicing shares `weights`, which the screening of outliers changes in place."""

    times_s: Array  # [M], after any correction of the stamps
    values: Array  # [M, ...] as the sensor's model prepared them
    whiteners: Array  # [M, axes, axes], with a zero row for each axis that is not measured
    weights: Array  # [M] from the robust loss; 0 for an outlier

    def select(self, which: slice | np.ndarray) -> Readings:
        return Readings(self.times_s[which], self.values[which], self.whiteners[which], self.weights[which])

    def between(self, after_s: float, until_s: float) -> Readings:
        """Those later than `after_s` and no later than `until_s`."""
        times_s = self.times_s.data  # on so few, numpy's own search takes longer to call
        first, last = bisect_right(times_s, after_s), bisect_right(times_s, until_s)
        return self if last - first == len(self.times_s) else self.select(slice(first, last))


def merged(parts: Sequence[Readings]) -> Readings:
    whole = Readings(*map(np.concatenate, zip(*parts, strict=True)))
    filled = [part.times_s for part in parts if len(part.times_s)]
    in_order = all(earlier[-1] <= later[0] for earlier, later in pairwise(filled))
    return whole if in_order else whole.select(whole.times_s.argsort(kind="stable"))
