"""The shortcuts agree with dense algebra and with finite differences of the real thing."""

from dataclasses import replace

import numpy as np
import pytest

from cr_gp_estimator.calibration import catalogue
from cr_gp_estimator.calibration.likelihood import balance, log_likelihood
from cr_gp_estimator.calibration.parameters import moved
from cr_gp_estimator.calibration.smoothing import Smoothed
from cr_gp_estimator.configuration import updated
from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.solver.elimination import solve_many
from support.calibration import nominal, pose, recorded
from support.numerical import dense_system


@pytest.fixture(scope="module")
def config():
    return nominal(**{"sensors.gyro_mid.arclength_m": 0.2, "sensors.gyro_ee.clip": 0.4})


@pytest.fixture(scope="module")
def piece(config):
    return replace(recorded({}, 2.0, config=config), start_s=1.0, end_s=1.3)


def test_solving_many_columns_and_the_likelihood_match_dense_algebra(config, piece):
    smoothed = Smoothed(config, piece)
    solution = smoothed.solve(config)
    hessian = dense_system(smoothed.problem, solution.point)[0]
    columns = np.random.default_rng(0).standard_normal((len(hessian), 3))
    found = solve_many(solution.conditionals, columns.reshape(len(solution.point), -1, 3))
    assert found.reshape(-1, 3) == pytest.approx(np.linalg.solve(hessian, columns), rel=1e-5, abs=1e-6)

    alone = dense_system(replace(smoothed.problem, evidence=Evidence({})), solution.point)[0]
    whiteners = np.concatenate(
        [r.readings.whiteners.diagonal(axis1=1, axis2=2).ravel() for r in solution.residuals]
    )
    expected = (np.linalg.slogdet(alone)[1] - np.linalg.slogdet(hessian)[1]) / 2 - solution.least_cost
    expected += np.log(whiteners / np.sqrt(2 * np.pi)).sum()
    assert log_likelihood(smoothed.problem, solution) == pytest.approx((expected, len(whiteners)), abs=1e-3)


def test_the_balance_of_each_strength_is_the_slope_of_the_likelihood(config, piece):
    parameters = [
        *catalogue.noises(config),
        *catalogue.prior_strengths(config),
        *catalogue.boundary_strengths(config),
    ]
    smoothed = Smoothed(config, piece)
    for _ in range(3):
        smoothed.solve(config)
    point = smoothed.slices
    squared, dof = balance(smoothed, config, parameters, np.zeros(len(parameters)))

    def likelihood(steps):
        problem = smoothed.under(moved(config, parameters, steps))
        return log_likelihood(problem, problem.solve(point))[0]

    slopes = [(likelihood(step) - likelihood(-step)) / 0.02 for step in 0.01 * np.eye(len(parameters))]
    assert squared - dof == pytest.approx(slopes, rel=0.01, abs=0.02)


def test_reinterpreted_samples_are_those_that_the_estimator_would_have_made(config, piece):
    changes = {
        "trackers.aurora.pose": pose(0.01, 0, 0, 0, 0.02, 0),
        "sensors.aurora1.time_offset_s": 0.001,
        "sensors.aurora1.noise_std": [0.002, 0.003],
        "sensors.gyro_ee.bias": [0.01, 0.0, -0.02],
        "sensors.gyro_ee.noise_std": 0.03,
    }
    other = updated(config, changes)
    found = Smoothed(config, piece).under(other).evidence.readings
    made = batch_problem(other, piece.recording.samples, piece.start_s, piece.end_s)[0].evidence.readings
    for name, readings in made.items():
        for ours, theirs in zip(found[name].between(1.01, 1.29), readings.between(1.01, 1.29), strict=True):
            assert len(ours) and ours == pytest.approx(theirs)
