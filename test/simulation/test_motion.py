import numpy as np
import pytest

from cr_gp_estimator.configuration import load_config, updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.simulation import loads, simulate_motion, simulate_sensors, true_values
from cr_gp_estimator.simulation.rod import Rod, solve_statics
from support.every_sensor import MOUNT, TRACKER_POSE, every_sensor_config

TIMES = np.array([0.0, 1.234, 6.01, 15.87, 19.99])


@pytest.fixture(scope="module")
def motion():
    return simulate_motion()


@pytest.fixture(scope="module")
def config():
    return every_sensor_config()


def test_between_key_frames_the_motion_is_the_static_solution(motion):
    rod, rng, phases = Rod().cells, np.random.default_rng(0), np.arange(800) / 800
    tensions, force = loads.tensions_n(rod, phases, rng), loads.push(rod, loads.TAPS, phases, rng)[0]
    assert tensions.min() > 0
    assert np.linalg.norm(force, axis=1).max() > 0.03
    exact = solve_statics(rod, tensions[1::8], force[1::8]).base_T_body[:, -1]
    np.testing.assert_allclose(motion.pose(0.466, 20 * phases[1::8]), exact, atol=2e-4)


def test_the_motion_repeats_and_takes_scalars_or_arrays(motion):
    poses = motion.pose([0.0, 0.2, 0.466], TIMES)
    assert poses.shape == (5, 3, 4, 4)
    np.testing.assert_allclose(motion.pose([0.0, 0.2, 0.466], TIMES - 40), poses, atol=1e-9)
    np.testing.assert_allclose(motion.pose(0.2, 1.234), poses[1, 1], atol=1e-12)
    np.testing.assert_allclose(poses[:, 0], np.tile(np.eye(4), (5, 1, 1)), atol=1e-12)


def test_twist_and_strain_are_the_derivatives_of_the_pose(motion):
    here = se3.inverse(motion.pose(0.3, TIMES))
    np.testing.assert_allclose(
        se3.log(here @ motion.pose(0.3, TIMES + 1e-6)) / 1e-6, motion.twist(0.3, TIMES), atol=1e-4
    )
    np.testing.assert_allclose(
        se3.log(here @ motion.pose(0.3 + 1e-6, TIMES)) / 1e-6, motion.strain(0.3, TIMES), atol=1e-6
    )


@pytest.mark.parametrize("axis", ["x", "y"])
def test_the_robot_follows_the_configured_length_and_axis(motion, axis):
    config = load_config("tdcr_paper", {"robot.length_m": 0.932, "robot.backbone_axis": axis})
    other, index = simulate_motion(config), "xyz".index(axis)
    np.testing.assert_allclose(other.strain(0.5, 3.0)[:3], np.eye(3)[index], atol=1e-3)
    np.testing.assert_allclose(
        other.pose(0.932, TIMES)[:, index, 3], 2 * motion.pose(0.466, TIMES)[:, 2, 3], atol=1e-6
    )


@pytest.mark.parametrize("segments", [1, 2, 3])
def test_an_extensible_robot_passes_through_zero_length(segments):
    motion = simulate_motion(segments=segments, extensible=True, seed=segments)
    points = motion.pose(np.linspace(0, 0.466, 200), [0.0, 10.0])[..., :3, 3]
    lengths = np.linalg.norm(np.diff(points, axis=1), axis=-1).sum(axis=1)
    np.testing.assert_allclose(lengths, [0.466, 0.0], atol=5e-4)


def test_readings_honour_mounts_and_the_tracker(motion, config):
    def sensor_pose(arclength_m, times_s):
        return motion.pose(arclength_m, times_s) @ se3.from_xyz_quat(MOUNT)

    def rate(arclength_m):
        return (
            se3.log(se3.inverse(sensor_pose(arclength_m, TIMES)) @ sensor_pose(arclength_m, TIMES + 1e-6))
            / 1e-6
        )

    base_T_tracker = se3.from_xyz_quat(TRACKER_POSE)
    marker = base_T_tracker @ se3.from_xyz_quat(true_values(motion, config, "marker", TIMES))
    np.testing.assert_allclose(marker, sensor_pose(0.3, TIMES), atol=1e-12)
    dot = true_values(motion, config, "dot", TIMES) @ base_T_tracker[:3, :3].T + base_T_tracker[:3, 3]
    np.testing.assert_allclose(dot, sensor_pose(0.15, TIMES)[:, :3, 3], atol=1e-12)
    np.testing.assert_allclose(true_values(motion, config, "gyro_ee", TIMES), rate(0.466)[:, 3:], atol=1e-4)
    np.testing.assert_allclose(true_values(motion, config, "flow", TIMES), rate(0.4)[:, :3], atol=1e-4)


def test_a_tracker_located_by_a_reference_sensor_stands_away_from_the_base(motion):
    config = load_config("tdcr_paper", {"trackers.aurora.reference_sensor": "aurora0"})
    base, tip = (se3.from_xyz_quat(true_values(motion, config, name, 2.0)) for name in ("aurora0", "aurora1"))
    assert np.linalg.norm(base[:3, 3]) > 0.1
    np.testing.assert_allclose(se3.inverse(base) @ tip, motion.pose(0.466, 2.0), atol=1e-12)


@pytest.mark.parametrize(("noise", "expected"), [("device", (0.0005, 0.005)), ("config", (0.00447, 0.05))])
def test_pose_noise_is_a_device_s_or_the_configuration_s(motion, config, noise, expected):
    samples = simulate_sensors(motion, config, 40.0, noise=noise)["aurora1"]
    truth = se3.from_xyz_quat(true_values(motion, config, "aurora1", samples.stamps_s))
    errors = se3.log(se3.inverse(truth) @ se3.from_xyz_quat(samples.values))
    np.testing.assert_allclose(errors.std(axis=0), np.repeat(expected, 3), rtol=0.07)


def test_sensors_are_asynchronous_and_only_the_tip_pose_drops_out(motion, config):
    samples = simulate_sensors(motion, config, 10.0)
    assert len({sensor.stamps_s[0] for sensor in samples.values()}) == len(config.sensors)
    assert [name for name, sensor in samples.items() if np.diff(sensor.stamps_s).max() > 0.4] == ["aurora1"]
    assert np.diff(simulate_sensors(motion, config, 10.0, dropout=False)["aurora1"].stamps_s).max() < 0.03


def test_a_sensor_s_samples_depend_on_the_seed_and_not_on_the_other_sensors(motion, config):
    alone = simulate_sensors(motion, updated(config, {"sensors.aurora0.enabled": False}), 1.0)
    np.testing.assert_array_equal(alone["dot"].values, simulate_sensors(motion, config, 1.0)["dot"].values)
    assert "aurora0" not in alone
    assert alone["dot"].values[0, 0] != simulate_sensors(motion, config, 1.0, seed=1)["dot"].values[0, 0]


def test_stamps_are_off_by_what_the_configured_offset_corrects(motion, config):
    late = updated(config, {"sensors.dot.time_offset_s": -0.02})
    samples = simulate_sensors(motion, late, 1.0, noise="none")["dot"]
    np.testing.assert_allclose(
        samples.values, true_values(motion, late, "dot", samples.stamps_s - 0.02), atol=1e-12
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rates_hz": {"dott": 5}}, "Did you mean 'dot'"),
        ({"rates_hz": {"dot": 1e9}}, "at most"),
        ({"noise": "x"}, "noise"),
    ],
)
def test_bad_options_are_refused(motion, config, options, message):
    with pytest.raises(InputError, match=message):
        simulate_sensors(motion, config, 1.0, **options)
