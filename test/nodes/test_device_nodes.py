import os
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

from support.ros import RosDomain, level, stamp_ns, values

# isort: split
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from cr_gp_estimator.configuration import save_config, updated
from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.bus import GyroBus
from cr_gp_estimator.devices.emulators.gyro import GyroEmulator
from cr_gp_estimator.devices.emulators.terminal import AuroraTerminal
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.fields import xyz
from cr_gp_estimator.sensors.gyro import CLIPPED_VARIANCE
from support.device_chain import DeviceChain
from support.devices import FIVE_AXES, OWN_IMU, SPEED_M_S, constant, device_config, moving, still


@pytest.fixture
def ros():
    with RosDomain() as domain:
        yield domain


@pytest.fixture
def plug():
    with ExitStack() as stack:
        yield lambda server: (server.plug(), stack.callback(server.unplug))


def saved(config, folder):
    save_config(config, folder / "robot.yaml")
    return {"config": folder / "robot.yaml"}


def test_aurora_node(ros, plug, tmp_path):
    config = device_config({"tip": {"port": 0}, "coil": {"port": 1}}, tmp_path / "aurora")
    parameters = saved(updated(config, {"robot.frame_prefix": "left/"}), tmp_path)
    start_s, start_ns = time.monotonic(), time.time_ns()
    tools = [EmulatedTool(0, [lambda at_s: moving()(at_s - start_s)]), EmulatedTool(1, [still], dof=5)]
    aurora = AuroraEmulator(tools)
    tip, coil = (ros.listen(PoseStamped, f"/left/aurora/{name}/pose") for name in ("tip", "coil"))
    node = ros.start("aurora", parameters, namespace="/left")
    assert level(ros.wait_for_status(": aurora", lambda status: "is absent" in status.message)) == 2

    plug(AuroraTerminal(aurora, tmp_path / "aurora"))
    ros.wait_until(lambda: len(tip) > 120, "poses")
    assert tip[-1].header.frame_id == "left/aurora"
    assert sensor_model(config, "tip").decode(tip[-1])[0][1:] == pytest.approx(moving()(0)[1:])
    errors_s = [(stamp_ns(pose) - start_ns) / 1e9 - pose.pose.position.x / SPEED_M_S for pose in tip[-30:]]
    assert np.abs(errors_s).max() < 0.05  # On the ROS clock. Precision is tested in virtual time.
    assert (
        values(ros.wait_for_status(": tip", lambda status: status.message == "tracking"))["indicator"]
        == "0.05"
    )
    ros.wait_for_status(": coil", lambda status: "5-DoF" in status.message)
    assert coil == []

    node.stop_cleanly()
    assert "sensors.coil.axes" in node.log
    ros.wait_until(lambda: not aurora.tracking, "the field to be switched off")


def test_gyro_node(ros, plug, tmp_path):
    bus = str(tmp_path / "i2c")
    whole = {"type": OWN_IMU, "noise_std": [0.03, 0.004], "range_g": 2}
    config = device_config(
        {"mid": {"bus": bus, "bias_s": 0.3, **whole}, "tip": {"bus": bus, "address": 0x6B, "bias_s": 0.3}}
    )
    rate_rad_s = [0.5, 0.0, -30.0]
    chips = {
        0x6A: GyroEmulator(constant(1, -2, 25, 0.02, 0, 0)),
        0x6B: GyroEmulator(lambda at_s: np.tile(rate_rad_s, (len(at_s), 1))),
    }
    server = GyroBus(chips, tmp_path / "i2c")
    plug(server)
    mid, tip = (ros.listen(Imu, f"gyro/{name}/imu") for name in ("mid", "tip"))
    ros.environment["PYTHONPATH"] = os.pathsep.join(sys.path)  # For OWN_IMU.
    node = ros.start("gyro", saved(config, tmp_path))
    ros.wait_until(lambda: mid and tip, "rates")
    assert mid[-1].angular_velocity.x == pytest.approx(0, abs=1e-9)
    assert xyz(mid[-1].linear_acceleration) == pytest.approx([1, -2, 19.6], abs=0.003)
    assert mid[-1].linear_acceleration_covariance[::4] == pytest.approx([0.03**2, 0.03**2, CLIPPED_VARIANCE])
    assert mid[-1].angular_velocity_covariance[::4] == pytest.approx([0.004**2] * 3)
    assert tip[-1].header.frame_id == "tip"
    assert tip[-1].orientation_covariance[0] == -1
    assert tip[-1].linear_acceleration.z == pytest.approx(9.807, abs=0.002)
    assert not tip[-1].linear_acceleration_covariance.any()
    rate, covariance = sensor_model(config, "tip").decode(tip[-1])
    assert rate == pytest.approx([0.5, 0, -20.02], abs=0.01)
    assert covariance == pytest.approx(np.diag([0.002**2, 0.002**2, CLIPPED_VARIANCE]))
    assert level(ros.wait_for_status(": tip", lambda status: "not still" in status.message)) == 1

    refused = ros.call(Trigger, "gyro/measure_bias")
    assert not refused.success
    assert "tip: not still" in refused.message
    rate_rad_s[:] = [0.0, -0.03, 0.0]
    ros.wait_until(lambda: tip[-1].angular_velocity.z == 0, "the robot to stop")
    assert ros.call(Trigger, "gyro/measure_bias").success
    ros.wait_until(lambda: abs(tip[-1].angular_velocity.y) < 1e-9, "the bias to be taken off")

    server.unplug()
    ros.wait_for_status(": tip", lambda status: "is absent" in status.message)
    assert "mid: no samples" in ros.call(Trigger, "gyro/measure_bias").message
    node.stop_cleanly()


def test_nodes_refuse_what_they_cannot_do(ros, tmp_path):
    parameters = saved(device_config({"tip": {"port": 0}}, tmp_path / "aurora"), tmp_path)
    cases = {
        "no gyro is configured": ros.start("gyro", parameters),
        "unknown key 'robot.lenght_m'": ros.start("gyro", {**parameters, "robot.lenght_m": 1.0}),
        "Did you mean 'aurora'": ros.start("aurora", {**parameters, "tracker": "aurorra"}),
        "corruption is 2.0": ros.start("emulator", {**parameters, "corruption": 2.0}),
    }
    for words, process in cases.items():
        assert process.wait() == 2
        assert words in process.log
        assert "Traceback" not in process.log


def test_estimate_follows_a_five_dof_tip_and_recovers_from_either_unplug(ros, tmp_path):
    # With a lag, samples that a busy machine delivers late still count.
    changes = {"robot.nodes": 5, "window.lag_s": 0.2, "sensors.tip_coil.axes": FIVE_AXES}
    changes |= {"sensors.gyro_mid.device.bus": None, "sensors.gyro_mid.device.serial_port": "/board"}
    changes["robot.gravity_m_s2"] = [0.0, 0.0, 12.0]
    imus = [ros.listen(Imu, f"gyro/gyro_{place}/imu") for place in ("mid", "tip")]
    chain = DeviceChain(ros, tmp_path, changes, clock_error=0.05, jitter_s=0.002, fragmented=True)
    for kind in ("trackers", "gyros"):
        chain.unplug(kind, at_least_s=1.0)
        chain.replug(kind)
    assert chain.tracks(chain.outputs[-1])
    for messages in imus:  # One comes through a microcontroller, and the other over I2C.
        forces = [xyz(message.linear_acceleration) for message in messages]
        assert np.median(np.linalg.norm(forces, axis=1)) == pytest.approx(12.0, abs=0.3)
        assert np.ptp(forces, axis=0).max() > 0.5
    for process in chain.processes:
        process.stop_cleanly()
    assert [path.name for path in tmp_path.iterdir()] == ["robot.yaml"]
