"""A timer on simulated time."""

from collections.abc import Callable

from rclpy.clock import Clock, JumpThreshold
from rclpy.duration import Duration


class SimulatedTimer:
    """Fires as /clock arrives.

    rclpy's events executor fires a timer of its own once for each /clock message that waits, and puts it
    off by a period each time. A node that had fallen behind would then miss steps.
    """

    def __init__(self, clock: Clock, period_s: float, callback: Callable[[], None]) -> None:
        self._clock, self._period_ns, self._callback = clock, int(1e9 * period_s), callback
        self.reset()
        any_change = JumpThreshold(
            min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1), on_clock_change=False
        )
        self._handle = clock.create_jump_callback(any_change, post_callback=lambda _: self._on_clock())

    def reset(self) -> None:
        self._due_ns = self._clock.now().nanoseconds + self._period_ns

    def cancel(self) -> None:
        self._handle.unregister()

    def _on_clock(self) -> None:
        late_ns = self._clock.now().nanoseconds - self._due_ns
        if late_ns < -self._period_ns:  # the clock was set back
            self.reset()
        elif late_ns >= 0:
            self._due_ns += (late_ns // self._period_ns + 1) * self._period_ns
            self._callback()
