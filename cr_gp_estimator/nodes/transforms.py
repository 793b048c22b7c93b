"""Broadcasting to TF: through tf2_ros where it is installed, else as TFMessage with the same QoS."""

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Broadcaster:
    """Sends transforms to /tf, or to /tf_static, where the last message stays for late joiners."""

    def __init__(self, node: Node, static: bool = False) -> None:
        if tf2_ros is not None:
            kind = tf2_ros.StaticTransformBroadcaster if static else tf2_ros.TransformBroadcaster
            self._broadcaster = kind(node)
            self.publisher = self._broadcaster.pub_tf
        elif static:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self.publisher = node.create_publisher(TFMessage, "/tf_static", latched)
        else:
            self.publisher = node.create_publisher(TFMessage, "/tf", QoSProfile(depth=100))

    def send(self, transforms: Sequence[TransformStamped]) -> None:
        if tf2_ros is not None:
            self._broadcaster.sendTransform(list(transforms))
        else:
            self.publisher.publish(TFMessage(transforms=transforms))
