import os
import re
import subprocess
import sys
from contextlib import ExitStack

import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool
from cr_gp_estimator.devices.emulators.bus import GyroBus
from cr_gp_estimator.devices.emulators.gyro import GyroEmulator
from cr_gp_estimator.devices.emulators.terminal import AuroraTerminal
from support.devices import constant, device_config, still

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from cr_gp_estimator.cli.main import main; sys.exit(main())"
)


@pytest.fixture
def check(tmp_path):
    """Runs the command without ROS against three tools and a gyro, and returns its status and its entries."""
    tools = [
        EmulatedTool(0, [still], serial_number="3C5A0001"),
        EmulatedTool(2, [still, still], dof=5),
        EmulatedTool(1, [lambda _: None], serial_number="3C5A0002"),
    ]
    servers = [
        AuroraTerminal(AuroraEmulator(tools), tmp_path / "aurora"),
        GyroBus({0x6A: GyroEmulator(constant(0.02, 0, 0))}, tmp_path / "i2c"),
    ]

    def run(sensors):
        save_config(device_config(sensors, tmp_path / "aurora"), tmp_path / "robot.yaml")
        command = [sys.executable, "-c", WITHOUT_ROS, "check", "--config", tmp_path / "robot.yaml"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        done = subprocess.run(
            [*command, "--duration", "1"], capture_output=True, text=True, env=environment, check=False
        )
        assert done.stderr == ""
        return done.returncode, " ".join(done.stdout.split())

    with ExitStack() as stack:
        for server in servers:
            server.plug()
            stack.callback(server.unplug)
        yield run


def test_lists_what_is_found(check, tmp_path):
    status, text = check({"tip": {"port": 0}, "gyro": {"bus": str(tmp_path / "i2c"), "bias_s": 0.2}})
    assert status == 0
    assert re.search(
        r'tip: tracking unit 0, port 0, channel 0, serial_number "3C5A0001", 6-DoF [\d.]+ Hz, noise', text
    )
    assert "spare unit 0, port 2, channel 1: tracking" in text
    assert re.search(r"ok gyro: streaming .* 0x6A [\d.]+ Hz, noise_std 0 rad/s, bias \[0.020", text)
    assert text.endswith("Every configured device was found.")


def test_says_what_is_missing(check, tmp_path):
    gyro = {"bus": str(tmp_path / "i2c"), "address": 0x6B}
    status, text = check({"tip": {"port": 3}, "coil": {"port": 2}, "gyro": gyro})
    assert status == 1
    assert "PROBLEM tip: absent" in text
    assert "PROBLEM coil: withheld: a 5-DoF tool" in text
    assert "0x6B is silent" in text
    assert text.endswith("Missing or unusable: tip, coil, gyro.")


def test_a_tool_that_is_plugged_in_but_gives_no_pose_is_unusable(check):
    status, text = check({"tip": {"port": 0}, "lost": {"port": 1}})
    assert status == 1
    assert "PROBLEM lost: missing: move the sensor into the volume" in text
    assert text.endswith("Missing or unusable: lost.")


def test_a_file_without_devices_is_only_validated(capsys):
    assert main(["check", "--config", "tdcr_paper.yaml"]) == 0
    assert "another node must publish aurora/aurora1/pose" in capsys.readouterr().out


def test_unusable_input(tmp_path, capsys):
    save_config(
        updated(load_config("tdcr_paper.yaml"), {"sensors.gyro_ee.type": "giro"}), tmp_path / "robot.yaml"
    )
    assert main(["check", "--config", str(tmp_path / "robot.yaml")]) == 2
    assert "gyro" in capsys.readouterr().err
    assert main(["check", "--config", "tdcr_paper.yaml", "--duration", "nan"]) == 2
