"""Publishes the push that truly acts on the simulated robot."""

from geometry_msgs.msg import WrenchStamped
from rclpy.node import Node
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.messages.contact import Arrow, about_base, assign_wrench
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.markers import assign_shapes
from cr_gp_estimator.messages.names import TRUE_ARCLENGTH, TRUE_MARKERS, TRUE_WRENCH
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.nodes.runtime import message_class
from cr_gp_estimator.simulation import Motion

_DEPTH = 10


class TrueContactPublisher:
    """`config` is the estimator's, so that its arrow and this one are drawn to one scale."""

    def __init__(self, node: Node, config: Config, motion: Motion) -> None:
        self._node, self._motion, self._wrench = node, motion, WrenchStamped()
        self._wrench.header.frame_id = config.robot.base_frame_id
        self._arrow = Arrow(self._wrench.header, config, lambda kind: message_class(kind)())
        self._publishers = [
            node.create_publisher(Float64, TRUE_ARCLENGTH, _DEPTH),
            node.create_publisher(WrenchStamped, TRUE_WRENCH, _DEPTH),
            node.create_publisher(MarkerArray, TRUE_MARKERS, _DEPTH),
        ]

    def publish(self) -> None:
        if not any(publisher.get_subscription_count() for publisher in self._publishers):
            return
        now_ns = self._node.get_clock().now().nanoseconds
        force_n, arclength_m, position_m = self._motion.contact(motion_time_s(self._motion, now_ns))
        set_stamp(self._wrench.header, now_ns)
        assign_wrench(self._wrench, about_base(force_n, position_m))
        assign_shapes(self._arrow.message, self._arrow.shape(force_n, position_m, bool(force_n.any())))
        messages = [Float64(data=float(arclength_m)), self._wrench, self._arrow.message]
        for publisher, message in zip(self._publishers, messages, strict=True):
            publisher.publish(message)
