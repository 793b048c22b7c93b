"""Which estimate answers for each output time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from cr_gp_estimator.configuration.schema import Window
from cr_gp_estimator.estimation.estimate import Estimate, max_gap_s

Query = tuple[Estimate, float]

_SAME_S = 1e-7


def batch_queries(estimate: Estimate, rate_hz: float | None = None) -> Iterator[Query]:
    """Each of the estimate's slices, or times at another rate."""
    times_s = estimate.times_s.tolist()
    if rate_hz is not None:
        times_s = _ticks(times_s[0], rate_hz, times_s[0], times_s[-1] + 2 * _SAME_S)
    return ((estimate, time_s) for time_s in times_s)


def live_queries(
    estimates: Iterable[Estimate], window: Window, start_s: float, rate_hz: float | None = None
) -> Iterator[Query]:
    """What a live node would have said: the answer for time t uses nothing later than t + lag.

    By default there is one time for each step. At another rate, a time between two steps is answered
    by the earlier. The last estimate also answers for the times that its lag had not yet reached.
    """
    lag_s = window.lag_s
    first_s = start_s - lag_s if rate_hz is None else start_s

    def answers(estimate: Estimate, until_s: float) -> Iterator[Query]:
        since_s = max(estimate.time_s - lag_s, estimate.times_s[0], start_s)
        until_s = min(until_s, estimate.time_s + max_gap_s(1 / window.rate_hz))
        return ((estimate, t) for t in _ticks(first_s, rate_hz or window.rate_hz, since_s, until_s))

    previous = None
    for estimate in estimates:
        if previous is not None:
            yield from answers(previous, estimate.time_s - lag_s)
        previous = estimate
    if previous is not None:
        yield from answers(previous, previous.time_s + 2 * _SAME_S)


def _ticks(first_s: float, rate_hz: float, since_s: float, until_s: float) -> list[float]:
    """The times `first_s + k / rate_hz` from `since_s` up to, and without, `until_s`."""
    low, high = (math.ceil((time_s - first_s - _SAME_S) * rate_hz) for time_s in (since_s, until_s))
    return [first_s + tick / rate_hz for tick in range(low, high)]
