"""What the launch files share: their common arguments, RViz, and turning a list of processes into actions.

They are often included in someone else's launch, so nothing here ends that launch or changes its arguments.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ament_index_python import has_resource
from launch import Action, Event, EventHandler, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, EmitEvent, GroupAction, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.events.process import ShutdownProcess
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.nodes.processes import PACKAGE, LaunchedRobot, Process, nested_namespace

_BOOLEANS = {"true": True, "false": False, "True": True, "False": False, "1": True, "0": False}
_RESPAWN_DELAY_S = 2.0


def switch(name: str, default: bool | None, description: str) -> DeclareLaunchArgument:
    """An argument that reaches the function given to `describe` as a bool, or as None if it is left open."""
    text, choices = ("", [*_BOOLEANS, ""]) if default is None else (str(default).lower(), [*_BOOLEANS])
    return DeclareLaunchArgument(name, default_value=text, choices=choices, description=description)


def sim_time_switch() -> DeclareLaunchArgument:
    return switch("use_sim_time", None, "Follow /clock. If left out, a parent's parameter decides.")


def describe(processes: Callable[..., list[Process]], *own: DeclareLaunchArgument) -> LaunchDescription:
    """Launch `processes(robot, **arguments)`. `own` declares those arguments, and `config`."""
    arguments = [
        *own,
        DeclareLaunchArgument("namespace", default_value="", description="Of every node and relative topic."),
        DeclareLaunchArgument(
            "frame_prefix", default_value="", description="Replaces the file's robot.frame_prefix."
        ),
        DeclareLaunchArgument(
            "world_frame", default_value="", description="Replaces the file's robot.world_frame."
        ),
        switch("respawn", False, "Start a node again when it ends."),
        switch("rviz", False, "Show the backbone in RViz."),
    ]

    def actions(context: LaunchContext) -> list[Action]:
        values = {argument.name: _value(context, argument) for argument in arguments}
        try:
            return _nodes(processes, context.launch_configurations.get("ros_namespace") or "", **values)
        except InputError as error:
            get_logger(PACKAGE).error(str(error))
            return _fail_once_idle(f"{PACKAGE} did not start")

    # The group keeps our defaults from becoming those of the parent and of its other includes.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=actions)])])


def _value(context: LaunchContext, argument: DeclareLaunchArgument) -> Any:
    text = LaunchConfiguration(argument.name).perform(context)
    return _BOOLEANS.get(text) if "true" in (argument.choices or ()) else text


def _nodes(
    processes: Callable[..., list[Process]],
    pushed_namespace: str,
    *,
    config: str,
    namespace: str,
    frame_prefix: str,
    world_frame: str,
    respawn: bool,
    rviz: bool,
    use_sim_time: bool | None = None,
    **own: Any,
) -> list[Action]:
    frames = {"robot.frame_prefix": frame_prefix, "robot.world_frame": world_frame}
    overrides = {key: value for key, value in frames.items() if value}
    robot = LaunchedRobot(config, nested_namespace(pushed_namespace, namespace), overrides)
    listed = processes(robot, **own)
    if any(process.parameters.get("use_sim_time") for process in listed):
        use_sim_time = True
    clock = {} if use_sim_time is None else {"use_sim_time": use_sim_time}
    nodes = [_rviz(robot, clock)] if rviz else []
    ended: list[Action] = []

    def stop_the_rest(event: Any, context: LaunchContext) -> list[Action]:
        """Nodes survive faults by themselves, so one that ends was refused its input or has finished."""
        ended.append(event.action)
        if context.is_shutdown or len(ended) > 1:
            return []
        stop = ShutdownProcess(process_matcher=lambda node: node in nodes and node is not event.action)
        failed = _fail_once_idle(f"{event.process_name} failed") if event.returncode else []
        return [EmitEvent(event=stop), *failed]

    for process in listed:
        again = respawn and not process.finishes
        nodes.append(
            Node(
                package=PACKAGE,
                executable=process.executable,
                name=process.node_name,
                namespace=process.namespace or "/",
                arguments=list(process.arguments),
                # Given twice to beat a parent's. rcl merges sections in the order of their first mention:
                # the arguments put /** first, and `parameters` come last, under the node's full name.
                ros_arguments=process.ros_arguments(),
                parameters=_parameters({**clock, **process.parameters}),
                output="screen",
                respawn=again,
                respawn_delay=_RESPAWN_DELAY_S,
                on_exit=None if again else stop_the_rest,
            )
        )
    return list(nodes)


def _parameters(values: dict[str, Any]) -> list[dict[str, Any]]:
    """With their types, or launch_ros would read text as YAML."""
    return [{key: ParameterValue(value, value_type=type(value)) for key, value in values.items()}]


class _Failure(Event):
    name = f"{PACKAGE}.Failure"


def _fail_once_idle(reason: str) -> list[Action]:
    """Only an exception gives `ros2 launch` a status of 1, and it would stop a parent's nodes too.

    So it is raised when nothing runs any more, in an event of its own that no other handler depends on.
    """
    failure = _Failure()

    def fail(_: LaunchContext) -> None:
        raise InputError(f"{reason}. The cause is above.")

    def on_shutdown(event: Any, _: LaunchContext) -> list[Action]:
        return [EmitEvent(event=failure)] if event.reason == "idle" else []

    handler = EventHandler(matcher=lambda event: event is failure, entities=OpaqueFunction(function=fail))
    return [RegisterEventHandler(handler), RegisterEventHandler(OnShutdown(on_shutdown=on_shutdown))]


def _rviz(robot: LaunchedRobot, clock: dict[str, bool]) -> Node:
    # launch would find out only after starting the other nodes, and leave them running.
    if not has_resource("packages", "rviz2"):
        raise InputError("RViz is not installed. Install ros-$ROS_DISTRO-rviz2, or leave out rviz:=true.")
    fixed_frame = robot.config.robot.world_frame or robot.config.robot.base_frame_id
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=robot.namespace or None,
        arguments=["-d", str(shipped_path("estimator.rviz")), "-f", fixed_frame],
        parameters=_parameters(clock),
    )
