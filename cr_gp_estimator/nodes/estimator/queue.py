"""Subscriptions that each step empties, in place of a callback for every message.

The middleware's keep-last queue is then the only backlog, so a flood costs a bounded time each
step, and the process sleeps between steps however fast its sensors are.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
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


class WakingQueue(Queue):
    """A queue that the executor serves, so that a message can start a step."""

    def __init__(self, subscribe: Callable[[Callable[[Any], None]], Any], wake: Callable[[], None]) -> None:
        super().__init__(subscribe(self._on_message))
        self._wake = wake
        self._held: deque[tuple[Any, int]] = deque(maxlen=self.subscription.qos_profile.depth or QUEUE_DEPTH)

    def collect(self) -> None:
        """Hold what has come so far for the next `take`. Whatever comes after this wakes the node again."""
        self._held.extend(super().take())

    def take(self) -> Iterator[tuple[Any, int]]:
        while self._held:
            yield self._held.popleft()

    def _on_message(self, message: Any) -> None:
        self._held.append((message, time.time_ns()))
        self._wake()
