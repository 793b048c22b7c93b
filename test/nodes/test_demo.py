import json
import os
import re
import shutil
import signal
import sys

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config, save_config
from cr_gp_estimator.files import shipped_path
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.nodes.demo.world import true_config
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.bag.reader import Bag
from support.ros import RosDomain

DEMO = [sys.executable, "-m", "cr_gp_estimator", "demo", "--json"]
STATUS_LINE = re.compile(r"^( +[\d.]+){6}$", re.MULTILINE)


def assert_left_nothing_running(demo):
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.popen.pid, 0)


def figures_of(demo):
    assert demo.wait() == 0, demo.log
    assert "Traceback" not in demo.log
    assert_left_nothing_running(demo)
    return json.loads(demo.log.splitlines()[-1])


def test_the_field_generator_is_far_from_the_base_and_turned():
    config = load_config("demo")
    offset = se3.from_xyz_quat(true_config(config).trackers["aurora"].pose)
    assert config.trackers["aurora"].reference_sensor == "aurora0"
    assert np.linalg.norm(offset[:3, 3]) == pytest.approx(0.35, abs=0.005)
    assert np.degrees(np.linalg.norm(se3.log(offset)[3:])) == pytest.approx(120)


@pytest.mark.parametrize("source", ["simulation", "drivers"])
def test_the_demo_tracks_the_tip_and_leaves_a_picture_and_a_bag(source, tmp_path):
    config = shutil.copy(shipped_path("demo.yaml"), tmp_path / "my 'robot': #1 é.yaml")
    with RosDomain() as ros:
        demo = ros.run([*DEMO, "--source", source, "--duration", "3", "--config", config, "--out", tmp_path])
        ros.wait_until(lambda: STATUS_LINE.search(demo.log) or not demo.alive, "a status line")
        assert not [
            topic for topic in ("/tf", "/diagnostics", "/backbone/path") if ros.node.count_publishers(topic)
        ]
        figures = figures_of(demo)

    # The run may fall on the dropout. A tracker left untied would be 300 mm off.
    assert figures["tip_error_mm"] < 10
    assert (
        0 < figures["age_ms_median"] < 60_000
    )  # Only that the stamps are read rightly; speed is not tested.
    assert figures["tip_error_rad"] < 0.05
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
    recording = read_recording(tmp_path / "demo_bag", load_config("demo"))
    assert list(recording.samples) == ["aurora0", "aurora1", "gyro_mid", "gyro_ee"]
    assert len(recording.references) == 5
    with Bag(tmp_path / "demo_bag") as bag:
        assert {
            "/tf",
            "/backbone/path",
            "/backbone/markers",
            "/tip/odometry",
            "/diagnostics",
        } < bag.topics.keys()


def test_ctrl_c_ends_the_demo_with_its_results(tmp_path):
    with RosDomain() as ros:
        demo = ros.run([*DEMO, "--duration", "600", "--out", tmp_path])
        ros.wait_until(lambda: STATUS_LINE.search(demo.log), "a status line")
        os.killpg(demo.popen.pid, signal.SIGINT)
        assert figures_of(demo)["duration_s"] < 100
    assert (tmp_path / "demo_bag" / "metadata.yaml").is_file()


def test_a_process_that_fails_is_named_with_its_words(tmp_path):
    no_devices = dict.fromkeys(["trackers", "sensors.aurora0", "sensors.gyro_mid", "sensors.gyro_ee"])
    no_devices |= {"sensors.aurora1.tracker": None}
    save_config(load_config("demo", no_devices), tmp_path / "robot.yaml")
    with RosDomain() as ros:
        demo = ros.run([*DEMO, "--source", "drivers", "--config", tmp_path / "robot.yaml", "--out", tmp_path])
        assert demo.wait() == 2
        assert "emulator_node ended with status 2" in demo.log
        assert "nothing to emulate" in demo.log
        assert_left_nothing_running(demo)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["demo.log", "robot.yaml"]
