"""The launch files under the real `ros2 launch`. They need a ROS 2 installation and a colcon build."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.devices.emulators.configured import emulated_devices
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.simulation import simulate_motion
from support.live_launch import LAUNCH, listen_to_tf
from support.ros import RosDomain, stamp_ns

# isort: split
from ament_index_python.packages import get_packages_with_prefixes
from nav_msgs.msg import Path
from rclpy.time import Time


def assert_tip_is_true(ros, buffer, prefix=""):
    frames = (f"{prefix}base", f"{prefix}tip", Time())
    ros.wait_until(lambda: buffer.can_transform(*frames), "the tip in TF")
    motion = simulate_motion(load_config("demo"))

    def error_m():
        tip = buffer.lookup_transform(*frames)
        truth = motion.pose(motion.length_m, motion_time_s(motion, stamp_ns(tip)))
        return np.linalg.norm([getattr(tip.transform.translation, axis) for axis in "xyz"] - truth[:3, 3])

    ros.wait_until(lambda: error_m() < 0.003, "the tip within 3 mm of the truth", timeout_s=10)


@pytest.mark.parametrize("source", ["simulation", "drivers"])
def test_demo(source):
    with RosDomain() as ros:
        buffer, truths = listen_to_tf(ros), ros.listen(Path, "/left/reference/path")
        launch = ros.run(
            [*LAUNCH, "demo.launch.py", f"source:={source}", "namespace:=left", "frame_prefix:=left/"]
        )
        assert_tip_is_true(ros, buffer, "left/")
        assert ros.wait_until(lambda: truths, "the truth")[0].header.frame_id == "left/base"
        launch.stop_cleanly()
        assert "process has died" not in launch.log


def test_robot_with_drivers_and_estimator_launched_apart(tmp_path):
    config = load_config("demo")
    save_config(updated(config, emulated_devices(config, tmp_path)), tmp_path / "robot.yaml")
    with RosDomain() as ros:
        buffer = listen_to_tf(ros)
        ros.start("emulator", {"config": tmp_path / "robot.yaml"})
        launch = [*LAUNCH, "robot.launch.py", f"config:={tmp_path}/robot.yaml"]
        halves = [ros.run([*launch, switch]) for switch in ("estimator:=false", "drivers:=false")]
        assert_tip_is_true(ros, buffer)
        for half in halves:
            half.stop_cleanly()


def test_replay_ends_with_its_bag(tmp_path):
    # Long enough for the probe, which may discover a new process only at its next 3 s announcement.
    simulate = [sys.executable, "-m", "cr_gp_estimator", "simulate", tmp_path / "bag", "--duration", "8"]
    subprocess.run(simulate, check=True, capture_output=True)
    with RosDomain() as ros:
        paths = ros.listen(Path, "/old/backbone/path")
        launch = ros.run([*LAUNCH, "replay.launch.py", f"bag:={tmp_path}/bag", "namespace:=old", "start:=1"])
        ros.wait_until(lambda: not launch.alive, "the end of the launch")
        assert launch.wait() == 0
        assert "process has died" not in launch.log
    assert len(paths) > 10
    assert all(10**9 <= stamp_ns(path) < 9 * 10**9 for path in paths)


def test_a_mistake_is_told_without_a_traceback():
    with RosDomain() as ros:
        launch = ros.run([*LAUNCH, "robot.launch.py", "config:=robt"])
        assert launch.wait() != 0
        assert "Did you mean 'robot'?" in launch.log
        assert "Traceback" not in launch.log


def test_rviz_is_given_the_namespace_and_the_prefixed_base_frame(tmp_path):
    """A script that prints its arguments stands in for RViz, which needs a screen."""
    for name, text in [
        ("share/ament_index/resource_index/packages", ""),
        ("lib/rviz2", 'echo "$@" >"$0.txt"'),
    ]:
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "rviz2").write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name / "rviz2").chmod(0o755)
    told = tmp_path / "lib/rviz2/rviz2.txt"
    with RosDomain() as ros:
        launch = ros.run(
            [*LAUNCH, "demo.launch.py", "rviz:=true", "namespace:=left", "frame_prefix:=left_"],
            {"AMENT_PREFIX_PATH": f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}"},
        )
        ros.wait_until(lambda: "estimating" in launch.log and told.exists(), "the estimator to outlive RViz")
        launch.stop_cleanly()
    assert "/config/estimator.rviz -f left_base --ros-args -r __ns:=/left " in told.read_text()


@pytest.mark.skipif("rviz2" in get_packages_with_prefixes(), reason="needs a ROS 2 without RViz")
def test_nothing_starts_when_rviz_is_missing():
    with RosDomain() as ros:
        launch = ros.run([*LAUNCH, "demo.launch.py", "rviz:=true"])
        assert launch.wait() != 0
        assert "RViz is not installed" in launch.log
        with pytest.raises(ProcessLookupError):
            os.killpg(launch.popen.pid, 0)
