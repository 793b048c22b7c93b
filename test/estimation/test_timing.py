"""Late and slow sensors, and times that have no slice."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest

from cr_gp_estimator import Estimator
from cr_gp_estimator.estimation.offline import quasi_static, replay, smooth
from cr_gp_estimator.recordings.resampling import live_queries
from cr_gp_estimator.sensors.samples import Samples
from support.robots import LENGTH_M, Arc, make_config, run, tuned, worst_m


def position_std_m(backbone):
    return np.sqrt(np.trace(backbone.covariance[:, :3, :3], axis1=1, axis2=2))


@pytest.mark.parametrize("offset_s", [-0.15, -0.9, 0.4])
def test_a_declared_offset_loses_no_sample_in_any_mode(offset_s):
    config, arc = tuned(sensors__aurora1__time_offset_s=offset_s), Arc()
    samples, statuses = arc.sense(config, 2.0), []
    whole = smooth(config, samples, 0.0, 2.0, on_status=statuses.append)
    assert statuses[0].sensors["aurora1"].used == len(samples["aurora1"].stamps_s)
    for time_s in (0.1, 1.0, 2.0):
        np.testing.assert_allclose(
            whole.query(LENGTH_M, time_s).base_T_body, arc.pose(LENGTH_M, time_s), atol=0.01
        )
    assert not any(estimate.stale for estimate in quasi_static(config, samples, 0.1, 0.3))
    assert not run(config, samples, 2.0)[1].sensors["aurora1"].rejected


def test_a_sensor_that_is_always_late_is_not_stale():
    config = tuned(sensors__gyro_mid=None, sensors__gyro_ee=None, sensors__aurora1__time_offset_s=-0.7)
    estimates, _ = run(config, Arc(0.1).sense(config, 1.5), 1.5)
    assert [estimate.stale for estimate in estimates] == [estimate.time_s < 0.71 for estimate in estimates]


@pytest.mark.parametrize(("length_s", "delay_s", "lost"), [(0.1, 0.099, 0), (0.0, 0.0, 0), (0.1, 0.19, 1)])
def test_a_sample_counts_if_it_is_no_later_than_the_windows_length(length_s, delay_s, lost):
    estimator, rng = Estimator(make_config(window__length_s=length_s)), np.random.default_rng(0)
    estimator.add("aurora1", 0.0, [0, 0, LENGTH_M, 0, 0, 0, 1])
    waiting = np.arange(0.001, 1.0, 0.007).tolist()
    for time_s in np.arange(40) / 30 + rng.uniform(0, 0.008, 40):
        while waiting and waiting[0] + delay_s <= time_s:
            estimator.add("gyro_ee", waiting.pop(0), [0, 0, 0])
        estimator.step(time_s)
    status = estimator.status().sensors["gyro_ee"]
    assert status.rejected["too_old"] == lost * status.received


@pytest.mark.parametrize("rate_hz", [1.5, 3.0, 8.0])
def test_the_gate_cannot_lock_a_slow_sensor_out(rate_hz):
    config, before, after = tuned(), Arc(0.0), Arc(0.0, 0.3)
    samples, tip = before.sense(config, 8.0), before.sense(config, 8.0, rate_hz=rate_hz)["aurora1"]
    moved = tip.stamps_s > 2.0
    tip.values[moved] = after.sense(config, 8.0, rate_hz=rate_hz)["aurora1"].values[moved]
    tight = tuned(sensors__aurora1__noise_std=[2e-4, 2e-3], sensors__aurora1__gate_sigma=4.0, **{
        f"sensors__{name}__noise_std": 0.002 for name in ("gyro_mid", "gyro_ee")
    })  # fmt: skip
    estimates, status = run(tight, {**samples, "aurora1": Samples(tip.stamps_s, tip.values)}, 8.0)
    assert 0 < status.sensors["aurora1"].rejected["outlier"] <= 6
    assert worst_m(after, estimates, after_s=6.0) < 0.02  # the jump is 0.07 m


def test_one_wild_pose_of_a_slow_sensor_is_an_outlier_and_no_restart():
    config, arc = tuned(), Arc(0.2)
    samples = {**arc.sense(config, 4.0), "aurora1": arc.sense(config, 4.0, rate_hz=2.5)["aurora1"]}
    samples["aurora1"].values[6, 0] += 0.3
    estimates, status = run(config, samples, 4.0)
    assert (status.restarts, status.sensors["aurora1"].rejected) == ({}, {"outlier": 1})
    assert worst_m(arc, estimates) < 0.02


@pytest.mark.parametrize("ahead_s", [0.01, 1 / 30, 0.49])
def test_a_prediction_is_what_a_step_to_that_time_gives(ahead_s):
    config = tuned()
    estimator = Estimator(config)
    *_, last = replay(config, Arc().sense(config, 1.0), 0.0, 1.0, estimator)
    predicted, stepped = last.estimate.query(time_s=1.0 + ahead_s), estimator.step(1.0 + ahead_s).query()
    np.testing.assert_allclose(position_std_m(predicted), position_std_m(stepped), rtol=0.02)
    np.testing.assert_allclose(predicted.position_m, stepped.position_m, atol=2e-3)
    assert position_std_m(predicted)[0] < 0.0045  # the clamp alone allows 4 mm


def test_the_clamp_holds_between_slices():
    config = tuned(robot__nodes=9)
    whole = smooth(config, Arc().sense(config, 0.5), 0.0, 0.5)
    std_m = [position_std_m(whole.query(0.0, time_s))[0] for time_s in np.linspace(0.2, 0.3, 22)]
    assert max(std_m) < 0.004


def test_threads_that_share_an_estimate_get_what_one_thread_gets():
    config = tuned(window__lag_s=0.5, robot__nodes=9)
    *_, last = replay(config, Arc().sense(config, 0.6), 0.0, 0.6)
    times_s = [0.1, 0.21, 0.3, 0.11]
    alone = [pickle.loads(pickle.dumps(last.estimate)).query(time_s=time_s) for time_s in times_s]
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        for shared in (deepcopy(last.estimate) for _ in range(5)):
            with ThreadPoolExecutor(len(times_s)) as pool:
                for found, wanted in zip(pool.map(shared.query, [None] * 4, times_s), alone, strict=True):
                    np.testing.assert_allclose(found.covariance, wanted.covariance, rtol=1e-9, atol=1e-15)
    finally:
        sys.setswitchinterval(interval_s)


def test_output_faster_than_a_slow_window_has_every_row():
    config = make_config(window__rate_hz=1.0)
    estimates = [step.estimate for step in replay(config, Arc(0.05).sense(config, 3.0), 1.0, 3.0)]
    times_s = [
        estimate.query(0.0, t).time_s for estimate, t in live_queries(estimates, config.window, 1.0, 10)
    ]
    np.testing.assert_allclose(times_s, np.linspace(1.0, 3.0, 21))
