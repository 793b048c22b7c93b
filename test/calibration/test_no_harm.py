"""Whole calibrations of robots that are late, small, still, or known only by their length."""

from dataclasses import replace

import numpy as np
import pytest

from cr_gp_estimator.calibration import calibrate, consistency, report
from cr_gp_estimator.calibration.parameters import moved
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import from_parameters, updated
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import Recording, Reference
from cr_gp_estimator.sensors.samples import Samples
from support.calibration import LENGTH_M, Bending, nominal, pose, recorded

ALIGNMENT_ONLY = ["prior", "boundaries", "trackers", "*_std", "*.mount", "*.bias"]


def plain(length_m, **tip):
    sensor = {"type": "pose", "arclength_m": length_m, "noise_std": [0.001, 0.01], **tip}
    return from_parameters(flatten({"robot": {"length_m": length_m}, "sensors": {"tip": sensor}}))


@pytest.mark.parametrize(
    ("late", "references"),
    [(["gyro_ee"], False), (["aurora1"], False), (["aurora0", "aurora1", "gyro_mid", "gyro_ee"], True)],
    ids=["a gyro", "the pose that is the clock", "all, behind the reference"],
)
def test_a_latency_of_150_ms_is_found_and_its_samples_are_used(late, references):
    whole = recorded({f"sensors.{name}.time_offset_s": -0.15 for name in late}, 4.0, references=references)
    result = calibrate(nominal(), [whole], keep=ALIGNMENT_ONLY)
    for name in ("aurora1", "gyro_mid", "gyro_ee"):
        assert result.config.sensors[name].time_offset_s == pytest.approx(-0.15 * (name in late), abs=0.012)
    estimator = Estimator(result.config)
    list(replay(result.config, whole.recording.samples, 1.0, 2.0, estimator))
    assert all(sensor.used > 0.9 * sensor.received for sensor in estimator.status().sensors.values())


@pytest.mark.parametrize("stated_rad", [0.025, 0.001])
def test_a_small_still_robot_gives_its_noise_and_keeps_its_prior(stated_rad):
    config = replace(plain(0.05, noise_std=[0.0025, stated_rad]), prior=nominal().prior)
    config = updated(config, {"robot.nodes": 3, "robot.base": "clamped"})
    times_s, rng = np.arange(0, 6, 0.025), np.random.default_rng(0)
    noise = rng.normal(size=(len(times_s), 6)) * np.repeat([0.0007, 0.005], 3)
    poses = se3.from_xyz_quat(pose(0, 0, 0.05, 0, 0, 0)) @ se3.exp(noise)
    result = calibrate(config, [Piece(Recording(0, {"tip": Samples(times_s, se3.to_xyz_quat(poses))}), 0, 6)])
    assert not result.moved and result.config.prior == config.prior
    assert result.config.sensors["tip"].noise_std == pytest.approx([0.0007, 0.005], rel=0.15)
    assert not any("worse" in warning for warning in report.warnings(config, result))


def test_mounted_markers_without_orientation_improve_a_derived_prior_that_stays_derived():
    config = updated(plain(LENGTH_M), {"window.rate_hz": 10.0})
    motion = Bending(
        1.5, lambda s: 0.3 + 1.4 * (s / LENGTH_M) ** 2, lambda s: np.sin(2 * np.pi * s / LENGTH_M)
    )
    whole, times_s = recorded({}, 4.0, motion, config=config), np.arange(0.01, 4.0, 0.05)
    mount = se3.from_xyz_quat(pose(0.03, 0, 0, 0, 0, 0))
    markers = {
        str(s): replace(
            Reference.from_values(s, times_s, (motion.pose(s, times_s) @ mount)[:, :3, 3]),
            body_T_marker=mount,
        )
        for s in (0.15, 0.3)
    }
    result = calibrate(config, [replace(whole, recording=replace(whole.recording, references=markers))])
    assert result.with_reference and result.config.prior.is_derived and result.config.prior.profile
    assert result.after["body_mm"] < result.before["body_mm"] / 2
    assert result.config.sensors["tip"].mount == config.sensors["tip"].mount  # no marker is beside it
    assert report.warnings(config, result) == []


def test_a_stage_that_does_worse_on_held_out_data_is_undone(monkeypatch):
    def spoil(config, pieces, parameters, progress):
        return moved(config, parameters, np.full(len(parameters), 5.0)), parameters

    monkeypatch.setattr(consistency, "fit_strengths", spoil)
    keep = ["prior", "boundaries", "trackers", "*.mount", "*.bias", "*.time_offset_s"]
    result = calibrate(nominal(), [recorded({}, 3.5, references=True)], keep=keep)
    assert result.config == nominal() and result.rejected == ["noise and prior"]
    assert "Nothing was changed" in report.text(nominal(), result)
