"""What the launch files share: their common arguments, RViz, and turning a list of processes into actions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ament_index_python import has_resource
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.nodes.processes import PACKAGE, Process, Robot

_BOOLEANS = ["true", "false", "True", "False", "1", "0"]


def switch(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    """An argument that reaches the function given to `describe` as a bool."""
    return DeclareLaunchArgument(
        name, default_value=str(default).lower(), choices=_BOOLEANS, description=description
    )


def describe(processes: Callable[..., list[Process]], *own: DeclareLaunchArgument) -> LaunchDescription:
    """Launch `processes(robot, **arguments)`. `own` declares those arguments, and `config`."""
    arguments = [
        *own,
        DeclareLaunchArgument("namespace", default_value="", description="Of every node and relative topic."),
        DeclareLaunchArgument(
            "frame_prefix", default_value="", description="Replaces the file's robot.frame_prefix."
        ),
        switch("rviz", False, "Show the backbone in RViz."),
    ]

    def actions(context: LaunchContext) -> list[Node]:
        values = {argument.name: _value(context, argument) for argument in arguments}
        prefix, rviz = values.pop("frame_prefix"), values.pop("rviz")
        robot = Robot(
            values.pop("config"), values.pop("namespace"), {"robot.frame_prefix": prefix} if prefix else {}
        )
        listed = processes(robot, **values)
        use_sim_time = any(process.parameters.get("use_sim_time") for process in listed)
        return [*map(_node, listed), *([_rviz(robot, use_sim_time)] if rviz else [])]

    return LaunchDescription([*arguments, OpaqueFunction(function=actions)])


def _value(context: LaunchContext, argument: DeclareLaunchArgument) -> Any:
    value = LaunchConfiguration(argument.name)
    if argument.choices == _BOOLEANS:
        return evaluate_condition_expression(context, [value])
    return value.perform(context)


def _node(process: Process) -> Node:
    return Node(
        package=PACKAGE,
        executable=process.executable,
        namespace=process.namespace or None,
        arguments=list(process.arguments),
        ros_arguments=process.ros_arguments(),
        output="screen",
        # Nodes survive faults by themselves, so one that ends was refused its input or has finished.
        on_exit=_end_launch,
    )


def _end_launch(event: Any, context: LaunchContext) -> Shutdown | None:
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} ended")


def _rviz(robot: Robot, use_sim_time: bool) -> Node:
    # launch would find out only after starting the other nodes, and leave them running.
    if not has_resource("packages", "rviz2"):
        raise InputError("RViz is not installed. Install ros-$ROS_DISTRO-rviz2, or leave out rviz:=true.")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=robot.namespace or None,
        arguments=["-d", str(shipped_path("estimator.rviz")), "-f", robot.config.robot.base_frame_id],
        parameters=[{"use_sim_time": use_sim_time}],
    )
