"""The life of a node process: reading its configuration, spinning, and shutting down."""

import gc
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from cr_gp_estimator.configuration import from_parameters, load_config, to_parameters
from cr_gp_estimator.configuration.parameters import ROS_PARAMETERS
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.startup import catch_signals, stop, stopping

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble
    Executor = SingleThreadedExecutor

__all__ = ["ConfiguredNode", "message_class", "run", "steady_timer", "stop", "stopping"]

_SIGNAL_POLL_S = 0.1


class ConfiguredNode(Node):
    """A node that reads the robot's description from its parameters into `config`.

    Either `config` names a file and other parameters override its keys, or the parameters are the
    whole description. `own` gives the defaults of parameters that belong to this node alone.
    """

    def __init__(self, name: str, own: Mapping[str, Any] | None = None) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        given = {
            key: parameter.value
            for key, parameter in self.get_parameters_by_prefix("").items()
            if key.split(".")[0] not in ROS_PARAMETERS
        }
        self.own = {key: _like(default, given.pop(key, default), key) for key, default in (own or {}).items()}
        path = given.pop("config", "")
        if path:
            self.config = load_config(str(path), overrides=given)
        elif any(key.startswith("sensors.") for key in given):
            self.config = from_parameters(given)
        else:
            raise InputError(
                f"{self.get_fully_qualified_name()} was given no robot description. Pass "
                "--ros-args -p config:=FILE, or a parameter file whose top key is /**."
            )

        # Declared so that `ros2 param dump` shows the defaults in force as well. A plug-in's options
        # are left out: they may be any YAML, which a ROS parameter cannot hold.
        in_force = {**to_parameters(self.config), **self.own}
        new = [key for key in in_force if not self.has_parameter(key) and ".options." not in key]
        self.declare_parameters("", [(key, in_force[key]) for key in new])
        self._fixed = {"config", *in_force}
        self.add_on_set_parameters_callback(self._refuse_changes)

    def _refuse_changes(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        if any(parameter.name in self._fixed for parameter in parameters):
            return SetParametersResult(
                successful=False, reason="read once at start: restart the node to change it"
            )
        return SetParametersResult(successful=True)


def _like(default: Any, value: Any, key: str) -> Any:
    """`value` in the type of `default`. The command line types `10` and `0` as integers."""
    if type(value) is int and isinstance(default, float | str):
        return type(default)(value)
    if type(value) is not type(default):
        raise InputError(f"parameter {key}: expected {type(default).__name__}, got {value!r}")
    return value


def message_class(type_name: str) -> Any:
    """The class of a name such as "nav_msgs/msg/Path"."""
    package, *_, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise InputError(f"there is no message type {type_name}. Install and source its package.") from None


def steady_timer(node: Node, period_s: float, callback: Callable[[], None]) -> Any:
    """A timer that neither a paused /clock nor a system clock set backward can stall."""
    return node.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def run(build: Callable[[], Sequence[Node]]) -> int:
    """Spin the nodes that `build` makes until a signal or `stop()`; return the exit status."""
    catch_signals()
    nodes: Sequence[Node] = ()
    try:
        _init_ros()
        nodes = build()
        gc.freeze()  # or a full collection would stall a callback to walk everything imported
        _spin(nodes)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    finally:
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()
    return 0


def _init_ros() -> None:
    try:
        # rclpy's own handlers would invalidate the context in the middle of a callback.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(
            f"ROS refused the command line: {error}\nIf a parameter file is the cause, pass it as "
            "-p config:=FILE, which accepts mixed integers and floats and explains mistakes."
        ) from error


def _spin(nodes: Sequence[Node]) -> None:
    executor = Executor()
    for node in nodes:
        executor.add_node(node)
    try:
        while not stopping():
            # Python runs signal handlers only once the wait in C returns.
            executor.spin_once(timeout_sec=_SIGNAL_POLL_S)
    finally:
        for node in nodes:
            executor.remove_node(node)
        executor.shutdown()
