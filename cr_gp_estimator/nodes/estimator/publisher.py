"""The publisher node: turns each snapshot of the estimate into the output topics."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass

from rclpy.qos import QoSCompatibility, qos_check_compatible

from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.health import Health, Level
from cr_gp_estimator.messages.names import TF
from cr_gp_estimator.messages.outputs import OutputMessages
from cr_gp_estimator.nodes.diagnostics import Diagnostics
from cr_gp_estimator.nodes.qos import QosNode
from cr_gp_estimator.nodes.runtime import ConfiguredNode, message_class, steady_timer
from cr_gp_estimator.nodes.transforms import Broadcaster

_DEPTH = 10
_REPORT_PERIOD_S = 1.0


@dataclass(frozen=True)
class Snapshot:
    """An estimate, and the moment of it to publish: `time_s` on its own clock, `stamp_ns` on ROS's."""

    estimate: Estimate
    time_s: float
    stamp_ns: int
    silent_sensors: frozenset[str]


class PublisherNode(QosNode):
    """It takes its configuration, its clock and its QoS overrides from the estimator's node."""

    def __init__(self, estimator: ConfiguredNode) -> None:
        name, config = f"{estimator.get_name()}_publisher", estimator.config
        # A rule of its own outranks the process-wide `__node:=`, which would name both nodes alike.
        super().__init__(
            name,
            cli_args=["--ros-args", "-r", f"__node:={name}"],
            parameter_overrides=[estimator.get_parameter("use_sim_time")],
        )
        self.inherit_qos(estimator.qos_overrides)
        self._messages = OutputMessages(
            config, lambda kind: message_class(kind)(), lambda raw: array("B", raw)
        )
        self._tf = Broadcaster(self)
        self._outputs = {
            topic: self._tf.publisher
            if topic == TF
            else self.create_publisher(message_class(kind), topic, _DEPTH)
            for topic, kind in self._messages.types.items()
        }
        self._static_tf = Broadcaster(self, static=True)
        if trackers := self._messages.static_transforms(self.get_clock().now().nanoseconds).transforms:
            self._static_tf.send(trackers)
        self._diagnostics = Diagnostics(self)
        steady_timer(self, _REPORT_PERIOD_S, self._report)

    def publish(self, snapshot: Snapshot) -> None:
        for topic, message in self._messages.fill(
            snapshot.estimate, snapshot.time_s, snapshot.stamp_ns, self._subscribed(), snapshot.silent_sensors
        ):
            if topic == TF:
                self._tf.send(message.transforms)
            else:
                self._outputs[topic].publish(message)

    def _subscribed(self) -> list[str]:
        return [topic for topic, publisher in self._outputs.items() if publisher.get_subscription_count()]

    def _report(self) -> None:
        faults = " ".join(self._mismatches())
        values = {"subscribed": " ".join(self._subscribed())}
        self._diagnostics.publish(
            [Health("outputs", Level.WARN if faults else Level.OK, faults or "ok", values)]
        )

    def _mismatches(self) -> Iterator[str]:
        """Subscribers that will never get a message, which ROS leaves waiting."""
        for topic, publisher in self._outputs.items():
            kind, name = self._messages.types[topic], publisher.topic_name
            # Both sides come from the graph, which spells "no deadline" unlike our own profile.
            offers = [peer.qos_profile for peer in self.get_publishers_info_by_topic(name)]
            for peer in self.get_subscriptions_info_by_topic(name):
                who = f"'{peer.node_name}' gets nothing from {name}"
                if peer.topic_type != kind:
                    yield f"{who}: it subscribes to {peer.topic_type}. Subscribe to {kind}."
                elif {qos_check_compatible(o, peer.qos_profile)[0] for o in offers} == {
                    QoSCompatibility.ERROR
                }:
                    yield f"{who}: its QoS is incompatible. Subscribe as volatile, with no deadline."
