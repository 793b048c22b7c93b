"""The launch files inside someone else's, under the real `ros2 launch`."""

import os
import re
import signal
import subprocess
import sys

import pytest

from cr_gp_estimator.configuration import load_config
from support.live_launch import LAUNCH
from support.ros import ROOT, RosDomain

# isort: split
from nav_msgs.msg import Path
from rcl_interfaces.srv import GetParameters
from rclpy.qos import ReliabilityPolicy

PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

def generate_launch_description():
    return LaunchDescription([
        ExecuteProcess(cmd=["sleep", "100"], name="arm"),
        DeclareLaunchArgument("namespace", default_value="left"),
        PushRosNamespace(LaunchConfiguration("namespace")),
        SetParameter("robot_name", "ur5"),
        SetParameter("use_sim_time", False),
        SetParametersFromFile({shared!r}),
        IncludeLaunchDescription(PythonLaunchDescriptionSource({ours!r}), launch_arguments={arguments!r}),
        DeclareLaunchArgument("rviz", default_value="the parent's own"),
        LogInfo(msg=["rviz is ", LaunchConfiguration("rviz")]),
    ])
"""
SHARED = """
/**:
  ros__parameters:
    base_frame: base_link
    config: arm.yaml
    spare_joints: []
    planner: {joints: [shoulder, elbow]}
    window: {lag_s: 0.05}
"""


@pytest.fixture
def ros():
    with RosDomain() as domain:
        yield domain


@pytest.fixture
def include(ros, tmp_path):
    """Starts a parent that has an arm, a pushed namespace and parameters of its own."""

    def include(name, **arguments):
        (tmp_path / "shared.yaml").write_text(SHARED)
        (tmp_path / "parent.launch.py").write_text(
            PARENT.format(
                shared=str(tmp_path / "shared.yaml"),
                ours=str(ROOT / "launch" / name),
                arguments=list(arguments.items()),
            )
        )
        return ros.run(["ros2", "launch", tmp_path / "parent.launch.py"])

    return include


def pids(launch, name):
    return [
        int(pid) for pid in re.findall(rf"\[{name}-\d+\]: process started with pid \[(\d+)\]", launch.log)
    ]


def assert_the_arm_runs_on(ros, launch):
    """A launch that is shutting down ends well within a second."""
    with pytest.raises(subprocess.TimeoutExpired):
        launch.popen.wait(1.0)
    os.kill(pids(launch, "arm")[0], 0)
    launch.stop_cleanly()


def test_a_robot_takes_what_is_its_own_and_respawns(ros, include):
    launch = include("robot.launch.py", config="tdcr", use_sim_time="true", respawn="true")
    asked = GetParameters.Request(names=["use_sim_time", "window.lag_s", "robot.base_frame"])
    simulated, lag, base = ros.call(GetParameters, "/left/estimator/get_parameters", asked).values
    assert (simulated.bool_value, lag.double_value, base.string_value) == (True, 0.05, "base")
    assert "rviz is the parent's own" in launch.log

    ros.wait_until(lambda: "estimating" in launch.log, "the start")
    os.kill(pids(launch, "estimator_node")[0], signal.SIGKILL)
    ros.wait_until(lambda: launch.log.count("estimating") == 2, "a second start")
    assert_the_arm_runs_on(ros, launch)


def test_a_node_that_dies_stops_our_nodes_and_no_others(ros, include):
    launch = include("demo.launch.py")
    ros.wait_until(lambda: "estimating" in launch.log, "the start")
    os.kill(pids(launch, "estimator_node")[0], signal.SIGKILL)
    ros.wait_until(lambda: re.search(r"simulator_node-\d+\]: process has finished", launch.log), "the stop")
    assert_the_arm_runs_on(ros, launch)


def test_a_mistake_in_our_file_stops_no_other_node(ros, include):
    launch = include("robot.launch.py", config="robt")
    ros.wait_until(lambda: "Did you mean 'robot'?" in launch.log and pids(launch, "arm"), "the message")
    assert_the_arm_runs_on(ros, launch)


def test_a_replay_keeps_its_clock_and_ends_without_the_parent(ros, include, tmp_path):
    simulate = [sys.executable, "-m", "cr_gp_estimator", "simulate", tmp_path / "bag", "--duration", "6"]
    subprocess.run(simulate, check=True, capture_output=True)
    paths = ros.listen(Path, "/left/backbone/path")
    launch = include("replay.launch.py", bag=str(tmp_path / "bag"), respawn="true")
    ros.wait_until(
        lambda: launch.log.count("process has finished cleanly") == 2, "both of our processes to end"
    )
    assert len(paths) > 10
    assert_the_arm_runs_on(ros, launch)


def test_a_dump_of_the_parameters_is_a_configuration(ros, tmp_path):
    changes = {"robot.nodes": 5, "sensors.aurora1.axes": ["x", "z"], "sensors.gyro_ee.options.gain": 2.5}
    qos = {"qos_overrides./aurora/aurora1/pose.subscription.reliability": "reliable"}
    first = ros.start("estimator", {"config": "tdcr", **changes, **qos}, ros_args=["-r", "__node:=shape"])
    ros.wait_until(lambda: "estimating" in first.log, "the start")
    dump = ros.run(["ros2", "param", "dump", "/shape", "--no-daemon", "--spin-time", "4"])
    assert dump.wait() == 0, dump.log
    first.stop_cleanly()
    (tmp_path / "dump.yaml").write_text(dump.log)
    assert load_config(tmp_path / "dump.yaml") == load_config("tdcr", changes)

    launch = ros.run([*LAUNCH, "robot.launch.py", f"config:={tmp_path}/dump.yaml"])
    peers = ros.node.get_subscriptions_info_by_topic
    (peer,) = ros.wait_until(lambda: [p for p in peers("/aurora/aurora1/pose") if p.node_name == "estimator"])
    assert peer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    launch.stop_cleanly()
