"""The launch files inside someone else's, under the real `ros2 launch`."""

import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from numpy.linalg import norm

from cr_gp_estimator.configuration import load_config
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.simulation import simulate_motion
from support.live_launch import LAUNCH, listen_to_tf
from support.ros import ROOT, RosDomain, stamp_ns

# isort: split
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from rclpy.qos import ReliabilityPolicy
from rclpy.time import Time

from support.live_rig import score, xyz_quat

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
/left/estimator:
  ros__parameters:
    use_sim_time: false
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


def test_the_example_mounts_the_demo_robot_on_a_moving_arm(ros):
    buffer, tips = listen_to_tf(ros), ros.listen(Odometry, "/tip/odometry")
    launch = ros.run(["ros2", "launch", ROOT / "examples" / "moving_arm.launch.py"])
    motion = simulate_motion(load_config("demo"))

    def tracked():
        if len(tips) < 60:
            return False
        truths = [motion.pose(motion.length_m, motion_time_s(motion, stamp_ns(tip))) for tip in tips]
        errors_m = [score(tip, truth).error_m for tip, truth in zip(tips, truths, strict=True)]
        tips.clear()
        return np.median(errors_m) < 0.002

    ros.wait_until(lambda: buffer.can_transform("world", "tip", Time()), "the robot on the arm")
    ros.wait_until(tracked, "two accurate seconds")
    ros.wait_until(
        lambda: buffer.can_transform("base", "tip", ros.node.get_clock().now()), "the tip in TF at 'now'"
    )
    world_T_base = xyz_quat(buffer.lookup_transform("world", "base", Time()).transform)
    assert norm(world_T_base[:3]) > 0.3
    ros.wait_until(lambda: buffer.can_transform("base", "aurora", Time()), "the tracker in TF")
    frames = yaml.safe_load(buffer.all_frames_as_yaml())
    assert {child: about["parent"] for child, about in frames.items()} == {
        "upper_arm": "world",
        "flange": "upper_arm",
        "base": "flange",
        "tip": "base",
        "aurora": "base",
    }
    launch.stop_cleanly()
    assert "process has died" not in launch.log
