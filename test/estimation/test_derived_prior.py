"""A robot that gives only its length and its sensors."""

from functools import cache

import numpy as np
import pytest

from cr_gp_estimator import Estimator, InputError
from cr_gp_estimator.configuration import from_parameters
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors
from support.robots import Arc, without

PLACES = np.array([0.25, 0.5, 0.75, 1.0])


def plain(length_m=0.466, tip=None, **changes):
    sensors = {"tip": tip or {"type": "pose", "arclength_m": length_m, "noise_std": [1e-3 * length_m, 5e-3]}}
    nested = {"robot": {"length_m": length_m}, "sensors": sensors}
    return from_parameters(
        {**flatten(nested), **flatten({k.replace("__", "."): v for k, v in changes.items()})}
    )


@cache
def scores(length_m=0.466, **changes):
    """The simulated robot's mean error in lengths, and the mean NEES of its body and of its tip."""
    config = plain(length_m, **changes)
    motion, errors, nees = simulate_motion(config, period_s=10.0), [], []
    for step in list(
        replay(config, simulate_sensors(motion, config, 6.0, noise="config", dropout=False), 0, 6)
    )[5:]:
        body = step.estimate.query(length_m * PLACES)
        true = motion.pose(body.arclength_m, body.time_s)
        xi = se3.log(se3.inverse(body.base_T_body) @ true)
        errors.append(np.linalg.norm(xi[:, :3], axis=1) / length_m)
        nees.append(np.einsum("si,sij,sj->s", xi, np.linalg.inv(body.covariance[:, :6, :6]), xi))
    return np.mean(errors), np.mean(nees), np.mean(nees, axis=0)[-1]


def test_the_simulated_robot_is_followed_with_an_honest_covariance():
    error, nees, tip_nees = scores()
    assert error < 0.01
    assert 2 < tip_nees < 12
    assert nees < 12  # this robot is never pushed hard, so between the sensors the covariance is cautious


@pytest.mark.parametrize("length_m", [0.03, 2.0])
def test_the_result_does_not_depend_on_the_robots_size(length_m):
    assert scores(length_m) == pytest.approx(scores(), rel=0.02)


@pytest.mark.parametrize(
    "changes",
    [
        {"robot__backbone_axis": "x"},
        {"robot__nodes": 13},
        {"window__rate_hz": 15.0},
        {"window__rate_hz": 60.0},
    ],
    ids=str,
)
def test_the_result_hardly_depends_on_the_axis_or_the_grid(changes):
    (error, nees, _), (usual_error, usual_nees, _) = scores(**changes), scores()
    assert error == pytest.approx(usual_error, rel=0.15)
    assert nees == pytest.approx(usual_nees, rel=0.3)


def test_torsion_that_no_sensor_sees_stays_near_rest():
    config, arc = plain(tip={"type": "position", "arclength_m": 0.466, "noise_std": 1e-3}), Arc(1.5)
    steps = replay(config, arc.sense(config, 8.0, noise=1.0), 0.0, 8.0)
    twisted_rad = [
        0.466 * step.estimate.query(np.linspace(0, 0.466, 20)).strain[:, 5].mean() for step in steps
    ]
    assert np.abs(twisted_rad).max() < 0.1


def test_a_base_may_turn_through_whole_turns_while_the_rod_stretches():
    motor = {"type": "pose", "arclength_m": 0.0, "noise_std": [3e-4, 0.01]}
    config = plain(0.06, robot__base="turning", robot__extensible=True, sensors__motor=motor)
    stamps_s = np.arange(0.0, 4.0, 0.05)
    turned = se3.exp(np.outer(2 * stamps_s, np.eye(6)[5]))
    tip = turned @ se3.exp(0.06 * np.outer(1 + stamps_s / 10, np.eye(6)[2]))
    samples = {
        name: Samples(stamps_s, se3.to_xyz_quat(poses)) for name, poses in (("motor", turned), ("tip", tip))
    }
    estimator = Estimator(config)
    *_, last = replay(config, samples, 0.0, 3.9, estimator)
    np.testing.assert_allclose(last.estimate.query(0.03).position_m[0], [0, 0, 0.03 * 1.39], atol=3e-4)
    np.testing.assert_allclose(
        last.estimate.query(0.03).base_T_body[0, :3, :3], turned[78, :3, :3], atol=0.02
    )
    assert not estimator.status().restarts


def test_accelerometers_find_a_bend_that_gyros_cannot_and_their_bias():
    imus = {
        f"sensors__{name}": {
            "type": "imu",
            "arclength_m": s,
            "noise_std": [0.03, 0.003],
            "bias_std": [0.05, 0.01],
        }
        for name, s in (("middle", 0.233), ("end", 0.466))
    }
    config, arc = plain(robot__gravity_m_s2=[0, 0, 9.81], **imus), Arc(0.4, bend_rad=0.8)
    stamps_s, bias = np.arange(0.0, 6.0, 0.01), np.array([0.04, -0.03, 0.0, 0.01, 0.0, -0.01])
    samples = {"tip": Samples(stamps_s[::3], se3.to_xyz_quat(arc.pose(0.466, stamps_s[::3])))}
    for name, arclength_m in (("middle", 0.233), ("end", 0.466)):
        before, now, after = (arc.pose(arclength_m, stamps_s + shift) for shift in (-1e-3, 0.0, 1e-3))
        acceleration = (before - 2 * now + after)[:, :3, 3] / 1e-6 - [0, 0, 9.81]
        force = np.einsum("mji,mj->mi", now[:, :3, :3], acceleration)
        samples[name] = Samples(stamps_s, np.hstack([force, arc.twist(arclength_m, stamps_s)[:, 3:]]) + bias)
    *_, last = replay(config, samples, 0.0, 5.9)
    np.testing.assert_allclose(last.estimate.variables["end.bias"][:2], bias[:2], atol=0.02)
    np.testing.assert_allclose(last.estimate.gyro_bias_rad_s["end"], bias[3:], atol=0.005)
    *_, blind = replay(config, without(samples, "tip", -1.0, 9.0), 0.0, 3.0)
    assert arc.error_m(blind.estimate) < 0.015  # a straight rod is 0.2 m off


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"prior__acceleration_std": 1.0}, "'prior.strain_gradient_std' is missing"),
        ({"sensors__tip__type": "imu"}, "give 'robot.gravity_m_s2'"),
        ({"robot__node_arclengths_m": [0.0, 0.3, 0.2, 0.466]}, "must rise from 0"),
        ({"robot__base": "free", "sensors__tip__type": "strain"}, "Nothing fixes the robot"),
    ],
)
def test_a_wrong_description_names_the_remedy(changes, words):
    with pytest.raises(InputError, match=words):
        Estimator(plain(**changes))


def test_a_vibration_too_fast_for_the_slices_does_not_make_a_gyro_drift():
    """The tip's pose is withheld for half a second, and only the gyro's integral can carry it."""
    gyro = {"type": "gyro", "arclength_m": 0.466, "noise_std": 0.003}
    config, arc = plain(sensors__gyro=gyro), Arc(0.4)
    samples = arc.sense(config, 2.5, rate_hz=200.0)
    rates = samples["gyro"]
    shaken = rates.values + 0.5 * np.sin(2 * np.pi * 22 * rates.stamps_s)[:, None]
    samples["gyro"] = Samples(rates.stamps_s, shaken)
    *_, last = replay(config, without(samples, "tip", 2.0, 9.0), 0.0, 2.47)
    tip = last.estimate.query(0.466)
    turned = se3.log(se3.inverse(tip.base_T_body) @ arc.pose(0.466, tip.time_s))[0, 3:]
    assert np.abs(turned).max() < 0.012  # the vibration itself swings by 0.004
    assert np.sqrt(tip.covariance[0].diagonal()[3:6]).max() < 0.004
