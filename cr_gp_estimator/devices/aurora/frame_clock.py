"""Dates an Aurora's frames from their numbers, without trusting the rate at which those should rise."""

from typing import NamedTuple

from cr_gp_estimator.devices.aurora.protocol import COUNTS_PER_FRAME
from cr_gp_estimator.devices.clock import FIRST_RATE_TOLERANCE, MAX_MISS_S, DeviceClock, ticks_between

MEASURE_S = 0.5
CHECK_SPAN_S = 2.0
UNCHECKED_FRAMES = 2  # The rate cannot be judged from fewer frames than follow these.


class _Sighting(NamedTuple):
    frame: int
    earliest_s: float
    latest_s: float


class FrameClock:
    """Checks the counter's rate against the host's clock, and measures it when the two disagree."""

    def __init__(self, period_s: float) -> None:
        self._nominal_period_s = period_s
        self._tick_s = period_s / COUNTS_PER_FRAME
        self.restart(None)

    def restart(self, stated_tick_s: float | None) -> None:
        """Start afresh, as the counter's phase need not survive a pause in tracking."""
        self._tick_s = stated_tick_s or self._tick_s
        self._clock = DeviceClock(self._tick_s)
        self._anchor: _Sighting | None = None
        self._frames = 0
        self._slack_s = MAX_MISS_S
        self.measuring = False

    @property
    def tick_s(self) -> float:
        return self._clock.tick_s

    @property
    def rate_error(self) -> float:
        return self._clock.rate_error

    @property
    def period_s(self) -> float:
        """Between two frames. A rate that is far off says that the step is wrong, not that frames are."""
        return self._nominal_period_s / (1 + (self.rate_error if abs(self.rate_error) < 0.2 else 0.0))

    @property
    def checked(self) -> bool:
        return self._frames > UNCHECKED_FRAMES and not self.measuring

    def observe(self, frame: int, earliest_s: float, latest_s: float) -> float | None:
        """When a new frame became ready, given the times between which it did. None if that is unknown."""
        self._frames += 1
        self._check(_Sighting(frame, earliest_s, latest_s))
        if self.measuring or not self._clock.observe(frame, earliest_s, latest_s):
            return None
        return self._clock.host_time(frame)

    def _check(self, seen: _Sighting) -> None:
        anchor = self._anchor
        if anchor is None or self._frames <= UNCHECKED_FRAMES:
            self._anchor = seen
            return
        ticks = ticks_between(anchor.frame, seen.frame)
        shortest_s, longest_s = seen.earliest_s - anchor.latest_s, seen.latest_s - anchor.earliest_s
        if not self.measuring:
            expected_s = ticks * self._tick_s
            slack_s = FIRST_RATE_TOLERANCE * expected_s + self._slack_s
            self.measuring = not shortest_s - slack_s <= expected_s <= longest_s + slack_s
            if self.measuring or shortest_s > CHECK_SPAN_S:
                # Once the rate has been confirmed or measured, a varying latency must not call it into doubt.
                self._anchor, self._slack_s = seen, 2 * self._nominal_period_s
        elif ticks <= 0:
            self._anchor = seen
        elif shortest_s > max(MEASURE_S, 0.85 * longest_s):
            tick_s = (shortest_s + longest_s) / 2 / ticks
            # A whole number of counts a frame keeps `rate_error` the error of the tracker's own clock.
            whole_tick_s = self._nominal_period_s / max(round(self._nominal_period_s / tick_s), 1)
            self._tick_s = whole_tick_s if abs(whole_tick_s / tick_s - 1) < 0.06 else tick_s
            self._clock, self._anchor, self.measuring = DeviceClock(self._tick_s), seen, False
        elif longest_s - shortest_s > MEASURE_S:  # The host stalled, which leaves too wide a bracket.
            self._anchor = seen
