"""Every Jacobian against central differences, and the prior's covariances against their formulas."""

import numpy as np
import pytest

from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME
from support.numerical import assert_jacobian, assert_prior_jacobians, random_slices, random_states
from support.robots import MOUNT, make_config

PROFILE = {
    "prior__profile": {
        "base": {"arclength_m": 0.0, "rest_strain": [0.02, 0, 1, 1, 0, 0.5], "compliance": [1.0, 2.0]},
        "tip": {"arclength_m": 0.466, "rest_strain": [0, 0.01, 1, -1, 2, 0], "compliance": [0.5, 0.7]},
    }
}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


MOVING_BASE = {"trackers__aurora__reference_sensor": "aurora0", "trackers__aurora__reference_window_s": 0.0}


def first_space_factor(graph, nodes):
    run = graph.run(np.zeros(1), nodes.reshape(1, -1), Evidence({}))
    return graph.within[0].linearize(run)


@pytest.mark.parametrize(
    "changes",
    [{}, {"prior__midpoint_coupling": True}, {**MOVING_BASE, "robot__base_acceleration_std": 1.0}],
    ids=str,
)
def test_the_priors_jacobians(rng, changes):
    held = {"pose": MOUNT, "pose_std": 1.0, "twist_std": 0.5}
    config = make_config(
        robot__node_arclengths_m=[0.0, 0.15, 0.466],
        boundaries__inner={"arclength_m": 0.1, **held},
        boundaries__tip={"arclength_m": 0.466, **held},
        sensors__gyro_ee__bias_std=0.1,
        **PROFILE,
        **changes,
    )
    graph = Graph(config)
    assert_prior_jacobians(graph, random_slices(rng, graph, 2), Evidence({}))


def test_a_boundary_holds_only_what_it_is_given(rng):
    boundary = {"pose_std": [1, 2, 3, 4, np.inf, 6], "strain_std": None, "twist_std": 0.5}
    graph = Graph(make_config(robot__nodes=2, boundaries__base=boundary))
    found = graph.within[1].linearize(graph.run(np.zeros(1), random_slices(rng, graph, 1), Evidence({})))
    variances = [1, 4, 9, 16, np.inf, 36, *[np.inf] * 6, *[0.25] * 6]
    np.testing.assert_allclose(found.information, np.diag(1 / np.array(variances)))


def test_space_cost_is_the_papers_with_its_twist_dependent_covariance(rng):
    config = make_config(robot__nodes=2, boundaries=None)
    (near, far), span = random_states(rng, 2), config.robot.length_m
    strain, twist = near[states.STRAIN], near[states.TWIST]
    error = states.difference(near, far) + np.r_[-span * strain, np.zeros(6), span * se3.ad(strain) @ twist]
    q2, q3 = (
        np.diag(np.repeat(std, 3) ** 2)
        for std in (config.prior.strain_gradient_std, config.prior.strain_rate_std)
    )
    w = se3.ad(twist) @ q2
    covariance = np.block([
        [span**3 / 3 * q2, span**2 / 2 * q2, span**3 / 3 * w.T],
        [span**2 / 2 * q2, span * q2, span**2 / 2 * w.T],
        [span**3 / 3 * w, span**2 / 2 * w, span * q3 + span**3 / 3 * w @ se3.ad(twist).T],
    ])  # fmt: skip
    gram = first_space_factor(Graph(config), np.array([near, far])).grams()[0, 0]
    assert gram[-1, -1] == pytest.approx(error @ np.linalg.solve(covariance, error))


def test_the_rest_shape_costs_nothing():
    graph = Graph(make_config(**PROFILE))
    profile = graph.profile
    fine_m = np.linspace(0, graph.grid.length_m, 401)
    poses = [np.eye(4)]
    for strain in profile.rest_strain((fine_m[1:] + fine_m[:-1]) / 2):
        poses.append(poses[-1] @ se3.exp(fine_m[1] * strain))
    at_rest = states.pack(np.array(poses[::100]), profile.rest_strain(graph.grid.arclengths_m))
    np.testing.assert_allclose(first_space_factor(graph, at_rest).rows[..., -1], 0, atol=5e-5)


@pytest.mark.parametrize(("arclength_m", "changes"), [(0.233, {}), (0.3, {}), (0.1, MOVING_BASE)])
@pytest.mark.parametrize(
    "sensor",
    [
        {"type": "pose"},
        {"type": "pose", "axes": ["x", "y", "z", "rx", "ry"]},
        {"type": "pose", "axes": ["x", "z", "ry"]},
        {"type": "position"},
        {"type": "gyro"},
        {"type": "gyro", "bias_std": 0.1},
        {"type": "linear_velocity"},
        {"type": "strain", "axes": ["rx", "ry"]},
    ],
    ids=str,
)
def test_measurement_factor(rng, sensor, arclength_m, changes):
    block = {"arclength_m": arclength_m, "noise_std": 0.5, "mount": MOUNT, "tracker": "camera", **sensor}
    config = make_config(sensors__probe=block, trackers__camera__pose=MOUNT, robot__nodes=3, **changes)
    graph, intake = Graph(config), RobotIntake(config)
    factor, slices = graph.sensors["probe"], random_slices(rng, graph, 2)
    intake.sensors["aurora0"].add(0.03, MOUNT if changes else np.eye(4), None)
    intake.sensors["probe"].add(0.03, 0.3 * rng.normal(size=factor.model.value_size), None)
    readings = intake.take(0.0, 0.1)["probe"]

    def rows_at(point):
        return factor.linearize(graph.run(np.array([0.0, 0.1]), point, Evidence({})), readings).rows

    assert_jacobian(graph, slices, factor.columns, rows_at, 1e-5)
    assert rows_at(slices)[0].any(axis=1).sum() == len(sensor.get("axes", factor.model.axes))


@pytest.mark.parametrize("switch", [False, True])
def test_interpolation_noise_adds_the_priors_variance_between_slices(switch):
    config = make_config(prior__interpolation_noise=switch)
    graph, intake = Graph(config), RobotIntake(config).sensors["gyro_ee"]
    still = states.pack(np.tile(np.eye(4), (2, 5, 1, 1))).reshape(2, -1)
    intake.add(0.05, [1.0, 0, 0], None)
    run = graph.run(np.array([0.0, 0.1]), still, Evidence({}))
    found = graph.sensors["gyro_ee"].linearize(run, intake.take(0.0, 0.1))
    variance = 0.001**2 + switch * config.prior.acceleration_std[1] ** 2 * 0.1 / 16
    assert found.rows[0, 0, -1] == pytest.approx(-(variance**-0.5))


@pytest.mark.parametrize("along", [IN_SPACE, IN_TIME])
def test_white_noise_information_and_bridge(rng, along):
    noise, span, fraction = WhiteNoise(*rng.uniform(0.5, 2, (2, 6)), along), np.array(0.7), np.array(0.3)
    information = noise.information(span)
    np.testing.assert_allclose(information @ noise.covariance(span), np.eye(18), atol=1e-10)
    transition = np.eye(18)
    transition[:6, 6 * along : 6 * along + 6] = span * (1 - fraction) * np.eye(6)
    inner = noise.covariance(span * fraction)
    conditional = inner - inner @ transition.T @ information @ transition @ inner
    np.testing.assert_allclose(noise.bridge(span, fraction), conditional, atol=1e-12)
