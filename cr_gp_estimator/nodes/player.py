"""The player node: publishes a bag's bytes as they are, and /clock."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes import runtime
from cr_gp_estimator.nodes.player_playlist import CLOCK, Route
from cr_gp_estimator.recordings.bag.reader import Bag

_DEPTH = 1000
_WAIT_POLL_S = 0.05
# A subscriber learns of a match a moment after the publisher does, and others may be about to join.
_SETTLE_S = 0.5
# After a longer stall the bag goes on from where it was, and does not rush to catch up.
_MAX_CATCH_UP_S = 0.05
_MIN_TIMER_S = 0.001


@dataclass(frozen=True)
class Playback:
    start_ns: int
    end_ns: int
    rate: float
    loop: bool
    clock_hz: float  # Ticks in a second of the bag's time.
    wait_s: float


def play(bag: Bag, routes: Sequence[Route], playback: Playback, progress: Callable[[float], None]) -> int:
    """Play until the end or a signal; return the exit status."""
    return runtime.run(lambda: [PlayerNode(bag, routes, playback, progress)])


class PlayerNode(Node):
    def __init__(
        self, bag: Bag, routes: Sequence[Route], playback: Playback, progress: Callable[[float], None]
    ) -> None:
        super().__init__("player")
        self._bag, self._playback, self._progress = bag, playback, progress
        self._outlets: dict[str, list[Any]] = defaultdict(list)
        self._awaited: list[Any] = []
        self._leaves_out = {route.source: route.leaves_out for route in routes if route.leaves_out}
        for route in routes:
            self._advertise(route)
        if not self._outlets:
            raise InputError(f"none of the topics of {bag.path} can be played. It has:\n{bag.describe()}")
        self._clock_publisher, self._clock_message = self.create_publisher(Clock, CLOCK, 10), Clock()
        self._ticks = self._play()
        self._tick_s = 1.0 / (playback.clock_hz * playback.rate)
        self._subscribers = 0
        self._created_s = self._changed_s = self._due_s = time.monotonic()
        self._timer = runtime.steady_timer(self, _WAIT_POLL_S, self._wait)

    def _advertise(self, route: Route) -> None:
        topic = self._bag.topics[route.source]
        latched = topic.latched or route.topic == "/tf_static"
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        try:
            qos = QoSProfile(depth=_DEPTH, durability=durability)
            publisher = self.create_publisher(runtime.message_class(topic.type), route.topic, qos)
        except (InputError, InvalidTopicNameException) as error:
            self.get_logger().warning(f"skipping {route.source}: {error}")
            return
        self._outlets[route.source].append(publisher)
        if route.awaited:
            self._awaited.append(publisher)

    def _wait(self) -> None:
        """Hold the clock at the start until subscribers have matched, or they lose the first messages."""
        self._publish_clock(self._playback.start_ns)
        now_s = time.monotonic()
        subscribers = sum(p.get_subscription_count() for outlet in self._outlets.values() for p in outlet)
        if subscribers != self._subscribers:
            self._subscribers, self._changed_s = subscribers, now_s
        unheard = [p.topic_name for p in self._awaited if not p.get_subscription_count()]
        if not (subscribers and not unheard and now_s - self._changed_s >= _SETTLE_S):
            if now_s - self._created_s < self._playback.wait_s:
                return
            if self._playback.wait_s and (unheard or not subscribers):
                self.get_logger().warning(
                    f"playing with no subscriber to {', '.join(unheard) or 'any topic'}"
                )
        self.destroy_timer(self._timer)
        self._due_s = now_s
        self._timer = runtime.steady_timer(self, max(self._tick_s, _MIN_TIMER_S), self._advance)

    def _advance(self) -> None:
        now_s = time.monotonic()
        self._due_s = max(self._due_s, now_s - _MAX_CATCH_UP_S)
        # The second limit keeps Ctrl-C working at a rate that this machine cannot reach.
        while self._due_s <= now_s and time.monotonic() < now_s + _MAX_CATCH_UP_S:
            self._due_s += self._tick_s
            time_ns = next(self._ticks, None)
            if time_ns is None:
                self._finish()
                return
            self._publish_clock(time_ns)

    def _play(self) -> Iterator[int]:
        """Publish the messages up to each tick of the clock, then yield that tick."""
        start_ns, end_ns = self._playback.start_ns, self._playback.end_ns
        while True:
            ticks_ns = (start_ns + round(1e9 * index / self._playback.clock_hz) for index in count())
            tick_ns = next(ticks_ns)
            for source, time_ns, data in self._bag.messages(self._outlets.keys()):
                while tick_ns < min(time_ns, end_ns):
                    self._progress((tick_ns - start_ns) / (end_ns - start_ns))
                    yield tick_ns
                    tick_ns = next(ticks_ns)
                if time_ns > end_ns:
                    break
                if source in self._leaves_out and self._leaves_out[source](data):
                    continue
                if time_ns >= start_ns or self._bag.topics[source].latched or source.endswith("tf_static"):
                    for publisher in self._outlets[source]:
                        publisher.publish(bytes(data))
            yield tick_ns
            if not self._playback.loop:
                return

    def _publish_clock(self, time_ns: int) -> None:
        self._clock_message.clock.sec, self._clock_message.clock.nanosec = divmod(time_ns, 10**9)
        self._clock_publisher.publish(self._clock_message)

    def _finish(self) -> None:
        self._timer.cancel()
        for outlet in self._outlets.values():
            for publisher in outlet:
                publisher.wait_for_all_acked(Duration(seconds=1))
        time.sleep(_SETTLE_S)  # Best-effort subscribers acknowledge nothing.
        runtime.stop()
