"""The estimator on a recording, in the recording's own time."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from cr_gp_estimator.nodes.launching import describe, switch
from cr_gp_estimator.nodes.processes import replay_processes


def generate_launch_description() -> LaunchDescription:
    return describe(
        replay_processes,
        DeclareLaunchArgument("bag", description="A rosbag2, or a folder of CSV files."),
        DeclareLaunchArgument("config", default_value="tdcr.yaml", description="The robot's parameter file."),
        DeclareLaunchArgument("rate", default_value="1", description="Speed, as a multiple of real time."),
        DeclareLaunchArgument("start", default_value="", description="Start at this time (s)."),
        DeclareLaunchArgument("end", default_value="", description="End at this time (s)."),
        DeclareLaunchArgument(
            "remap", default_value="", description="SENSOR:=BAG_TOPIC, separated by spaces."
        ),
        switch("loop", False, "Start again at the end."),
    )
