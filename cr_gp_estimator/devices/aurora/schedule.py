"""Times the polls to just after each new frame.

The tracker only answers with its latest frame. Polling at a free rate adds up to a frame of latency and
of jitter; polling flat out keeps the line busy just when the frame is ready.
"""

CREEP_S = 0.0001
RETREAT_S = 0.001
SEARCH_FRAMES = 16  # The first frames are polled flat out, which finds their phase and rate at once.


class PollSchedule:
    """Polls earlier and earlier until one finds the old frame, then falls back a little."""

    def __init__(self, now_s: float) -> None:
        self.next_s = now_s
        self._aim_s = now_s
        self._frames = 0
        self._hits = 0
        self._misses = 0
        self._retrying = False

    def found_new_frame(self, asked_s: float, period_s: float, ready_s: float) -> None:
        """`ready_s` is the best guess of when that frame could first have been fetched."""
        self._frames += 1
        if self._frames <= SEARCH_FRAMES:
            self._aim_s = min(ready_s, asked_s)
        elif self._retrying:
            self._hits, self._misses = 0, self._misses + 1
            # Growing steps keep the phase while the period is still unsure.
            self._aim_s = min(self._aim_s + RETREAT_S * self._misses, asked_s)
        else:
            self._hits, self._misses = self._hits + 1, 0
            self._aim_s -= min(CREEP_S * self._hits, period_s / 8)
        self._retrying = False
        # After a stall, skip the frames that are gone but keep the phase.
        self._aim_s += period_s * max(1, round((asked_s - self._aim_s) / period_s + 0.25))
        self.next_s = asked_s if self._frames < SEARCH_FRAMES else self._aim_s

    def found_old_frame(self, asked_s: float, period_s: float) -> None:
        self._retrying = True
        overdue = asked_s - self._aim_s > period_s
        self.next_s = asked_s + (period_s if overdue else 2 * RETREAT_S)
