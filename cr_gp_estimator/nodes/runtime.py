"""The life of a node process: starting ROS, spinning, and shutting down."""

import gc
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.configured import ConfiguredNode
from cr_gp_estimator.nodes.startup import catch_signals, stop, stopping

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # Humble
    Executor = SingleThreadedExecutor

__all__ = ["ConfiguredNode", "message_class", "run", "steady_timer", "stop", "stopping"]

_SIGNAL_POLL_S = 0.1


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
