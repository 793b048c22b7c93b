"""Maps a device's free-running counter onto the host's clock.

Each exchange brackets the moment at which the counter had some value: after the host asked, and before
the answer came. Delays only widen a bracket, so the line that is sought passes through all of them. It is
taken as the middle of the widest straight corridor between their two ends, which lie on two convex hulls.
"""

import math
from collections import deque
from itertools import pairwise

COUNTER_MODULUS = 2**32
WINDOW_S = 20.0  # An RC oscillator drifts with temperature, so old brackets are forgotten.
FIRST_GUESS_S = 0.4  # So short a span says little about the rate, which is held near the nominal one.
FIRST_RATE_TOLERANCE = 0.08
ARRIVAL_RATE_TOLERANCE = 0.2
SETTLED_S = 2.0
MAX_MISS_S = 0.003  # By how much a bracket may miss the line and still be believed.
JUMP_S = 0.25


def ticks_between(earlier: int, later: int) -> int:
    """The signed difference of two 32-bit counts, across a wrap."""
    return (later - earlier + COUNTER_MODULUS // 2) % COUNTER_MODULUS - COUNTER_MODULUS // 2


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])


class _Corridor:
    def __init__(self) -> None:
        self._floor: list[tuple[float, float]] = []
        self._ceiling: list[tuple[float, float]] = []

    @property
    def span(self) -> float:
        return self._floor[-1][0] - self._floor[0][0] if self._floor else -math.inf

    def add(self, x: float, low: float, high: float) -> None:
        if self._floor and x <= self._floor[-1][0]:
            return
        for hull, point, sign in ((self._floor, (x, low), -1), (self._ceiling, (x, high), 1)):
            while len(hull) > 1 and sign * (_slope(hull[-2], point) - _slope(hull[-2], hull[-1])) <= 0:
                hull.pop()
            hull.append(point)

    def widest_slope(self) -> float:
        """A steeper line touches the ceiling further right and the floor further left; stop as they pass."""
        floor, ceiling = self._floor, self._ceiling
        i, j, slope = 0, len(floor) - 1, 1.0
        while ceiling[i][0] < floor[j][0]:
            over, under = _slope(ceiling[i], ceiling[i + 1]), _slope(floor[j - 1], floor[j])
            i, j, slope = (i + 1, j, over) if over < under else (i, j - 1, under)
        return slope

    def ceiling_slope(self) -> float:
        """Of the line under the ceiling that is closest to it on average: the edge above the middle."""
        ceiling = self._ceiling
        middle = (ceiling[0][0] + ceiling[-1][0]) / 2
        return next((_slope(a, b) for a, b in pairwise(ceiling) if b[0] >= middle), 1.0)

    def walls(self, slope: float) -> tuple[float, float]:
        """The intercepts of the lines that touch the floor and the ceiling."""
        return max(y - slope * x for x, y in self._floor), min(y - slope * x for x, y in self._ceiling)


class DeviceClock:
    """Follows the offset and the rate of a 32-bit counter whose tick is nominally `tick_s`."""

    def __init__(self, tick_s: float) -> None:
        self._tick_s = tick_s
        self._forget()

    def _forget(self) -> None:
        # Two corridors, half a window apart in age, make a sliding window at constant cost.
        self._older, self._newer = _Corridor(), _Corridor()
        self._misses: deque[bool] = deque(maxlen=20)
        self._count = self._ticks = 0
        self._slope, self._intercept = 1.0, 0.0
        self._limit_s = self._latest_s = self._width_s = 0.0

    @property
    def tick_s(self) -> float:
        """The tick as measured, in host seconds."""
        return self._tick_s * self._slope

    @property
    def rate_error(self) -> float:
        """By what fraction the counter runs faster than nominal."""
        return 1.0 / self._slope - 1.0

    def host_time(self, count: int) -> float:
        """When the counter read `count`."""
        return self._intercept + self.tick_s * (self._ticks + ticks_between(self._count, count))

    def observe(self, count: int, earliest_s: float, latest_s: float) -> bool:
        """Take a count and the times between which it was reached. False if it cannot be dated."""
        if self._older.span >= 0:
            expected_s = self.host_time(count)
            miss_s = max(earliest_s - expected_s, expected_s - latest_s)
            # One corrupt count would bend the line for a whole window; several mean that a clock jumped.
            self._misses.append(miss_s > self._limit_s + self._doubt_s(latest_s))
            if sum(self._misses) >= 5:
                self._forget()
            elif self._misses[-1]:
                return miss_s < JUMP_S
            else:
                self._ticks += ticks_between(self._count, count)
        self._count = count
        for corridor in (self._older, self._newer):
            corridor.add(self._ticks * self._tick_s, earliest_s, latest_s)
        self._fit()
        self._latest_s, self._width_s = latest_s, latest_s - earliest_s
        if self._newer.span > WINDOW_S / 2:
            self._older, self._newer = self._newer, _Corridor()
        return True

    def _fit(self) -> None:
        tolerance = FIRST_RATE_TOLERANCE if self._older.span < FIRST_GUESS_S else 0.9
        self._slope = min(max(self._older.widest_slope(), 1.0 - tolerance), 1.0 + tolerance)
        floor_s, ceiling_s = self._older.walls(self._slope)
        self._intercept = (floor_s + ceiling_s) / 2
        # The walls cross if the device's own latency varies, and misses of that size are then normal.
        self._limit_s = MAX_MISS_S + max(floor_s - self._intercept, 0.0)

    def _doubt_s(self, now_s: float) -> float:
        """How wrong a young line may be: anywhere in the last bracket, and drifting since."""
        if self._older.span > SETTLED_S:
            return 0.0
        return self._width_s + 2 * FIRST_RATE_TOLERANCE * (now_s - self._latest_s)


class ArrivalClock(DeviceClock):
    """For a device that sends unasked. Its brackets have no floor, so the line hugs the quickest arrivals."""

    def observe_arrival(self, count: int, arrival_s: float) -> bool:
        return self.observe(count, arrival_s - JUMP_S, arrival_s)

    def _fit(self) -> None:
        slope = self._older.ceiling_slope()
        self._slope = min(max(slope, 1.0 - ARRIVAL_RATE_TOLERANCE), 1.0 + ARRIVAL_RATE_TOLERANCE)
        self._intercept = self._older.walls(self._slope)[1]
        self._limit_s = MAX_MISS_S
