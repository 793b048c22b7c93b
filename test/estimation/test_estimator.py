"""The live estimator through its public interface."""

import numpy as np
import pytest

import cr_gp_estimator
from cr_gp_estimator import Estimator, InputError
from cr_gp_estimator.estimation.offline import replay, smooth
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples
from support.robots import LENGTH_M, MOUNT, Arc, make_config

AWAY = [0.3, -0.2, 0.5, 0.5, -0.5, 0.1, 0.7]


def last_estimate(config, samples, end_s=1.0):
    return list(replay(config, samples, 0.0, end_s))[-1].estimate


def deliver(config, samples, delays_s, order=lambda due: due):
    """The estimate at 0.7 s, after each sample of the first 0.6 s has arrived with its delay."""
    flat = [
        (name, *sample)
        for name, part in samples.items()
        for sample in zip(part.stamps_s, part.values, strict=True)
    ]
    arrivals_s = np.array([stamp_s for _, stamp_s, _ in flat]) + delays_s(len(flat))
    estimator = Estimator(config)
    for k in range(22):
        for index in order(np.flatnonzero(np.ceil(arrivals_s * 30) == k)):
            estimator.add(*flat[index])
        estimate = estimator.step(k / 30)
    assert sum(status.used for status in estimator.status().sensors.values()) == len(flat)
    return estimate.query(time_s=0.6)


def test_the_public_api_is_exactly_this():
    assert cr_gp_estimator.__all__ == [
        "Backbone",
        "BiasedSensor",
        "Contact",
        "Estimate",
        "Estimator",
        "InputError",
        "SensorModel",
        "Variable",
        "estimate_batch",
        "load_config",
        "read_recording",
    ]
    assert all(getattr(cr_gp_estimator, name).__name__ == name for name in cr_gp_estimator.__all__)


def test_arrival_order_within_a_step_changes_nothing():
    config = make_config()
    samples = Arc().sense(config, 0.6, noise=1.0)
    in_order, shuffled = (
        deliver(config, samples, np.zeros, order) for order in (np.sort, np.random.default_rng(0).permutation)
    )
    np.testing.assert_array_equal(shuffled.base_T_body, in_order.base_T_body)
    np.testing.assert_array_equal(shuffled.covariance, in_order.covariance)


@pytest.mark.parametrize(("tolerance", "within_m"), [(0.25, 2e-4), (0.0, 2e-5)])
def test_late_and_out_of_order_samples_count_in_full(tolerance, within_m):
    config = make_config(solver__tolerance=tolerance)
    samples = Arc().sense(config, 0.6, noise=1.0)
    prompt = deliver(config, samples, np.zeros)
    late = deliver(config, samples, lambda count: np.random.default_rng(0).uniform(0, 0.066, count))
    np.testing.assert_allclose(late.position_m, prompt.position_m, atol=within_m)
    np.testing.assert_allclose(
        *(np.sqrt(part.covariance.diagonal(0, 1, 2)) for part in (late, prompt)), rtol=100 * within_m
    )


@pytest.mark.parametrize("name", ["tdcr_paper", "tdcr"])
def test_later_data_never_changes_an_earlier_row(name):
    config = make_config(
        name, sensors__gyro_ee__time_offset_s=-0.02, trackers__aurora__reference_sensor="aurora0"
    )
    samples, other = Arc().sense(config, 1.0, noise=1.0), Arc(0.9).sense(config, 1.0, noise=1.0, seed=1)
    spliced = {
        key: Samples(part.stamps_s, np.where(part.stamps_s[:, None] <= 0.5, part.values, other[key].values))
        for key, part in samples.items()
    }
    # Queried only after both runs have ended, so this shows too that snapshots do not change.
    runs = [[step.estimate for step in replay(config, data, 0.1, 1.0)] for data in (samples, spliced)]
    same = [np.array_equal(a.query().base_T_body, b.query().base_T_body) for a, b in zip(*runs, strict=True)]
    assert same == [estimate.time_s < 0.51 for estimate in runs[0]]

    eager = Estimator(config)
    for key, part in spliced.items():
        for stamp_s, value in zip(part.stamps_s, part.values, strict=True):
            eager.add(key, stamp_s, value)
    for expected in runs[0][:12]:
        np.testing.assert_array_equal(
            eager.step(expected.time_s).query().covariance, expected.query().covariance
        )


@pytest.mark.parametrize("name", ["tdcr_paper", "tdcr"])
@pytest.mark.parametrize("bend_rad", [1.0, 2.5, np.pi, 4.0, -5.0])
def test_the_first_estimate_of_a_strongly_bent_robot_is_right(name, bend_rad):
    config, arc = make_config(name, robot__nodes=9), Arc(0.0, bend_rad)
    first = next(replay(config, arc.sense(config, 0.2), 0.1, 0.2)).estimate
    assert arc.error_m(first) < 2 * config.sensors["aurora1"].noise_std[0]
    # No sensor sees the body. Bending the wrong way round would put it over 0.1 m off.
    assert max(arc.error_m(first, 0.15), arc.error_m(first, 0.3)) < 0.03


@pytest.mark.parametrize(
    "tracker", [{"pose": AWAY}, {"reference_sensor": "aurora0"}], ids=["configured", "reference"]
)
def test_mounted_sensors_between_nodes_with_the_tracker_elsewhere(tracker):
    mounts = {f"sensors__{name}__mount": MOUNT for name in ("aurora0", "aurora1", "gyro_mid", "gyro_ee")}
    config = make_config(
        **mounts,
        trackers__aurora=tracker,
        sensors__aurora1__arclength_m=0.44,
        sensors__gyro_mid__arclength_m=0.2,
    )
    arc = Arc(bend_rad=1.0)
    estimate = last_estimate(config, arc.sense(config, 1.0, se3.from_xyz_quat(AWAY)))
    assert arc.error_m(estimate) < 3e-3
    np.testing.assert_allclose(estimate.base_T_tracker["aurora"], se3.from_xyz_quat(AWAY), atol=1e-9)


@pytest.mark.parametrize(
    "sensors",
    [
        {"tip": {"type": "position", "arclength_m": LENGTH_M, "noise_std": 1e-3, "mount": MOUNT}},
        {"tip": {"type": "linear_velocity", "arclength_m": LENGTH_M, "noise_std": 1e-3},
         "fibre": {"type": "strain", "arclength_m": 0.2, "noise_std": 1e-3}},
        {f"fibre{i}": {"type": "strain", "arclength_m": 0.15 * i, "noise_std": 0.02, "axes": ["rx", "ry"]}
         for i in range(4)},
    ],
    ids=["position", "velocity", "strain"],
)  # fmt: skip
def test_other_sensor_types_find_the_shape(sensors):
    config, arc = (
        make_config(sensors=None, **{f"sensors__{name}": block for name, block in sensors.items()}),
        Arc(0.2, 0.8),
    )
    assert arc.error_m(last_estimate(config, arc.sense(config, 1.0))) < 0.02  # a straight rod is 0.19 m off


def test_a_five_dof_sensors_roll_has_no_effect():
    config, arc = make_config(sensors__aurora1__axes=["x", "y", "z", "rx", "ry"]), Arc(bend_rad=2.0)
    samples = arc.sense(config, 1.0)
    tip = samples["aurora1"]
    rolls = np.random.default_rng(0).uniform(-np.pi, np.pi, (len(tip.values), 1)) * np.eye(6)[5]
    rolled = {
        **samples,
        "aurora1": Samples(tip.stamps_s, se3.to_xyz_quat(se3.from_xyz_quat(tip.values) @ se3.exp(rolls))),
    }
    plain, found = last_estimate(config, samples), last_estimate(config, rolled)
    np.testing.assert_allclose(found.query().base_T_body, plain.query().base_T_body, atol=2e-3)
    assert arc.error_m(found) < 3e-3


def test_a_messages_covariance_is_in_the_trackers_fixed_axes():
    config = make_config(
        sensors__aurora1__use_message_covariance=True, trackers__aurora__pose=AWAY, sensors__aurora0=None
    )
    base_T_tracker, arc, estimator = se3.from_xyz_quat(AWAY), Arc(0.0, 1.3), Estimator(config)
    stated = np.diag([1e-4, 3e-4, 5e-4, 1e-3, 2e-3, 4e-3]) ** 2
    estimator.add("aurora1", 0.0, se3.inverse(base_T_tracker) @ arc.pose(LENGTH_M, 0.0)[0], stated)
    found = estimator.step(0.0).query(LENGTH_M).pose_covariance[0]
    np.testing.assert_allclose(found, se3.fixed_axes_covariance(base_T_tracker, stated), rtol=0.02, atol=3e-9)


@pytest.mark.parametrize(
    "stated",
    [np.zeros((6, 6)), -np.eye(6), np.full((6, 6), np.nan), np.full((6, 6), np.inf), np.ones((6, 6))],
)
def test_an_unusable_message_covariance_gives_way_to_the_configured_noise(stated):
    found = []
    for covariance in (stated, None):
        estimator = Estimator(make_config(sensors__aurora1__use_message_covariance=True))
        estimator.add("aurora1", 0.0, [0, 0, LENGTH_M, 0, 0, 0, 1], covariance)
        found.append(estimator.step(0.0).query().covariance)
    np.testing.assert_allclose(*found, atol=1e-7)


def test_queries_are_continuous_positive_definite_and_right():
    config, arc = make_config("tdcr"), Arc()
    estimate = last_estimate(config, arc.sense(config, 1.0))
    for time_s in (0.91, 0.95, 1.0, 1.02):
        found = estimate.query([0.05, 0.3, LENGTH_M], time_s)
        truth = [arc.pose(arclength_m, time_s)[0, :3, 3] for arclength_m in found.arclength_m]
        np.testing.assert_allclose(found.position_m, truth, atol=6e-3)
        assert (np.linalg.eigvalsh(found.covariance) > 0).all()
    for time_s in estimate.times_s[1:]:
        at = estimate.query([0.233, 0.3], time_s)
        for shift in (-2e-6, 2e-6):
            near = estimate.query(at.arclength_m + shift / 100, time_s + shift)
            np.testing.assert_allclose(near.base_T_body, at.base_T_body, atol=1e-4)
            # At most the white noise on acceleration builds up meanwhile.
            noise = np.r_[np.zeros(12), np.square(config.prior.acceleration_std)] * abs(shift)
            before, after = (part.covariance.diagonal(0, 1, 2) for part in (at, near))
            assert ((0.98 * before < after) & (after < 1.02 * before + noise)).all()
    variances = [estimate.query(LENGTH_M, 1.0 + ahead_s).covariance[0, 0, 0] for ahead_s in (0, 0.05, 0.5)]
    assert variances[0] < variances[1] < variances[2]


def test_lag_widens_the_window_and_smoothing_helps():
    config, arc = make_config(window__lag_s=0.21), Arc()
    samples = arc.sense(config, 2.0, noise=1.0)
    estimates = [step.estimate for step in replay(config, samples, 0.0, 2.0)][10:]

    def error_m(estimate, time_s):
        return np.linalg.norm(
            estimate.query(LENGTH_M, time_s).position_m - arc.pose(LENGTH_M, time_s)[:, :3, 3]
        )

    whole = smooth(config, samples, 0.0, 2.0)
    live = np.mean([error_m(estimate, estimate.time_s) for estimate in estimates])
    lagged = np.mean([error_m(estimate, estimate.time_s - 0.21) for estimate in estimates])
    assert lagged < 0.8 * live
    assert np.mean([error_m(whole, estimate.time_s - 0.21) for estimate in estimates]) == pytest.approx(
        lagged, rel=0.05
    )


def test_a_reference_spacing_makes_the_uncertainty_independent_of_the_nodes():
    def std_m(nodes, spacing_m):
        """Of the tip, a tenth of a second after the last sample."""
        config = make_config("tdcr", robot__nodes=nodes, prior__reference_spacing_m=spacing_m)
        return np.sqrt(
            last_estimate(config, Arc().sense(config, 0.4), 0.5).query(LENGTH_M).covariance[0, 0, 0]
        )

    assert std_m(17, 0.1165) == pytest.approx(std_m(5, 0.1165), rel=0.1)
    assert std_m(17, 0.0) < 0.8 * std_m(5, 0.0)


@pytest.mark.parametrize("axis", "xyz")
def test_with_only_a_gyro_the_rod_lies_along_its_axis(axis):
    estimator = Estimator(make_config(robot__backbone_axis=axis))
    assert estimator.step(0.0) is None
    estimator.add("gyro_ee", 0.02, [0, 0, 0])
    np.testing.assert_allclose(
        estimator.step(0.03).query(LENGTH_M).position_m[0], LENGTH_M * np.eye(3)["xyz".index(axis)], atol=1e-9
    )


def test_misuse_names_the_cause():
    config = make_config()
    estimator, estimate = Estimator(config), last_estimate(config, Arc().sense(config, 0.2), 0.2)
    for call, words in (
        (lambda: estimator.add("gyro_e", 0.0, [0, 0, 0]), "Did you mean 'gyro_ee'"),
        (lambda: estimator.add("aurora1", 0.0, [0, 0, 0]), "7 numbers"),
        (lambda: estimator.step(np.nan), "finite"),
        (lambda: estimate.query(0.5), "off the robot"),
        (lambda: estimate.query(np.nan), "off the robot"),
        (lambda: estimate.query(time_s=0.0), "outside this estimate"),
        (lambda: estimate.query(time_s=0.8), "outside this estimate"),
        (lambda: smooth(config, {}, 0.0, 1.0), "No usable sample"),
        (lambda: smooth(make_config(robot__nodes=65), {}, 0.0, 600.0), "over the limit"),
    ):
        with pytest.raises(InputError, match=words):
            call()
