"""ROS's `qos_overrides.TOPIC.publisher.POLICY` parameters, which rclpy heeds only where it is asked to."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

from cr_gp_estimator.errors import InputError, suggest

_PREFIX = "qos_overrides."
_CHOICES = {
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
    "liveliness": LivelinessPolicy,
    "reliability": ReliabilityPolicy,
}
_NUMBERS: dict[str, Callable[[int], Any]] = {
    "depth": int,
    **dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), lambda n: Duration(nanoseconds=n)),
}


class QosNode(Node):
    """A node on which the QoS of every publisher and subscription can be overridden."""

    _inherited_qos: Mapping[str, Any] = {}

    @property
    def given(self) -> dict[str, Any]:
        """Every parameter that the node was started with, declared or not."""
        # rclpy's public way declares them all, and fails on another node's empty list.
        return {key: parameter.value for key, parameter in self._parameter_overrides.items()}

    @property
    def qos_overrides(self) -> dict[str, Any]:
        merged = {**self._inherited_qos, **self.given}
        return {key: value for key, value in merged.items() if key.startswith(_PREFIX)}

    def inherit_qos(self, parameters: Mapping[str, Any]) -> None:
        """Heed the overrides among these too, where the node's own are silent."""
        self._inherited_qos = parameters

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        qos = self._overridden(qos_profile, topic, "publisher")
        return super().create_publisher(msg_type, topic, qos, **options)

    def create_subscription(
        self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any
    ) -> Any:
        qos = self._overridden(qos_profile, topic, "subscription")
        return super().create_subscription(msg_type, topic, callback, qos, **options)

    def _overridden(self, default: QoSProfile | int, topic: str, side: str) -> QoSProfile | int:
        if not (overrides := self.qos_overrides):
            return default
        qos = QoSProfile(depth=default) if isinstance(default, int) else copy(default)
        start = f"{_PREFIX}{self.resolve_topic_name(topic)}.{side}."
        for key, value in overrides.items():
            if key.startswith(start):
                policy = key.removeprefix(start)
                setattr(qos, policy, _policy_value(key, policy, value))
                if not self.has_parameter(key):
                    about = ParameterDescriptor(description=f"The {side}'s {policy}.", read_only=True)
                    self.declare_parameter(key, value, about, ignore_override=True)
        return qos


def _policy_value(key: str, policy: str, value: Any) -> Any:
    if policy in _CHOICES:
        choices = {choice.name.lower(): choice for choice in _CHOICES[policy] if choice.name != "UNKNOWN"}
        if str(value).lower() not in choices:
            raise InputError(f"'{key}' cannot be {value!r}. {suggest(str(value), choices)}")
        return choices[str(value).lower()]
    if policy not in _NUMBERS:
        raise InputError(f"'{key}' is not a QoS policy. {suggest(policy, [*_CHOICES, *_NUMBERS])}")
    if type(value) is not int or not 0 <= value < 2**63:
        raise InputError(f"'{key}' is {value!r}, but must be a whole number of messages or nanoseconds.")
    return _NUMBERS[policy](value)
