"""The demo robot on the flange of a moving arm: ros2 launch examples/moving_arm.launch.py rviz:=true

For a real arm, keep `estimator` and replace `simulation` by the arm's own launch file and your drivers.
"""

import sys
from pathlib import Path

from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.actions import Node, SetParameter
from launch_ros.substitutions import FindPackageShare


def generate_launch_description() -> LaunchDescription:
    ours = PathJoinSubstitution([FindPackageShare("cr_gp_estimator"), "launch", "robot.launch.py"])
    estimator = GroupAction(
        [
            SetParameter("robot.nodes", 9),  # any key of the file can be set like this
            SetParameter("outputs.tf", "named"),  # `tip`, without a frame for each backbone sample
            SetParameter("outputs.tf_time_offset_s", 0.08),  # so that it can be looked up at "now"
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(ours),
                launch_arguments={"config": "demo", "world_frame": "world"}.items(),
            ),
        ]
    )
    simulation = [
        ExecuteProcess(cmd=[sys.executable, str(Path(__file__).with_name("moving_arm.py"))], output="screen"),
        Node(
            package="cr_gp_estimator",
            executable="simulator_node",
            parameters=[{"config": "demo"}],
            remappings=[(f"gyro/{name}/imu", f"still/{name}") for name in ("gyro_mid", "gyro_ee")],
        ),
    ]
    return LaunchDescription([estimator, *simulation])
