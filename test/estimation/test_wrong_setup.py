"""A wrong set-up is blamed on the right sensor and setting, and a right one on none."""

import json

import numpy as np
import pytest

from cr_gp_estimator.cli.main import main
from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.replay import Feed
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import Recording, read_recording
from cr_gp_estimator.recordings.csv.folder import write_folder
from cr_gp_estimator.sensors.samples import Samples
from support.calibration import pose
from support.robots import LENGTH_M, Arc, run, tuned, without

QUARTER = np.pi / 2


def faults(config, samples, start_s=0.0, end_s=4.4):
    """Every fault that stands at any time."""
    intake, feed, found = RobotIntake(config), Feed(config, samples, start_s), {}
    for time_s in np.arange(start_s, end_s, 0.1):
        feed.until(time_s, lambda name, *sample: intake.sensors[name].add(*sample))
        intake.take(time_s - 0.2, time_s)
        found |= {name: part.status.fault.cause for name, part in intake.sensors.items() if part.status.fault}
    return found


def sensed(config, arc=None):
    return (arc or Arc(0.8)).sense(config, 4.5, noise=0.2)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("gyro_mid.mount", pose(0, 0, 0, 0, 0, QUARTER), "mount"),
        ("gyro_ee.mount", pose(0, 0, 0, np.pi, 0, 0), "mount"),
        ("aurora1.mount", pose(0, 0, 0, QUARTER, 0, 0), "mount"),
        ("aurora1.mount", pose(0, 0, 0, 0, 0, QUARTER), "mount"),
        ("aurora0.mount", pose(0, 0, 0, 0, QUARTER, 0), "mount"),
        ("aurora1.arclength_m", 0.35, "arclength"),
        ("gyro_mid.arclength_m", LENGTH_M, "arclength"),
        ("gyro_ee.time_offset_s", 0.3, "time_offset"),
    ],
)
@pytest.mark.parametrize("reference", ["", "aurora0"])
def test_a_wrong_setting_is_named(key, value, cause, reference):
    true = tuned(trackers__aurora__reference_sensor=reference)
    samples = sensed(true)
    assert faults(true, samples) == {}
    assert faults(updated(true, {f"sensors.{key}": value}), samples) == {key.split(".")[0]: cause}


@pytest.mark.parametrize("name", ["aurora0", "aurora1"])
def test_a_quaternion_with_w_first_is_told_from_a_turned_mount(name):
    samples = sensed(tuned())
    samples[name] = Samples(samples[name].stamps_s, samples[name].values[:, [0, 1, 2, 6, 3, 4, 5]])
    assert faults(tuned(), samples) == {name: "quaternion_order"}


def test_a_base_that_turns_is_a_fault_only_if_it_is_said_to_be_clamped():
    class Turning(Arc):
        def pose(self, arclength_m, time_s, mount=None):
            turn = se3.exp(np.outer(np.sin(time_s), np.eye(6)[5]))
            return turn @ super().pose(arclength_m, time_s, mount)

    clamped = updated(tuned(), {"prior": None, "boundaries": None})
    samples = sensed(clamped, Turning(0.8))
    assert faults(clamped, samples) == {"aurora0": "base_moves"}
    for base in ("turning", "free"):
        assert faults(updated(clamped, {"robot.base": base}), samples) == {}


def test_a_curvature_sensor_is_judged_by_its_neighbours():
    blocks = {
        f"fbg{i}": {"type": "strain", "arclength_m": 0.1 * i, "noise_std": 0.05, "axes": ["rx", "ry"]}
        for i in range(1, 5)
    }
    true = updated(updated(tuned(), {"sensors": None}), {"sensors": blocks})
    turned = updated(true, {"sensors.fbg2.mount": pose(0, 0, 0, 0, 0, QUARTER)})
    assert faults(true, sensed(true)) == {}
    assert faults(turned, sensed(true)) == {"fbg2": "mount"}


@pytest.mark.parametrize("arc", [Arc(0.0), Arc(0.0, 2.5), Arc(0.3, 3.0), Arc(2.0)])
def test_rest_and_deep_bends_are_no_faults(arc):
    assert faults(tuned(), sensed(tuned(), arc)) == {}


def test_a_marker_is_judged_where_the_rod_is_straight_and_not_where_its_end_curls():
    marker = {"type": "position", "arclength_m": LENGTH_M, "noise_std": 0.001}
    config = updated(tuned(), {"sensors": None, "prior": None, "boundaries": None})
    config, stamps_s = updated(config, {"sensors.tip": marker}), np.arange(0.0, 4.2, 0.05)
    curled = se3.exp(LENGTH_M * np.eye(6)[2] / 3) @ se3.exp(np.array([0, 0, 2 * LENGTH_M / 3, 0, 4.0, 0]))
    for position_m, expected in ((curled[:3, 3], {}), ([0, 0, 0.7 * LENGTH_M], {"tip": "arclength"})):
        assert faults(config, {"tip": Samples(stamps_s, np.tile(position_m, (len(stamps_s), 1)))}) == expected


@pytest.mark.parametrize("folder", ["fast_contact", "out_of_bounds", "slow_free_space", "robots/snake"])
def test_recorded_robots_have_no_faults(data_dir, folder):
    plain = data_dir / folder / "plain.yaml"
    config = load_config(plain if plain.exists() else "tdcr")
    recording = read_recording(data_dir / folder, config)
    assert faults(config, recording.samples, *recording.span()) == {}


def test_the_commands_name_the_fault(tmp_path, capsys):
    write_folder(tmp_path / "run", Recording(0, sensed(tuned())), tuned())
    save_config(tuned(sensors__gyro_mid__mount=pose(0, 0, 0, 0, 0, QUARTER)), tmp_path / "robot.yaml")
    common = [str(tmp_path / "run"), "--config", str(tmp_path / "robot.yaml")]
    assert main(["estimate", *common, "--out", str(tmp_path / "shape.csv"), "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["faults"] == {"gyro_mid": "mount"}
    assert "gyro_mid: the set-up looks wrong. It is turned by -9" in err and "about z" in err
    assert main(["evaluate", *common, "--estimate", str(tmp_path / "shape.csv")]) == 0
    out, err = capsys.readouterr()
    assert "Set-up fault" in out and "gyro_mid: the set-up looks wrong" in err


def test_an_estimate_from_rates_alone_is_stale_and_drifting():
    samples = without(sensed(tuned()), "aurora1", 0.5, 1.5)
    estimates, status = run(tuned(), samples, 1.4)
    assert [estimate.stale for estimate in estimates[15::12]] == [False, False, True]
    assert status.drifting and status.drifting_steps == status.stale_steps > 0
    assert status.sensors["gyro_ee"].fresh and not status.sensors["aurora1"].fresh
    assert not run(tuned(), samples, 1.7)[1].drifting


def test_a_slow_or_late_sensor_is_not_silent():
    config = tuned(sensors__aurora1__time_offset_s=-0.6)
    samples = sensed(config) | {"aurora0": Arc().sense(config, 4.0, rate_hz=1.0)["aurora0"]}
    status = run(config, samples, 2.9)[1]
    assert status.sensors["aurora0"].fresh and status.sensors["aurora1"].fresh
