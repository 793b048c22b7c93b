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
from cr_gp_estimator.devices.emulators.microcontroller import Microcontroller
from cr_gp_estimator.devices.emulators.terminal import AuroraTerminal, Terminal
from support.device_trace import replay
from support.devices import constant, device_config, still

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from cr_gp_estimator.cli.main import main; sys.exit(main())"
)


@pytest.fixture
def check(tmp_path):
    """Runs the command without ROS against three tools and three IMUs, and returns its status and text."""
    tools = [
        EmulatedTool(0, [still], serial_number="3C5A0001"),
        EmulatedTool(2, [still, still], dof=5),
        EmulatedTool(1, [lambda _: None], serial_number="3C5A0002"),
    ]
    servers = [
        AuroraTerminal(AuroraEmulator(tools), tmp_path / "aurora"),
        GyroBus({0x6A: GyroEmulator(constant(0.02, 0, 0))}, tmp_path / "i2c"),
        Terminal(
            Microcontroller({0: constant(0, 0, 0), 3: constant(0, 0.6, 0.8, 0, 0, 0)}), tmp_path / "board"
        ),
    ]

    def run(sensors, *flags, **tracker):
        save_config(device_config(sensors, tmp_path / "aurora", **tracker), tmp_path / "robot.yaml")
        command = [sys.executable, "-c", WITHOUT_ROS, "check", "--config", tmp_path / "robot.yaml"]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        done = subprocess.run(
            [*command, "--duration", "1", *flags],
            capture_output=True,
            text=True,
            env=environment,
            check=False,
        )
        assert done.stderr == ""
        return done.returncode, " ".join(done.stdout.split())

    with ExitStack() as stack:
        for server in servers:
            server.plug()
            stack.callback(server.unplug)
        yield run


def test_lists_what_is_found_and_saves_a_trace_that_replays(check, tmp_path):
    sensors = {
        "tip": {"port": 0},
        "gyro": {"bus": str(tmp_path / "i2c"), "bias_s": 0.2},
        "imu": {"serial_port": str(tmp_path / "board"), "index": 3, "bias_s": 0},
    }
    status, text = check(sensors, "--trace", tmp_path / "first.jsonl", volume="dome")
    assert status == 0
    assert "firmware 015, API D.001.008, field generator Emulated planar volume 1 (cube, 500 x" in text
    assert "mm away) volume in use: 2 (dome)" in text
    assert re.search(r"indices sent: \[0, 3\] \w+ imu: .* index 3 .* gravity 1.00 m/s\^2", text)
    assert re.search(
        r'tip: tracking unit 0, port 0, channel 0, serial_number "3C5A0001", 6-DoF [\d.]+ Hz, noise', text
    )
    assert "spare unit 0, port 2, channel 1: tracking" in text
    assert re.search(r"gyro: .* 0x6A [\d.]+ Hz, noise_std 0 rad/s, bias \[0.020", text)
    assert text.endswith("Every configured device was found.")

    readings = replay(tmp_path / "first.jsonl")
    assert min(len(readings[name]) for name in (*sensors, "unit 0, port 2, channel 1")) > 5
    assert readings["tip"][-1].xyz_quat == pytest.approx(still(0), abs=1e-6)
    assert readings["gyro"][-1].force_m_s2 == pytest.approx((0, 0, 9.807), abs=0.002)
    assert readings["imu"][-1].force_m_s2 == (0, 0.6, 0.8)


def test_a_trace_replaces_no_file_unasked_and_never_the_configuration(tmp_path, capsys):
    config, trace = tmp_path / "robot.yaml", tmp_path / "trace.jsonl"
    save_config(device_config({"tip": {"port": 0}}, tmp_path / "absent"), config)
    trace.write_text("mine")
    command = ["check", "--config", str(config), "--trace"]
    assert main([*command, str(trace)]) == main([*command, str(config), "--force"]) == 2
    assert (trace.read_text(), list(load_config(config).sensors)) == ("mine", ["tip"])
    assert main([*command, str(trace), "--force"]) == 1
    assert "Saved the trace" in capsys.readouterr().out
    assert replay(trace) == {}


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
