"""A sensor that publishes on a topic of its own."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.node import Node

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.names import output_types
from cr_gp_estimator.nodes.estimator.queue import SENSOR_QOS, Queue, WakingQueue
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.sensors import sensor_topic

_MAX_SUGGESTIONS = 6


class TopicSource:
    def __init__(
        self,
        node: Node,
        config: Config,
        sensor: str,
        accepted_types: tuple[str, ...],
        wake: Callable[[], None] | None,
    ) -> None:
        """`wake` is called for each message, if it is given."""
        self._node, self._sensor, self._accepted_types = node, sensor, accepted_types
        self._type_name = config.sensors[sensor].message_type or accepted_types[0]
        kind, topic = message_class(self._type_name), sensor_topic(config, sensor)
        if not hasattr(kind, "header"):
            raise InputError(
                f"'sensors.{sensor}': {self._type_name} has no header. Use a stamped message type."
            )
        taken = [node.resolve_topic_name(output) for output in output_types(config)]
        taken += [other.topic_name for other in node.subscriptions if other.msg_type is not kind]
        if node.resolve_topic_name(topic) in taken:
            raise InputError(
                f"'sensors.{sensor}.topic' is '{topic}', which is an output or has another type. "
                "Give the sensor its own topic."
            )
        subscribe = partial(node.create_subscription, kind, topic, qos_profile=SENSOR_QOS)
        self.queue = WakingQueue(subscribe, wake) if wake else Queue(subscribe(lambda _: None))

    def take(self, now_ns: int) -> Iterator[tuple[Any, int]]:
        """Each message that waits, and its arrival time."""
        return self.queue.take()

    def forget(self) -> None:
        self.queue.clear()

    def why_silent(self) -> str:
        topic, key = self.queue.subscription.topic_name, f"sensors.{self._sensor}"
        offered = {peer.topic_type for peer in self._node.get_publishers_info_by_topic(topic)}
        if self._type_name in offered:
            return f"{topic} has a publisher but is silent. Check the device and its driver's diagnostics."
        if offered:
            other = min(offered)
            if other in self._accepted_types:
                remedy = f"Set '{key}.message_type' to {other}."
            else:
                remedy = f"Correct '{key}.topic' or '{key}.type'."
            return f"{topic} carries {other}, not {self._type_name}. {remedy}"
        return f"Nothing publishes {topic}. Start its driver, or correct '{key}.topic'.{self._candidates()}"

    def _candidates(self) -> str:
        topics = [
            topic
            for topic, kinds in self._node.get_topic_names_and_types()
            if self._type_name in kinds and self._node.count_publishers(topic)
        ]
        return f" Published with this type: {', '.join(sorted(topics)[:_MAX_SUGGESTIONS])}." if topics else ""
