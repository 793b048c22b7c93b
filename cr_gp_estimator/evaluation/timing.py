"""When a sensor's samples came: its rate, its jitter and its dropouts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.geometry.arrays import Array

# A dropout is at least three samples missed in a row, and long enough to matter to the estimate.
_DROPOUT_PERIODS = 3.5
_DROPOUT_S = 0.1


@dataclass(frozen=True)
class Timing:
    """Of the stamps as recorded. With under two samples there are no intervals."""

    rate_hz: float
    interval_ms: tuple[float, float, float] | None  # 5th, 50th and 95th percentile
    longest_interval_ms: float | None


def timing_of(stamps_s: Array, start_s: float, end_s: float) -> Timing:
    rate_hz, intervals_ms = len(stamps_s) / (end_s - start_s), 1e3 * np.diff(stamps_s)
    if not len(intervals_ms):
        return Timing(rate_hz, None, None)
    low, median, high = np.percentile(intervals_ms, [5, 50, 95]).tolist()
    return Timing(rate_hz, (low, median, high), float(intervals_ms.max()))


def dropouts(times_s: Array, start_s: float, end_s: float) -> list[tuple[float, float]]:
    """The spans with no sample, those at either end included."""
    period_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 0.0
    edges_s = np.concatenate([[start_s], times_s, [end_s]]).clip(start_s, end_s)
    gaps = np.flatnonzero(np.diff(edges_s) > max(_DROPOUT_PERIODS * period_s, _DROPOUT_S))
    return [(float(edges_s[index]), float(edges_s[index + 1])) for index in gaps]
