"""The estimator process from start to stop, and on the system clock."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support.ros import RosDomain, stamp_ns, values

# isort: split
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from cr_gp_estimator.configuration import load_config, save_config
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.nodes.estimator.blas import blas_warning
from support.live_rig import EPOCH_NS, Sensors, score

# Moves the system clock of one process's ROS layer by the nanoseconds written in a file.
SETTABLE_CLOCK = """
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
int rcutils_system_time_now(long long *now) {
    struct timespec real;
    long long offset = 0;
    FILE *file = fopen(getenv("CLOCK_OFFSET_FILE"), "r");
    if (fscanf(file, "%lld", &offset) != 1) abort();
    fclose(file);
    clock_gettime(CLOCK_REALTIME, &real);
    *now = real.tv_sec * 1000000000LL + real.tv_nsec + offset;
    return 0;
}
"""


@pytest.fixture
def ros():
    with RosDomain() as domain:
        yield domain


class WallClockRobot:
    """Sensors that stamp with the system clock plus `offset_ns`."""

    def __init__(self, ros):
        self.ros, self.offset_ns = ros, 0
        self.outputs = ros.listen(Odometry, "tip/odometry")
        self.sensors = Sensors(ros, load_config("tdcr.yaml"))
        self._sent_ns = time.time_ns()
        ros.node.create_timer(0.02, self._send)

    def _send(self):
        now_ns = time.time_ns()
        for sample in self.sensors.between(
            max(self._sent_ns, now_ns - 10**8) + self.offset_ns, now_ns + self.offset_ns
        ):
            self.sensors.publish(sample)
        self._sent_ns = now_ns

    def wait_until_tracked(self):
        since_ns = time.time_ns() + self.offset_ns
        self.outputs.clear()

        def tracked():
            tip = self.outputs[-1]
            return (
                0 < stamp_ns(tip) - since_ns < 60e9
                and score(tip, self.sensors.true_pose(stamp_ns(tip))).error_m < 0.005
            )

        self.ros.wait_until(lambda: len(self.outputs) > 5 and tracked(), "an accurate estimate")


def test_on_the_system_clock(ros):
    parameter_file = ["--params-file", shipped_path("tdcr.yaml"), "-r", "__node:=shape"]
    process = ros.start("estimator", {"robot.nodes": 5}, ros_args=parameter_file)
    robot = WallClockRobot(ros)

    robot.offset_ns = EPOCH_NS - time.time_ns()  # a bag, played without use_sim_time
    ros.wait_for_status(
        "/shape: aurora1", lambda s: "--clock" in s.message and "use_sim_time:=true" in s.message
    )
    assert not robot.outputs
    robot.offset_ns = 0
    robot.wait_until_tracked()
    assert {"shape", "shape_publisher"} <= set(ros.node.get_node_names())

    mark = len(ros.diagnostics)
    os.kill(process.popen.pid, signal.SIGSTOP)
    resume_s = time.monotonic() + 0.7
    ros.wait_until(lambda: time.monotonic() > resume_s)
    os.kill(process.popen.pid, signal.SIGCONT)
    ros.wait_for_status(": estimate", lambda s: "suspended" in s.message, mark)
    robot.wait_until_tracked()
    assert (np.diff([stamp_ns(output) for output in robot.outputs]) > 0).all()

    for simulated in (True, False):
        change = [Parameter("use_sim_time", value=simulated).to_parameter_msg()]
        ros.call(SetParameters, "shape/set_parameters", SetParameters.Request(parameters=change))
        if simulated:
            ros.wait_for_status(": estimate", lambda s: "/clock is silent" in s.message)
    robot.wait_until_tracked()
    process.stop_cleanly(signal.SIGTERM)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_system_clock_is_set_back_and_forward(ros, tmp_path):
    library, offset_file = tmp_path / "clock.so", tmp_path / "offset"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", library, "-"], input=SETTABLE_CLOCK, text=True, check=True
    )
    offset_file.write_text("0")
    environment = {"LD_PRELOAD": str(library), "CLOCK_OFFSET_FILE": str(offset_file)}
    process = ros.start("estimator", {"config": "tdcr.yaml", "robot.nodes": 5}, environment=environment)
    robot = WallClockRobot(ros)
    robot.wait_until_tracked()

    for offset_s, words in ((-3600, "jumped back 3600 s"), (3600, "jumped forward 7200 s")):
        mark, robot.offset_ns = len(ros.diagnostics), offset_s * 10**9
        (tmp_path / "next").write_text(str(robot.offset_ns))
        (tmp_path / "next").replace(offset_file)
        status = ros.wait_for_status(": estimate", lambda s, words=words: words in s.message, mark)
        assert "system clock was set" in status.message and "restarts.clock_jump" in values(status)
        robot.wait_until_tracked()
    process.stop_cleanly()


def test_ctrl_c_during_the_imports_is_clean(ros):
    process = ros.start("estimator", {"config": "tdcr.yaml"})
    maps = Path(f"/proc/{process.popen.pid}/maps")
    ros.wait_until(lambda: "numpy" in maps.read_text(), "numpy to load")
    os.kill(process.popen.pid, signal.SIGINT)  # twice, as under ros2 launch
    process.stop_cleanly()


def test_a_late_second_ctrl_c_is_clean(ros):
    """`ros2 launch` passes Ctrl-C on to a process that has had it from the terminal already."""
    process = ros.start("estimator", {"config": "tdcr.yaml", "robot.nodes": 5})
    ros.wait_until(lambda: "estimating" in process.log, "the start")
    ros.wait_until(lambda: process.popen.send_signal(signal.SIGINT) or not process.alive, "the end")
    assert process.wait() == 0, process.log


def test_blas_is_pinned_before_it_loads(ros):
    ros.environment.pop("OPENBLAS_NUM_THREADS", None)
    script = """
import os, sys
from cr_gp_estimator.nodes.estimator.__main__ import main
def spy(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print("threads:", os.environ.get("OPENBLAS_NUM_THREADS"), flush=True)
        os._exit(0)
sys.addaudithook(spy)
main()
"""
    process = ros.run([sys.executable, "-c", script])
    assert process.wait() == 0 and "threads: 1" in process.log


def test_a_size_that_no_blas_can_step_in_time_is_warned_of(ros):
    assert blas_warning(load_config("tdcr.yaml", {"robot.nodes": 2, "window.rate_hz": 1.0})) is None
    process = ros.start("estimator", {"config": "tdcr.yaml", "robot.nodes": 80, "window.rate_hz": 200.0})
    ros.wait_until(lambda: "estimating" in process.log, "the start")
    assert "too slow for 200 Hz" in process.log and "OpenBLAS" in process.log
    process.stop_cleanly()


def test_options_that_no_ros_parameter_can_hold(ros, tmp_path):
    config = tmp_path / "robot.yaml"
    save_config(load_config("tdcr.yaml", {"sensors.gyro_ee.options.table": [[1, 0.5], [2, 3]]}), config)
    process = ros.start("estimator", {"config": config})
    ros.wait_until(lambda: "estimating" in process.log, "the start")
    process.stop_cleanly()


def test_unusable_settings_end_with_advice_and_status_2(ros, tmp_path):
    mixed = tmp_path / "mixed.yaml"
    mixed.write_text("/**:\n  ros__parameters:\n    boundaries.base.pose: [0, 0, 0.1, 0, 0, 0, 1]\n")
    processes = {
        "config:=FILE": ros.start("estimator"),
        "nodes": ros.start("estimator", {"config": "tdcr.yaml", "robot.ndoes": 5}),
        "Did you mean 'window'": ros.start("estimator", {"config": "tdcr.yaml", "windw.lag_s": 0.1}),
        "Did you mean 'reliable'": ros.start(
            "estimator", {"config": "tdcr.yaml", "qos_overrides./tf.publisher.reliability": "relaible"}
        ),
        "mixed integers": ros.start("estimator", ros_args=["--params-file", mixed]),
        "its own topic": ros.start(
            "estimator", {"config": "tdcr.yaml", "sensors.gyro_ee.topic": "aurora/aurora1/pose"}
        ),
    }
    for words, process in processes.items():
        assert process.wait() == 2, process.log
        assert words in process.log and "Traceback" not in process.log
