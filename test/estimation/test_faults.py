"""What real sensors and clocks do, and what the estimator makes of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cr_gp_estimator import Estimator, load_config
from cr_gp_estimator.estimation.intake.sensor import MAX_BUFFERED
from cr_gp_estimator.estimation.intake.stamps import PolledClock
from cr_gp_estimator.estimation.offline import replay, smooth
from cr_gp_estimator.estimation.status import ADVICE
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.gyro import CLIPPED_VARIANCE
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from support.robots import EXACT, LENGTH_M, Arc, half_turned, make_config, run, tuned, without, worst_m

STRAIGHT = [0, 0, LENGTH_M, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("sensor", "stamp_s", "value", "reason"),
    [
        ("aurora1", 100.02, [np.nan, *STRAIGHT[1:]], "not_finite"),
        ("aurora1", np.nan, STRAIGHT, "not_finite"),
        ("gyro_ee", 100.02, [1e300, 0, 0], "not_finite"),
        ("aurora1", 100.02, [0, 0, LENGTH_M, 0, 0, 0, 0], "bad_quaternion"),
        ("aurora1", 100.02, None, "not_finite"),
        ("aurora1", None, STRAIGHT, "not_finite"),
        ("aurora1", 100.02, np.full((4, 4), np.nan), "not_finite"),
        ("aurora1", 100.02, np.zeros((4, 4)), "bad_matrix"),
        ("aurora1", 100.02, se3.from_xyz_quat(STRAIGHT).T, "bad_matrix"),
        ("aurora1", 100.02, np.diag([1.0, 1, -1, 1]), "bad_matrix"),
        ("aurora1", 100.02, np.diag([2.0, 2, 2, 1]), "bad_matrix"),
        ("aurora1", 100.02, [0, 0, 466, 0, 0, 0, 1], "out_of_reach"),
        ("gyro_ee", 100.02, [0, -120, 0], "rate_units"),
        ("aurora1", 0.0, STRAIGHT, "too_old"),
        ("aurora1", 99.85, STRAIGHT, "too_old"),
        ("aurora1", 1.8e9, STRAIGHT, "in_future"),
        ("aurora1", 100.0, STRAIGHT, "repeated_stamp"),
    ],
)
def test_a_bad_sample_is_counted_and_has_no_effect(sensor, stamp_s, value, reason):
    estimator = Estimator(make_config())
    estimator.add("aurora1", 100.0, STRAIGHT)
    estimator.step(100.0)
    estimator.add(sensor, stamp_s, value)
    np.testing.assert_allclose(estimator.step(100.033).query(LENGTH_M).position_m[0], STRAIGHT[:3], atol=1e-9)
    assert estimator.status().sensors[sensor].rejected == {reason: 1}
    assert reason in ADVICE


@given(
    st.lists(
        st.tuples(
            st.floats(-1, 1) | st.floats(), st.lists(st.floats(-1, 1) | st.floats(), min_size=7, max_size=7)
        ),
        max_size=12,
    )
)
def test_no_input_gives_a_non_finite_estimate(samples):
    estimator = Estimator(tuned(robot__nodes=3))
    for k, (shift_s, value) in enumerate(samples):
        estimator.add("aurora1", k / 30 + shift_s / 30, value)
        estimator.add("gyro_mid", k / 30, value[:3])
        if estimate := estimator.step(k / 30):
            found = estimate.query()
            assert np.isfinite(found.base_T_body).all()
            assert (np.linalg.eigvalsh(found.pose_covariance) > 0).all()


def test_an_unaligned_matrix_is_read():
    raw = np.frombuffer(b"\0" + se3.from_xyz_quat(STRAIGHT).tobytes(), offset=1).reshape(4, 4)
    estimator = Estimator(make_config())
    estimator.add("aurora1", 0.0, raw)
    np.testing.assert_allclose(estimator.step(0.0).query(LENGTH_M).position_m[0], STRAIGHT[:3], atol=1e-9)


def test_a_flood_is_bounded():
    estimator = Estimator(make_config())
    for index in range(MAX_BUFFERED + 100):
        estimator.add("gyro_ee", index * 1e-5, [0, 0, 0])
    estimator.step(0.05)
    status = estimator.status().sensors["gyro_ee"]
    assert (status.used, status.rejected) == (MAX_BUFFERED, {"flood": 100})


def test_quaternion_sign_and_length_do_not_matter():
    config = make_config()
    samples = Arc(bend_rad=np.pi).sense(config, 0.5)
    plain = run(config, samples, 0.5)[0][-1]
    values = samples["aurora1"].values
    values[:, 3:] *= np.random.default_rng(0).choice([-1, 1, 3, -0.2], (len(values), 1))
    np.testing.assert_allclose(
        run(config, samples, 0.5)[0][-1].query().base_T_body, plain.query().base_T_body, atol=1e-7
    )


@pytest.mark.parametrize("period_s", [0.025, 0.02498, 0.02501])
def test_polled_stamps_go_back_on_the_frame_clock(period_s):
    polls_s = np.arange(0.013, 60, 0.02)
    polls_s = polls_s[(polls_s < 30) | (polls_s > 30.5)]
    frames = np.floor(polls_s / period_s)
    new = np.r_[True, np.diff(frames) > 0]
    clock = PolledClock(0.025)
    corrected_s = np.array([clock.correct(stamp_s) for stamp_s in polls_s[new]])
    assert (corrected_s <= polls_s[new]).all()
    assert (np.diff(corrected_s) > 0).all()
    assert np.abs(corrected_s - frames[new] * period_s)[5:].max() < 0.0055  # the polls are up to 0.02 late


def test_dropping_repeats_and_restamping_undo_polling():
    arc, errors = Arc(sway_rad=1.2), []
    for fixes in ({}, {"sensors__aurora1__drop_repeats": True, "sensors__aurora1__sample_period_s": 0.025}):
        config = tuned(**fixes)
        polls_s = np.arange(0.0, 2.0, 0.02)
        polled = Samples(
            polls_s, se3.to_xyz_quat(arc.pose(LENGTH_M, np.floor(polls_s / 0.025 + 1e-9) * 0.025))
        )
        estimates, status = run(config, {**arc.sense(config, 2.0), "aurora1": polled}, 2.0)
        errors.append(np.mean([arc.error_m(estimate) for estimate in estimates]))
    assert status.sensors["aurora1"].rejected["repeated_value"] == 20
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("offset_s", [-0.03, 0.03])
def test_a_time_offset_is_added_to_the_stamps(offset_s):
    config, arc = tuned(sensors__aurora1__time_offset_s=offset_s), Arc(sway_rad=1.0)
    samples = arc.sense(config, 1.5)
    assert worst_m(arc, run(config, samples, 1.4)[0]) < worst_m(arc, run(tuned(), samples, 1.4)[0]) / 3


@pytest.mark.parametrize("flagged", [False, True])
def test_a_clipped_axis_is_not_believed(flagged):
    arc, errors = Arc(sway_rad=1.2), []
    for knows in (False, True):
        config = tuned(sensors__gyro_ee__clip=2.5 if knows and not flagged else 0.0)
        samples = arc.sense(config, 2.4)
        gyro = samples["gyro_ee"]
        flags = (
            (np.abs(gyro.values) > 2.5)[:, None] * np.eye(3) * CLIPPED_VARIANCE if knows and flagged else None
        )
        samples["gyro_ee"] = Samples(gyro.stamps_s, gyro.values.clip(-2.5, 2.5), flags)
        found = run(config, samples, 2.1)[0][-1].query(LENGTH_M, 2.05)
        errors.append(abs(found.twist[0, 3] - arc.twist(LENGTH_M, 2.05)[0, 3]))
    assert errors[1] < errors[0] / 2


def test_gyro_bias_is_found_online_and_in_a_batch():
    config, bias = (
        tuned(sensors__gyro_ee__bias_std=0.1, sensors__gyro_ee__bias=[0.1, 0.0, 0.0]),
        np.array([0.05, -0.04, 0.03]),
    )
    samples = Arc(0.2).sense(config, 6.0)
    samples["gyro_ee"].values[:] += bias + np.array([0.1, 0, 0])
    for estimate in (run(config, samples, 6.0)[0][-1], smooth(config, samples, 0.0, 6.0)):
        np.testing.assert_allclose(estimate.gyro_bias_rad_s["gyro_ee"], bias, atol=0.01)


def test_wild_frames_are_gated_live_and_in_a_batch():
    config, arc = tuned(), Arc()
    samples = arc.sense(config, 2.0, noise=0.2)
    samples["aurora1"].values[[20, 41, 42, 70], :3] += [0.15, -0.1, 0.05]
    estimates, status = run(config, samples, 2.0)
    assert status.sensors["aurora1"].rejected == {"outlier": 4}
    assert worst_m(arc, estimates) < 0.006
    whole, time_s = smooth(config, samples, 0.0, 2.0), samples["aurora1"].stamps_s[41]
    np.testing.assert_allclose(
        whole.query(LENGTH_M, time_s).position_m, arc.pose(LENGTH_M, time_s)[:, :3, 3], atol=0.003
    )
    assert (
        worst_m(
            arc, run(tuned(sensors__aurora1__gate_sigma=0, sensors__aurora1__robust_sigma=0), samples, 2.0)[0]
        )
        > 0.05
    )


def test_the_robust_loss_softens_what_the_gate_lets_through():
    arc, errors = Arc(), []
    for robust_sigma in (0.0, 2.0):
        config = tuned(sensors__aurora1__gate_sigma=0, sensors__aurora1__robust_sigma=robust_sigma)
        samples = arc.sense(config, 1.0)
        samples["aurora1"].values[30, 0] += 0.1
        errors.append(worst_m(arc, run(config, samples, 1.0)[0]))
    assert errors[1] < errors[0] / 2


@pytest.mark.parametrize("gap_s", [0.0, 0.2, 1.0])
@pytest.mark.parametrize("bend_rad", [0.5, 2.0])
def test_the_gate_cannot_lock_a_sensor_out(gap_s, bend_rad):
    """The robot is suddenly elsewhere, and the gyros saw nothing of it."""
    config, before, after = tuned(), Arc(0.0), Arc(0.0, bend_rad)
    samples, tip = before.sense(config, 2.5), after.sense(config, 2.5)["aurora1"]
    samples["aurora1"].values[tip.stamps_s > 0.5] = tip.values[tip.stamps_s > 0.5]
    estimates, _ = run(config, without(samples, "aurora1", 0.5, 0.5 + gap_s), 2.5)
    assert worst_m(after, estimates, after_s=1.0 + gap_s) < 0.01


@pytest.mark.parametrize("name", ["tdcr_paper", "tdcr"])
def test_a_spell_of_poses_turned_by_pi_does_no_lasting_harm(name):
    config, arc = make_config(name, **EXACT), Arc()
    samples = half_turned(arc.sense(config, 2.6), "aurora1", 1, 2)
    found = run(config, samples, 2.5)[0][-1].query(LENGTH_M).base_T_body
    np.testing.assert_allclose(found, arc.pose(LENGTH_M, 2.5), atol=0.03)


@pytest.mark.parametrize("spell_s", [1.27, 1.83])
def test_the_truth_is_taken_back_at_once_after_poses_that_no_shape_fits(spell_s):
    config, motion, end_s = load_config("tdcr", {"robot.nodes": 5}), simulate_motion(), 6.0 + spell_s
    samples = half_turned(simulate_sensors(motion, config, 30.0), "aurora1", 6.0, end_s)
    *_, last = replay(config, samples, 5.0, end_s + 0.5)
    found = last.estimate.query(0.466).base_T_body[0]
    np.testing.assert_allclose(found, motion.pose(0.466, last.estimate.time_s), atol=0.02)


def test_a_first_pose_after_the_gyros_is_a_normal_start():
    config, arc = tuned(), Arc(0.0, bend_rad=4.0)
    estimates, status = run(config, without(arc.sense(config, 0.3), "aurora1", 0.0, 0.1), 0.3)
    assert not status.restarts
    assert worst_m(arc, estimates, after_s=0.13) < 0.01


def test_gyros_carry_the_tip_through_a_blackout():
    config, arc = tuned(), Arc(0.8)
    samples = without(arc.sense(config, 2.0), "aurora1", 1.0, 1.5)
    blind = {name: part for name, part in samples.items() if name.startswith("aurora")}
    assert worst_m(arc, run(config, samples, 2.0)[0]) < worst_m(arc, run(config, blind, 2.0)[0]) / 4


@pytest.mark.parametrize("name", ["tdcr_paper", "tdcr"])
def test_with_every_sensor_gone_the_output_is_stale_sane_and_comes_back(name):
    config, arc = make_config(name, **EXACT), Arc(1.0, bend_rad=2.0)
    samples = arc.sense(config, 21.0)
    for key in ("aurora1", "gyro_mid", "gyro_ee"):
        samples = without(samples, key, 1.0, 20.0)
    estimates, _ = run(config, samples, 21.0)
    assert [estimate.stale for estimate in estimates[25::50]] == [False] + [True] * 11 + [False]
    spreads = [np.trace(estimates[k].query(LENGTH_M).covariance[0, :3, :3]) for k in (25, 40, 500)]
    assert 10 * spreads[0] < spreads[1] < spreads[2]
    for estimate in estimates[::5]:
        lengths_m = np.linalg.norm(np.diff(estimate.query().position_m, axis=0), axis=1)
        assert lengths_m.sum() == pytest.approx(LENGTH_M, rel=0.25)
    assert worst_m(arc, estimates, after_s=20.5) < 0.01


def test_a_gyro_in_degrees_is_caught_even_when_slow_and_trusted_again_after():
    config, arc = tuned(), Arc(0.15)
    samples = arc.sense(config, 6.0)
    samples["gyro_mid"].values[samples["gyro_mid"].stamps_s < 3] *= 180 / np.pi
    estimates, status = run(config, samples, 6.0)
    assert 90 < status.sensors["gyro_mid"].rejected["rate_units"] < 190
    assert status.sensors["gyro_mid"].last_stamp_s > 5.9
    assert not status.sensors["gyro_ee"].rejected["rate_units"]
    assert worst_m(arc, estimates, after_s=1.5) < 0.005


@pytest.mark.parametrize("unused_m", [0.0, 1e3])
def test_the_unused_position_of_an_orientation_sensor_condemns_nothing(unused_m):
    """The rod sways in an S, so its tip keeps its heading while its middle turns."""
    config, rng = (
        tuned(sensors__aurora1__axes=["rx", "ry", "rz"], sensors__gyro_ee=None),
        np.random.default_rng(0),
    )
    stamps_s = np.arange(0.0, 3.0, 0.02)
    rates = np.outer(8 * np.cos(8 * stamps_s), [1.0, 0, 0])
    level = np.array([unused_m, 0, 0, 0, 0, 0, 1]) + 1e-4 * rng.normal(size=(len(stamps_s), 7))
    _, status = run(config, {"aurora1": Samples(stamps_s, level), "gyro_mid": Samples(stamps_s, rates)}, 3.0)
    assert not status.sensors["gyro_mid"].rejected["rate_units"]
    assert not status.sensors["aurora1"].rejected["out_of_reach"]


def test_a_frozen_tracker_does_not_make_fast_gyros_look_like_degrees():
    config, arc = tuned(sensors__aurora1__drop_repeats=True), Arc(1.5)
    samples = arc.sense(config, 3.0)
    samples["aurora1"].values[30:] = samples["aurora1"].values[30]
    _, status = run(config, samples, 3.0)
    assert not status.sensors["gyro_ee"].rejected


@pytest.mark.parametrize(("next_s", "reason"), [(0.0, "time_went_backwards"), (50.0, "time_gap")])
def test_a_jump_in_time_restarts(next_s, reason):
    config, arc = tuned(), Arc(0.3, bend_rad=1.5)
    estimator, samples = Estimator(config), arc.sense(config, 51.0)
    list(replay(config, samples, 0.0, 1.0, estimator))
    estimates = [step.estimate for step in replay(config, samples, next_s, next_s + 0.5, estimator)]
    assert estimator.status().restarts == {reason: 1}
    assert worst_m(arc, estimates, after_s=next_s + 0.1) < 0.005


def test_uneven_steps_add_no_sliver_and_lose_no_sample():
    config, arc = tuned(), Arc()
    estimator, samples = Estimator(config), arc.sense(config, 1.0)
    for name, part in samples.items():
        for stamp_s, value in zip(part.stamps_s, part.values, strict=True):
            estimator.add(name, stamp_s, value)
    for time_s in (0.03, 0.07, 0.07, 0.0701, 0.1, 0.4, 0.41, 0.45, 0.7, 0.95, 1.0):
        estimate = estimator.step(time_s)
        assert np.diff(estimate.times_s).min() > 0.008
    assert all(status.used == status.received for status in estimator.status().sensors.values())
    assert arc.error_m(estimate) < 0.005
