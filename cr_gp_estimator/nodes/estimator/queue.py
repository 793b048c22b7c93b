"""Subscriptions that each step empties, in place of a callback for every message.

The middleware's keep-last queue is then the only backlog, so a flood costs a bounded time each
step, and the process sleeps between steps however fast its sensors are.
"""

from collections.abc import Iterator
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

# Holds 0.15 s of an 833 Hz gyro. Best effort and volatile, so that it matches any publisher.
QUEUE_DEPTH = 128
SENSOR_QOS = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)


class Queue:
    """The messages waiting in a subscription, which its node must hide from the executor."""

    def __init__(self, subscription: Any, raw: bool = False) -> None:
        """With `raw`, messages come as their serialised bytes."""
        self.subscription, self._raw = subscription, raw
        self.overflows = 0

    def take(self) -> Iterator[tuple[Any, int]]:
        """Each message, with its arrival on the system clock (0 if the middleware does not say)."""
        subscription = self.subscription
        for _ in range(subscription.qos_profile.depth or QUEUE_DEPTH):
            with subscription.handle:  # as an executor takes it; rclpy has no public call for this
                taken = subscription.handle.take_message(subscription.msg_type, self._raw)
            if taken is None:
                return
            yield taken[0], taken[1]["received_timestamp"]
        self.overflows += 1

    def clear(self) -> None:
        for _ in self.take():
            pass
