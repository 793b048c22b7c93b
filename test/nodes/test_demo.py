import json
import os
import re
import signal
import sys

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config, save_config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.nodes.demo.world import true_config
from cr_gp_estimator.recordings import read_recording
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.sensors.fields import xyz
from cr_gp_estimator.simulation import simulate_motion
from support.ros import RosDomain

# isort: split
from builtin_interfaces.msg import Time
from geometry_msgs.msg import WrenchStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from visualization_msgs.msg import MarkerArray

DEMO = [sys.executable, "-m", "cr_gp_estimator", "demo", "--json"]
STATUS_LINE = re.compile(r"^( +[\d.]+){6}( +push.*)?$", re.MULTILINE)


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


WHOLE_IMUS = {
    f"sensors.{name}.{key}": value
    for name in ("gyro_mid", "gyro_ee")
    for key, value in {"type": "imu", "noise_std": [0.05, 0.005], "bias_std": [0.05, 0.002]}.items()
}


@pytest.mark.parametrize(
    ("source", "shipped", "changes"), [("simulation", "demo", {}), ("drivers", "demo_contact", WHOLE_IMUS)]
)
def test_the_demo_tracks_the_tip_and_leaves_a_picture_and_a_bag(source, shipped, changes, tmp_path):
    config, robot = tmp_path / "my 'robot': #1 é.yaml", load_config(shipped, changes)
    save_config(robot, config)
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
    recording = read_recording(tmp_path / "demo_bag", robot)
    assert list(recording.samples) == list(robot.sensors)
    assert (recording.true_contact is not None) == ("force_n" in figures) == bool(robot.mechanics)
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
        figures = figures_of(demo)
    assert figures["duration_s"] < 100
    # The run starts anywhere in the motion, so the force's accuracy is tested elsewhere.
    truth = read_recording(tmp_path / "demo_bag", load_config("demo_contact")).true_contact
    assert figures["true_force_n_max"] == pytest.approx(np.linalg.norm(truth.force_n, axis=1).max(), abs=2e-3)
    assert figures["force_n_max"] > 0
    with Bag(tmp_path / "demo_bag") as bag:
        assert {
            "/contact/wrench",
            "/reference/contact/wrench",
            "/tendon_tension/tensions",
        } < bag.topics.keys()


def test_the_simulator_publishes_the_true_push_of_a_rod_that_is_stiffer_than_its_data_sheet():
    config = load_config("demo_contact")
    with RosDomain() as ros:
        ros.start("simulator", {"config": "demo_contact", "use_sim_time": True})
        heard, clock = {}, ros.advertise(Clock, "/clock")
        for kind, leaf in ((WrenchStamped, "wrench"), (Float64, "arclength"), (MarkerArray, "markers")):
            ros.node.create_subscription(
                kind, f"reference/contact/{leaf}", lambda m, leaf=leaf: heard.update({leaf: m}), 10
            )

        def pushed():
            clock.publish(Clock(clock=Time(sec=16)))
            return (
                len(heard) == 3 and heard["arclength"].data < 0.4 and heard["markers"].markers[0].action == 0
            )

        ros.wait_until(lambda: pushed() and heard["wrench"].header.stamp.sec == 16, "the push")
    force_n, arclength_m, _ = simulate_motion(config).contact(16.0)
    np.testing.assert_allclose(xyz(heard["wrench"].wrench.force), 1.06 * force_n, atol=1e-9)
    assert heard["arclength"].data == pytest.approx(arclength_m)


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
