"""Putting the stamps of a polled sensor back on its own clock."""

from __future__ import annotations

import math

# Lets the clock follow a sensor that runs slower than its nominal period says.
_CREEP = 1.001
# How early, in periods, a stamp may be and still belong to the frame that is due.
_SLACK = 0.1


class PolledClock:
    """A poll can only delay a stamp, so the true times are the highest regular grid under the stamps.

    It uses no later stamp than the one it corrects, and never moves a stamp later.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s * _CREEP
        self._frame_s = -math.inf
        self._stamp_s = -math.inf

    def correct(self, stamp_s: float) -> float:
        frames = (stamp_s - self._frame_s) / self._period_s
        if frames > 1000:  # too long for the phase to mean anything
            self._frame_s = self._stamp_s = stamp_s
        elif stamp_s < self._stamp_s:  # out of order: it takes its place and teaches the clock nothing
            return min(stamp_s, self._frame_s + math.floor(frames + _SLACK) * self._period_s)
        else:
            self._frame_s = min(stamp_s, self._frame_s + max(1, math.floor(frames + _SLACK)) * self._period_s)
            self._stamp_s = stamp_s
        return self._frame_s
