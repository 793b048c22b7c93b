"""Every Jacobian against central differences, and the prior's covariances against their formulas."""

import numpy as np
import pytest

from cr_gp_estimator.configuration.schema import Boundary
from cr_gp_estimator.estimation.intake.inputs import Inputs
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.estimation.model.priors import BoundaryFactor, SpaceFactors, time_factors
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.interpolation import IN_SPACE, IN_TIME
from support.numerical import numerical_jacobian, random_states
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


def assert_pair_jacobian(linearize, pair):
    numerical = numerical_jacobian(
        lambda step: linearize(states.retract(pair, step.reshape(2, 18)))[:, -1], 36
    )
    np.testing.assert_allclose(linearize(pair)[:, :-1], numerical, atol=1e-6)


def test_time_factor(rng):
    assert_pair_jacobian(
        lambda pair: time_factors(pair[:, None], np.array([0.04]))[0, 0], random_states(rng, 2)
    )


@pytest.mark.parametrize("midpoint", [False, True])
def test_space_factor(rng, midpoint):
    factors = SpaceFactors(Rod(make_config(robot__nodes=2, **PROFILE)), midpoint)
    assert_pair_jacobian(lambda pair: factors.linearize(pair[None])[0, 0], random_states(rng, 2))


@pytest.mark.parametrize("arclength_m", [0.0, 0.1, 0.466])
def test_boundary_factor_holds_only_what_it_is_given(rng, arclength_m):
    boundary = Boundary(arclength_m, tuple(MOUNT), pose_std=(1, 2, 3, 4, np.inf, 6), twist_std=(0.5,))
    factor, pair = BoundaryFactor(boundary, Rod(make_config(robot__nodes=2))), random_states(rng, 2)
    assert_pair_jacobian(lambda pair: factor.whitened(pair[None])[0], pair)
    assert np.flatnonzero(factor.whitened(pair[None])[0].any(axis=1)).tolist() == [
        0,
        1,
        2,
        3,
        5,
        *range(12, 18),
    ]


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
    gram = Graph(config).priors.within_slices(np.array([[near, far]]))[0, 0]
    assert gram[-1, -1] == pytest.approx(error @ np.linalg.solve(covariance, error))


def test_the_rest_shape_costs_nothing():
    rod = Rod(make_config(**PROFILE))
    fine_m = np.linspace(0, rod.length_m, 401)
    poses = [np.eye(4)]
    for strain in rod.profile.rest_strain((fine_m[1:] + fine_m[:-1]) / 2):
        poses.append(poses[-1] @ se3.exp(fine_m[1] * strain))
    at_rest = states.pack(np.array(poses[::100]), rod.profile.rest_strain(rod.arclengths_m))
    np.testing.assert_allclose(SpaceFactors(rod, True).linearize(at_rest[None])[..., -1], 0, atol=5e-5)


@pytest.mark.parametrize("arclength_m", [0.233, 0.3])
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
def test_measurement_factor(rng, sensor, arclength_m):
    block = {"arclength_m": arclength_m, "noise_std": 0.5, "mount": MOUNT, "tracker": "aurora", **sensor}
    config = make_config(sensors__probe=block, trackers__aurora__pose=MOUNT, robot__nodes=3)
    graph, intake = Graph(config), Inputs(config).intakes["probe"]
    intake.add(0.03, 0.3 * rng.normal(size=intake.model.value_size), None)
    readings, times_s = intake.take(0.0, 0.1), np.array([0.0, 0.1])
    slices = random_states(rng, 2, graph.rod.blocks, scale=0.3)
    found = graph.sensors["probe"].linearize(times_s, slices, readings)

    def error(step):
        moved = states.retract(slices, step.reshape(-1, 2, 18).swapaxes(0, 1))
        return graph.sensors["probe"].linearize(times_s, moved, readings).rows[0, :, -1]

    analytic = np.zeros((found.rows.shape[1], graph.rod.blocks, 36))
    analytic[:, found.blocks] = found.rows[0, :, :-1].reshape(len(analytic), -1, 36)
    np.testing.assert_allclose(
        analytic.reshape(len(analytic), -1), numerical_jacobian(error, 36 * graph.rod.blocks), atol=1e-5
    )
    assert found.rows[0].any(axis=1).sum() == len(sensor.get("axes", intake.model.axes))


@pytest.mark.parametrize("switch", [False, True])
def test_interpolation_noise_adds_the_priors_variance_between_slices(switch):
    config = make_config(prior__interpolation_noise=switch)
    intake, still = Inputs(config).intakes["gyro_ee"], states.pack(np.tile(np.eye(4), (2, 5, 1, 1)))
    intake.add(0.05, [1.0, 0, 0], None)
    found = Graph(config).sensors["gyro_ee"].linearize(np.array([0.0, 0.1]), still, intake.take(0.0, 0.1))
    variance = 0.001**2 + switch * config.prior.acceleration_std[1] ** 2 * 0.1 / 16
    assert found.rows[0, 0, -1] == pytest.approx(-(variance**-0.5))


@pytest.mark.parametrize("along", [IN_SPACE, IN_TIME])
def test_white_noise_information_and_bridge(rng, along):
    noise, span, fraction = WhiteNoise(*rng.uniform(0.5, 2, (2, 6)), along), np.array(0.7), np.array(0.3)
    information = np.tensordot(span ** np.array([-3.0, -2, -1]), noise.information_terms(), 1)
    np.testing.assert_allclose(information @ noise.covariance(span), np.eye(18), atol=1e-10)
    transition = np.eye(18)
    transition[:6, 6 * along : 6 * along + 6] = span * (1 - fraction) * np.eye(6)
    inner = noise.covariance(span * fraction)
    conditional = inner - inner @ transition.T @ information @ transition @ inner
    np.testing.assert_allclose(noise.bridge(span, fraction), conditional, atol=1e-12)
