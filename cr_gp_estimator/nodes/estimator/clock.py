"""From readings of a clock that may pause or jump, to the times of steps. Imports no ROS."""

from dataclasses import dataclass

from cr_gp_estimator.estimation.estimate import max_gap_s

# Set back by less, the clock is waited for, so that no stamp is published twice.
_MAX_HOLD_S = 0.5
# The tick after a late one can come at once, with nothing new to add.
MIN_SPACING = 0.3  # periods


@dataclass(frozen=True)
class Tick:
    time_s: float
    jump_s: float = 0.0  # not 0 when the past no longer applies
    skipped: int = 0  # periods that went by without a step


class StepClock:
    """Counts seconds from its first reading, since a float cannot hold an epoch stamp's nanoseconds."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._origin_ns = 0
        self._last_ns: int | None = None

    def seconds(self, stamp_ns: int) -> float:
        return (stamp_ns - self._origin_ns) / 1e9

    def tick(self, now_ns: int) -> Tick | None:
        """The step that is due at this reading, if any. ROS reads 0 until it has a time."""
        if now_ns == 0:
            return None
        if self._last_ns is None:
            self._origin_ns = self._last_ns = now_ns
            return Tick(0.0)
        elapsed_s = (now_ns - self._last_ns) / 1e9
        if -_MAX_HOLD_S <= elapsed_s < MIN_SPACING * self._period_s:
            return None
        self._last_ns = now_ns
        if not 0.0 < elapsed_s <= max_gap_s(self._period_s):
            return Tick(self.seconds(now_ns), jump_s=elapsed_s)
        return Tick(self.seconds(now_ns), skipped=max(int(elapsed_s / self._period_s + 0.1) - 1, 0))
