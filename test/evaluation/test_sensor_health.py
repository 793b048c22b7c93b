"""Planted faults must show in the residuals and the timing, at their planted size."""

import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.estimation.offline import smooth
from cr_gp_estimator.evaluation.report.series import peaks
from cr_gp_estimator.evaluation.scoring import Evaluator
from cr_gp_estimator.evaluation.timing import dropouts, timing_of
from cr_gp_estimator.recordings import Recording
from cr_gp_estimator.recordings.estimate_csv import EstimateTable
from cr_gp_estimator.recordings.resampling import batch_queries
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from support.every_sensor import every_sensor_config


def test_dropouts_include_a_late_start_and_an_early_end():
    times_s = np.concatenate([np.arange(1, 2, 0.02), np.arange(2.06, 3, 0.02), np.arange(3.5, 4.01, 0.02)])
    assert np.array(dropouts(times_s, 0, 5)) == pytest.approx(np.array([(0, 1), (2.98, 3.5), (4, 5)]))
    assert dropouts(np.empty(0), 0, 5) == [(0, 5)]


def test_a_slow_sensor_is_not_always_dropping_out():
    assert dropouts(np.arange(0, 10, 0.5), 0, 10) == []


def test_timing():
    timing = timing_of(np.delete(np.arange(100) * 0.02, [50, 51]), 0, 2)
    assert (timing.rate_hz, *timing.interval_ms, timing.longest_interval_ms) == pytest.approx(
        (49, 20, 20, 20, 60)
    )
    assert timing_of(np.array([1.0]), 0, 2).interval_ms is None


def test_thinning_keeps_every_spike():
    size = np.zeros(10_001)
    size[[3, 5000, 10_000]] = 1
    kept = peaks(size, 100)
    assert len(kept) <= 100
    assert {3, 5000, 10_000} <= set(kept)


@pytest.fixture(scope="module")
def rig():
    """Every type of sensor, mounted and behind a turned tracker, with the truth as the estimate."""
    config = every_sensor_config()
    motion = simulate_motion(config)
    samples = simulate_sensors(motion, config, 1.0, noise="none", dropout=False)
    shift = np.array([0.0, 0.05, 0.0])
    samples["gyro_ee"] = Samples(samples["gyro_ee"].stamps_s, samples["gyro_ee"].values + shift)
    places_m, times_s = np.unique([s.arclength_m for s in config.sensors.values()]), np.linspace(0, 1, 101)
    covariance = np.tile(1e-6 * np.eye(6), (len(times_s), len(places_m), 1, 1))
    pose, strain, twist = (part(places_m, times_s) for part in (motion.pose, motion.strain, motion.twist))
    return config, Recording(0, samples), EstimateTable(times_s, places_m, pose, covariance, strain, twist)


def test_only_the_biased_axis_has_a_residual(rig):
    config, recording, table = rig
    sensors = Evaluator(config, recording, 0, 1).of_table(table).figures()["sensors"]
    assert list(sensors["fibre"]["residuals"]["rms"]) == ["rx", "ry"]
    biased = sensors.pop("gyro_ee")["residuals"]
    assert biased["mean"] == pytest.approx({"x": 0, "y": 0.05, "z": 0}, abs=1e-3)
    assert biased["rms_sigmas"] == pytest.approx(0.05 / 0.001 / 3**0.5, rel=0.02)
    for name, sensor in sensors.items():
        assert max(sensor["residuals"]["rms"].values()) < 1e-3, name


def test_interpolation_noise_widens_the_unit_of_a_residual(rig):
    config, recording, table = rig
    config = updated(config, {"prior.interpolation_noise": True})
    residuals = Evaluator(config, recording, 0, 1).of_table(table).sensors["gyro_ee"].residuals
    # The rate's variance between two rows of the table, whose poses and rates are both known.
    u = residuals.times_s / 0.01 % 1
    variance = config.prior.acceleration_std[-1] ** 2 * 0.01 * u * (1 - u) * (1 - 3 * u * (1 - u))
    assert residuals.sigmas[:, 1] == pytest.approx(0.05 / np.sqrt(0.001**2 + variance), rel=0.02)


def test_the_demos_healthy_gyros_are_within_their_noise():
    config = load_config("demo", {"robot.nodes": 5})
    recording = Recording(0, simulate_sensors(simulate_motion(config), config, 1.5))
    queries = batch_queries(smooth(config, recording.samples, 0.2, 1.5))
    sensors = Evaluator(config, recording, 0.2, 1.5).of_run(queries).figures()["sensors"]
    assert all(sensors[name]["residuals"]["rms_sigmas"] < 1 for name in ("gyro_mid", "gyro_ee"))


def test_a_table_of_poses_alone_gives_no_residuals_for_rates(rig):
    config, recording, table = rig
    unknown = np.full_like(table.twist, np.nan)
    poses = EstimateTable(
        table.times_s, table.arclengths_m, table.base_T_body, table.pose_covariance, unknown, unknown
    )
    sensors = Evaluator(config, recording, 0, 1).of_table(poses).sensors
    assert {name for name in sensors if sensors[name].residuals} == {"aurora0", "aurora1", "marker", "dot"}
