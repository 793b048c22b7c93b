"""The demo's client: a node apart from the estimator that records, times and scores what it receives."""

from __future__ import annotations

import struct
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.outputs import PATH, STATE, OutputMessages
from cr_gp_estimator.messages.sensors import TF_TYPE, SensorMessages
from cr_gp_estimator.messages.state import state_dtype
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.recordings.bag.writer import BagWriter
from cr_gp_estimator.sensors import sensor_topic

_DIAGNOSTICS, _TF_STATIC = "/diagnostics", "/tf_static"
_DEPTH = 200


class DemoClient(Node):
    """Keeps nothing before `start_recording`. Absolute topics are looked for inside the namespace too."""

    def __init__(self, config: Config, namespace: str, bag: BagWriter) -> None:
        super().__init__("demo_client", namespace=namespace, use_global_arguments=False)
        self.config, self.recording = config, False
        self.states: list[tuple[int, np.ndarray]] = []  # stamp and points
        self.paths_ns: list[tuple[int, int]] = []  # stamp and arrival
        self.statuses: dict[str, dict[str, str]] = {}  # the values of each diagnostic status, by its name
        self._bag, self._heard = bag, set[str]()
        self._latched: list[Callable[[int], None]] = []
        self._types = topic_types(config, bag)
        self._awaited = {STATE, PATH, *(sensor_topic(config, name) for name in config.enabled_sensors)}
        for topic, kind in self._types.items():
            durability = (
                DurabilityPolicy.TRANSIENT_LOCAL if topic == _TF_STATIC else DurabilityPolicy.VOLATILE
            )
            qos = QoSProfile(depth=_DEPTH, durability=durability)
            self.create_subscription(
                message_class(kind), topic.lstrip("/"), partial(self._receive, topic), qos, raw=True
            )

    @property
    def unheard(self) -> list[str]:
        """The sensors and outputs of which nothing has come yet."""
        return sorted(self._awaited - self._heard)

    def start_recording(self) -> None:
        self.recording = True
        for write in self._latched:
            write(time.time_ns())

    def _receive(self, topic: str, data: bytes) -> None:
        arrived_ns = time.time_ns()
        self._heard.add(topic)
        write = partial(
            self._bag.write_raw, topic, self._types[topic], data=data, latched=topic == _TF_STATIC
        )
        if topic == _DIAGNOSTICS:
            for status in deserialize_message(data, DiagnosticArray).status:
                self.statuses[status.name] = {pair.key: pair.value for pair in status.values}
        if not self.recording:
            if topic == _TF_STATIC:
                self._latched.append(write)
            return
        write(arrived_ns)
        if topic == PATH:
            self.paths_ns.append((_leading_stamp_ns(data), arrived_ns))
        elif topic == STATE:
            cloud = deserialize_message(data, PointCloud2)
            self.states.append((stamp_ns(cloud.header), np.frombuffer(cloud.data, state_dtype(self.config))))


def _leading_stamp_ns(data: bytes) -> int:
    """The stamp of a serialised message that starts with a header, without the cost of decoding the rest."""
    sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)  # after CDR's own 4 bytes
    return int(sec * 10**9 + nanosec)


def topic_types(config: Config, bag: BagWriter) -> dict[str, str]:
    """Every topic of a run."""
    sensors = [SensorMessages(config, name, bag.new) for name in config.enabled_sensors]
    return {
        **{messages.topic: messages.type for messages in sensors},
        **OutputMessages(config, bag.new, bytes).types,
        _TF_STATIC: TF_TYPE,
        _DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    }
