"""The publisher node: turns each snapshot of the estimate into the output topics."""

from array import array
from collections.abc import Iterator

from rclpy.qos import QoSCompatibility, qos_check_compatible
from rclpy.serialization import serialize_message

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.health import Health, Level
from cr_gp_estimator.messages.frames import awaits_mounts
from cr_gp_estimator.messages.names import TF, frame_ids, tracker_frame_ids
from cr_gp_estimator.messages.outputs import OutputMessages
from cr_gp_estimator.messages.serialised import Serialiser
from cr_gp_estimator.nodes.diagnostics import Diagnostics
from cr_gp_estimator.nodes.estimator.node import EstimatorNode, Snapshot
from cr_gp_estimator.nodes.qos import QosNode
from cr_gp_estimator.nodes.runtime import message_class, steady_timer
from cr_gp_estimator.nodes.transforms import Broadcaster

_DEPTH = 10
_REPORT_PERIOD_S = 1.0


class PublisherNode(QosNode):
    """It takes its configuration, its clock and its QoS overrides from the estimator's node."""

    def __init__(self, estimator: EstimatorNode) -> None:
        name, config = f"{estimator.get_name()}_publisher", estimator.config
        # A rule of its own outranks the process-wide `__node:=`, which would name both nodes alike.
        super().__init__(
            name,
            cli_args=["--ros-args", "-r", f"__node:={name}"],
            parameter_overrides=[estimator.get_parameter("use_sim_time")],
        )
        self.inherit_qos(estimator.qos_overrides)
        self._estimator, self._listener = estimator, estimator.listener
        self._trackers = tracker_frame_ids(config, moving=True) | tracker_frame_ids(config, moving=False)
        self._withheld = set(self._trackers)  # until it is clear that no other node places them
        self._lay_out(config)
        self._tf = Broadcaster(self) if TF in self._messages.types else None
        self._outputs = {
            topic: self._tf.publisher
            if self._tf and topic == TF
            else self.create_publisher(message_class(kind), topic, _DEPTH)
            for topic, kind in self._messages.types.items()
        }
        own = self._listener.moving.subscription.topic_name
        self._heard_here = {
            topic for topic, publisher in self._outputs.items() if publisher.topic_name == own
        }
        self._backbone_due_ns = 0
        self._static_tf: Broadcaster | None = None
        self._diagnostics = Diagnostics(self)
        steady_timer(self, _REPORT_PERIOD_S, self._report)

    def _lay_out(self, config: Config) -> None:
        self._config = config
        self._messages = OutputMessages(
            config, lambda kind: message_class(kind)(), lambda raw: array("B", raw)
        )
        self._messages.withheld_trackers = self._withheld
        self._serialiser = Serialiser(serialize_message)

    def publish(self, snapshot: Snapshot) -> None:
        if self._estimator.config is not self._config:  # TF has given the sensors' mounts
            self._lay_out(self._estimator.config)
        estimate, time_s, stamp_ns = snapshot.estimate, snapshot.time_s, snapshot.stamp_ns
        whole = self._backbone_is_due(stamp_ns)
        for output in self._messages.outputs(
            estimate, time_s, stamp_ns, self._subscribed(), snapshot.silent_sensors, whole
        ):
            data = self._serialiser(output)
            self._outputs[output.topic].publish(data)
            if output.topic == TF:
                self._listener.expect_echo(data)

    def _backbone_is_due(self, stamp_ns: int) -> bool:
        rate_hz = self._config.outputs.backbone_rate_hz
        if rate_hz is None:
            return True
        period_ns, late_ns = 1e9 / rate_hz, stamp_ns - self._backbone_due_ns
        # A step that is a little early counts, so that jitter does not make the rhythm uneven.
        if -1.5 * period_ns < late_ns < -min(period_ns, 1e9 / self._config.window.rate_hz) / 2:
            return False
        on_schedule = abs(late_ns) < period_ns  # or else this is the start, or the clock has jumped
        self._backbone_due_ns = (self._backbone_due_ns if on_schedule else stamp_ns) + round(period_ns)
        return True

    def _subscribed(self) -> list[str]:
        """The topics that anyone else listens to. This process itself always listens to TF."""
        return [
            topic
            for topic, publisher in self._outputs.items()
            if publisher.get_subscription_count() > (topic in self._heard_here)
        ]

    def _place_trackers(self) -> None:
        """Broadcast only those trackers' frames that would neither get a second parent nor close a loop."""
        self._listener.update_static()
        tree, base = self._listener.tree, self._config.robot.base_frame_id
        taken = {
            n for n, frame in self._trackers.items() if tree.parent_of(frame) or tree.connects(base, frame)
        }
        # While a mount is missing from TF, so may be the rest of the user's tree.
        if taken == self._withheld or not self._listener.settled or awaits_mounts(self._estimator.config):
            return
        self._withheld = self._messages.withheld_trackers = taken
        if self._static_tf:  # its last message would go on reaching new listeners
            self.destroy_publisher(self._static_tf.publisher)
            self._static_tf = None
        message = self._messages.static_transforms(self.get_clock().now().nanoseconds)
        if message.transforms:
            self._listener.disregard(serialize_message(message))
            self._static_tf = Broadcaster(self, static=True)
            self._static_tf.send(message.transforms)

    def _report(self) -> None:
        self._place_trackers()
        faults = " ".join([*self._mismatches(), *self._second_parents()])
        values = {
            "subscribed": " ".join(self._subscribed()),
            "withheld_frames": " ".join(sorted(self._trackers[name] for name in self._withheld)),
        }
        self._diagnostics.publish(
            [Health("outputs", Level.WARN if faults else Level.OK, faults or "ok", values)]
        )

    def _second_parents(self) -> Iterator[str]:
        tree = self._listener.tree
        if frame := next(filter(tree.parent_of, frame_ids(self._config)), None):
            yield (
                f"Another node publishes '{frame}' too, in '{tree.parent_of(frame)}'. "
                "Set 'robot.frame_prefix' or 'outputs.tf'."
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
