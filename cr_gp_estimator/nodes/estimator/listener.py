"""The TF tree as other nodes publish it, and readings that wait for it."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.names import TF, TF_STATIC, EstimateFrames
from cr_gp_estimator.messages.tf_message import Transform, read_transforms
from cr_gp_estimator.messages.transform_tree import MAX_GAP_NS, TransformTree
from cr_gp_estimator.nodes.estimator.queue import Queue

_DEPTH = 512
_MOVING_QOS = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC_QOS = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# After this long, a frame that has not been heard of is taken not to exist.
_DISCOVERY_S = 1.9
# DDS may repeat a lost message only after 3 s. So the wait is longer while a known static publisher is
# silent, or no other process has been found.
_DELIVERY_S, _OWN_NODES = 8.0, 2
# Further than this outside the window, a stamp is not late or early but on another clock.
_OTHER_CLOCK_S = 3.0

_Item = TypeVar("_Item")


class TfListener:
    """Does the work of tf2_ros's listener, which the ROS 2 wheels lack, for the tree that bags use too."""

    def __init__(self, node: Node, config: Config) -> None:
        self.tree = TransformTree()
        self.max_offset_ns = round(1e9 * (max(config.window.length_s, config.window.lag_s) + _OTHER_CLOCK_S))
        #: The moving transforms of the latest update, each with its arrival on the system clock.
        self.news: list[tuple[Transform, int]] = []
        self._estimate_frames = EstimateFrames(config)
        self._sent: set[Transform] = set()
        self._echo: bytes | None = None
        self._node, self._started_s, self._statics_heard = node, time.monotonic(), 0
        self._static, self.moving = self.queues = tuple(
            Queue(node.create_subscription(TFMessage, topic, lambda _: None, qos), raw=True)
            for topic, qos in ((TF_STATIC, _STATIC_QOS), (TF, _MOVING_QOS))
        )

    @property
    def settled(self) -> bool:
        """Whether there has been time to hear from the publishers that were running before this node."""
        waited_s = time.monotonic() - self._started_s
        if not _DISCOVERY_S < waited_s < _DELIVERY_S:
            return waited_s > _DISCOVERY_S
        if len(self._node.get_node_names()) <= _OWN_NODES:
            return False
        return self._statics_heard >= self._node.count_publishers(self._static.subscription.topic_name)

    def on_our_clock(self, stamp_ns: int, now_ns: int) -> bool:
        return stamp_ns != 0 and abs(stamp_ns - now_ns) <= self.max_offset_ns

    def update(self, now_ns: int) -> None:
        self.update_static()
        self.news = []
        for transform, arrived_ns in self._take(self.moving):
            if not self.on_our_clock(transform.stamp_ns, now_ns):
                self.tree.link(transform.parent, transform.child)
            elif not self.tree.add(transform, static=False):
                continue
            self.news.append((transform, arrived_ns))
        self.tree.forget_before(now_ns - self.max_offset_ns - MAX_GAP_NS)

    def update_static(self) -> None:
        for transform, _ in self._take(self._static):
            if transform not in self._sent:
                self.tree.add(transform, static=True)

    def disregard(self, serialised: bytes) -> None:
        """Take note of a static message of this process, which will come back."""
        self._sent.update(read_transforms(serialised))

    def expect_echo(self, serialised: bytes) -> None:
        """Take note of the latest moving message of this process, which need not be read when it is back."""
        self._echo = serialised

    def forget(self) -> None:
        """Drop the moving poses, after a jump of the clock."""
        self.moving.clear()
        self.tree.forget_before(math.inf)

    def _take(self, queue: Queue) -> Iterator[tuple[Transform, int]]:
        for data, arrived_ns in queue.take():
            self._statics_heard += queue is self._static
            if self._echo and data.startswith(self._echo):  # the middleware may pad it
                continue
            with suppress(InputError):  # tf2 drops a damaged message too
                # The estimate must never come back as a measurement.
                for transform in self._estimate_frames.others(read_transforms(data)):
                    yield transform, arrived_ns


class Backlog(Generic[_Item]):
    """Stamped items that wait until every link between two frames is known on both sides of their stamps."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, _Item]] = []

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, stamp_ns: int, item: _Item) -> None:
        self._waiting.append((stamp_ns, item))

    def release(
        self, tree: TransformTree, parent: str, child: str, now_ns: int
    ) -> list[tuple[int, _Item, Array | None]]:
        """The stamp, item and `parent_T_child` of those that are ready, with None for those given up."""
        waiting, self._waiting = self._waiting, []
        poses: Any = np.full((len(waiting), 4, 4), np.nan)
        if waiting and tree.connects(parent, child):
            poses = tree.poses(parent, child, np.array([stamp_ns for stamp_ns, _ in waiting]))
        released = []
        for entry, pose, known in zip(waiting, poses, np.isfinite(poses).all(axis=(1, 2)), strict=True):
            if known or now_ns - entry[0] > MAX_GAP_NS:
                released.append((*entry, pose if known else None))
            else:
                self._waiting.append(entry)
        return released
