"""The drivers that the configuration lists, and the estimator. Either half can run on another host."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from cr_gp_estimator.nodes.launching import describe, sim_time_switch, switch
from cr_gp_estimator.nodes.processes import robot_processes


def generate_launch_description() -> LaunchDescription:
    return describe(
        robot_processes,
        DeclareLaunchArgument(
            "config", default_value="robot.yaml", description="The robot's parameter file."
        ),
        switch("aurora", True, "Start a driver for each tracker that has a device block."),
        switch("gyros", True, "Start the driver of the gyros that have a device block."),
        switch("drivers", True, "False switches off both of those."),
        switch("estimator", True, "Start the estimator."),
        sim_time_switch(),
    )
