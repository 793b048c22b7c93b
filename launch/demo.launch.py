"""The estimator on a simulated robot."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from cr_gp_estimator.nodes.launching import describe, sim_time_switch
from cr_gp_estimator.nodes.processes import SOURCES, demo_processes


def generate_launch_description() -> LaunchDescription:
    return describe(
        demo_processes,
        DeclareLaunchArgument(
            "config", default_value="demo_contact.yaml", description="The robot's parameter file."
        ),
        DeclareLaunchArgument(
            "source",
            default_value="simulation",
            choices=list(SOURCES),
            description="Simulated messages, or the real drivers on emulated devices.",
        ),
        sim_time_switch(),
    )
