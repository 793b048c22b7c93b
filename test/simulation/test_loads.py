"""What the simulated robot's loads make its sensors read, against calculations by hand."""

import numpy as np
import pytest

from cr_gp_estimator.configuration import updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors, true_values
from cr_gp_estimator.simulation.cells import CellRod
from cr_gp_estimator.simulation.rod import solve_statics
from support.every_sensor import MOUNT
from support.mechanics import LENGTH_M, ROD, TENDONS, described

IMU = {"type": "imu", "arclength_m": 0.3, "noise_std": [0.02, 0.002], "mount": MOUNT}
CONFIG = described("tip", "pull", "travel", "cell", sensors__imu=IMU, sensors__cell__mount=MOUNT)
FREE_S, AT_TIP_S, ON_BODY_S = 1.0, 6.0, 16.0
STIFFNESS = ROD.bending_stiffness_nm2


@pytest.fixture(scope="module")
def motion():
    return simulate_motion(CONFIG)


def tip_of(config, tensions=(0.0,) * 6, force=(0.0, 0.0, 0.0), at_m=LENGTH_M):
    rod = CellRod.described(config, config.mechanics)
    shapes = solve_statics(rod, np.array([tensions]), np.array([force]), push_at_m=np.array([at_m]))
    return shapes.base_T_body[0, -1], shapes.travel_m[0]


def test_a_tendon_that_ends_inside_a_cell_bends_an_arc_and_travels_its_radius_times_the_angle():
    tip, travel_m = tip_of(
        described(mechanics__mass_kg_m=0.0, mechanics__tendons__t0__end_m=0.2), (2.0, 0, 0, 0, 0, 0)
    )
    angle = 2.0 * ROD.tendon_offset_m / STIFFNESS * 0.2
    np.testing.assert_allclose(se3.log(tip)[3:], [0, angle, 0], atol=1e-6)
    assert travel_m[0] == pytest.approx(angle * ROD.tendon_offset_m, rel=0.03)


def test_a_push_on_the_body_and_a_level_rod_s_weight_give_the_beam_formulas():
    at_m, force = LENGTH_M / 2, 1e-4
    tip, _ = tip_of(described(mechanics__mass_kg_m=0.0), force=(force, 0, 0), at_m=at_m)
    assert tip[0, 3] == pytest.approx(force * at_m**2 * (3 * LENGTH_M - at_m) / (6 * STIFFNESS), rel=2e-3)
    tip, _ = tip_of(described(mechanics__mass_kg_m=1e-4, robot__gravity_m_s2=[0.0, -9.81, 0.0]))
    assert tip[1, 3] == pytest.approx(-9.81e-4 * LENGTH_M**4 / (8 * STIFFNESS), rel=2e-3)


def test_sections_vary_the_rest_shape_along_the_rod():
    sections = {
        "base": {"arclength_m": 0.0},
        "tip": {"arclength_m": LENGTH_M, "rest_curvature_rad_m": [2.0, 0.0, 0.0]},
    }
    tip, _ = tip_of(described(mechanics__mass_kg_m=0.0, mechanics__sections=sections))
    np.testing.assert_allclose(se3.log(tip)[3:], [LENGTH_M, 0, 0], atol=1e-6)


def test_the_robot_is_pushed_at_its_tip_and_then_on_its_body(motion):
    force_n, arclength_m, position_m = motion.contact([FREE_S, AT_TIP_S, ON_BODY_S])
    assert not force_n[0].any() and (np.linalg.norm(force_n[1:], axis=1) > 0.03).all()
    np.testing.assert_allclose(arclength_m[1:], [LENGTH_M, 0.75 * LENGTH_M])
    np.testing.assert_allclose(position_m[2], motion.pose(0.75 * LENGTH_M, ON_BODY_S)[:3, 3])


@pytest.mark.parametrize("axis", ["x", "z"])
def test_the_base_sensor_carries_the_weight_and_the_push(motion, axis):
    gravity = -9.81 * np.eye(3)["xyz".index(axis)]
    config = updated(CONFIG, {"robot.backbone_axis": axis, "robot.gravity_m_s2": gravity.tolist()})
    motion = motion if axis == "z" else simulate_motion(config)
    mount = se3.from_xyz_quat(MOUNT)
    for time_s in (FREE_S, AT_TIP_S, ON_BODY_S):
        push_n, _, at_m = motion.contact(time_s)
        centre_m = motion.pose((np.arange(200) + 0.5) * LENGTH_M / 200, time_s)[:, :3, 3].mean(axis=0)
        weight_n = config.mechanics.mass_kg_m * LENGTH_M * gravity
        torque = np.cross(at_m - mount[:3, 3], push_n) + np.cross(centre_m - mount[:3, 3], weight_n)
        expected = np.r_[(push_n + weight_n) @ mount[:3, :3], torque @ mount[:3, :3]]
        np.testing.assert_allclose(true_values(motion, config, "cell", time_s), expected, atol=2e-6)


def test_the_tensions_that_are_read_hold_the_shape_in_any_order(motion):
    tip, travel_m = tip_of(CONFIG, true_values(motion, CONFIG, "pull", FREE_S))
    np.testing.assert_allclose(tip, motion.pose(LENGTH_M, FREE_S), atol=1e-6)
    backwards = updated(CONFIG, {"sensors.travel.tendons": TENDONS[::-1]})
    np.testing.assert_allclose(true_values(motion, backwards, "travel", FREE_S), travel_m[::-1], atol=1e-9)


def test_an_imu_s_specific_force_integrates_to_its_change_of_velocity(motion):
    times_s = np.linspace(5.0, 6.0, 2001)
    poses = motion.pose(0.3, times_s) @ se3.from_xyz_quat(MOUNT)
    force = np.einsum("nij,nj->ni", poses[:, :3, :3], true_values(motion, CONFIG, "imu", times_s)[:, :3])
    velocity = np.gradient(poses[:, :3, 3], times_s, axis=0, edge_order=2)
    np.testing.assert_allclose(force.mean(axis=0) - [0, 0, 9.81], velocity[-1] - velocity[0], atol=1e-3)


def test_an_imu_has_both_its_known_and_its_unknown_biases(motion):
    known = [0.1, 0.2, 0.3, 0.01, 0.02, 0.03]
    config = updated(CONFIG, {"sensors.imu.bias": known, "sensors.imu.bias_std": [0.5, 0.05]})

    def bias(noise):
        samples = simulate_sensors(motion, config, 5.0, noise=noise)["imu"]
        return (samples.values - true_values(motion, CONFIG, "imu", samples.stamps_s)).mean(axis=0)

    np.testing.assert_allclose(bias("device"), known, atol=1e-3)
    sigmas = np.linalg.norm(((bias("config") - known) / np.repeat([0.5, 0.05], 3)).reshape(2, 3), axis=1)
    assert (sigmas > 0.2).all() and (sigmas < 5).all()


def test_a_tendon_that_the_simulated_robot_lacks_is_named():
    with pytest.raises(InputError, match="no tendon 't"):
        true_values(simulate_motion(), CONFIG, "pull", 0.0)
