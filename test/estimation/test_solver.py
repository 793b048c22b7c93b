"""The elimination, the window and the batch against one dense solve of the whole history."""

import numpy as np
import pytest

from cr_gp_estimator.estimation import batch
from cr_gp_estimator.estimation.estimate import solved
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.offline import quasi_static, replay, smooth
from cr_gp_estimator.estimation.solver import elimination, gauss_newton
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, minimize
from cr_gp_estimator.geometry import states
from support.numerical import dense_system
from support.robots import Arc, make_config

# Uneven nodes, a sensor between two of them and an estimated bias bring in every kind of coupling.
COUPLED = {
    "robot__node_arclengths_m": [0.0, 0.1, 0.3, 0.466],
    "sensors__gyro_mid__bias_std": 0.01,
    "sensors__gyro_mid__noise_std": 0.02,
    "sensors__gyro_ee__noise_std": 0.02,
}


def dense_solve(problem, slices):
    for _ in range(6):
        hessian, gradient = dense_system(problem, slices)
        slices = problem.graph.layout.retract(
            slices, -np.linalg.solve(hessian, gradient).reshape(len(slices), -1)
        )
    return slices, np.linalg.inv(hessian).reshape(2 * (len(slices), problem.graph.layout.dof))


def assert_matches(estimate, times_s, slices, covariance, sigmas, share):
    """Means within `sigmas` standard deviations, and covariances within `share` of the product of two."""
    for time_s in estimate.times_s:
        k, found = np.abs(times_s - time_s).argmin(), estimate.query(time_s=time_s)
        for n in range(len(found.arclength_m)):
            wanted = covariance[k, 18 * n : 18 * n + 18, k, 18 * n : 18 * n + 18]
            std = np.sqrt(wanted.diagonal())
            state = states.pack(found.base_T_body[n], found.strain[n], found.twist[n])
            assert np.abs(states.difference(slices[k, 28 * n : 28 * n + 28], state) / std).max() < sigmas
            assert np.abs((found.covariance[n] - wanted) / np.outer(std, std)).max() < share


def test_one_linear_solve_equals_the_dense_one():
    config = make_config(**COUPLED)
    problem, slices, _ = batch.batch_problem(config, Arc().sense(config, 0.4, noise=1.0), 0.0, 0.4)
    layout = problem.graph.layout
    slices = layout.retract(slices, 0.01 * np.random.default_rng(0).normal(size=(len(slices), layout.dof)))
    solution, (hessian, gradient) = problem.solve(slices), dense_system(problem, slices)
    step = -np.linalg.solve(hessian, gradient)
    np.testing.assert_allclose(solution.step.ravel(), step, atol=1e-6)
    assert solution.cost == pytest.approx(problem.cost(slices))
    assert solution.cost - solution.least_cost == pytest.approx(-gradient @ step / 2)
    assert sum(part.log_determinant for part in solution.conditionals) == pytest.approx(
        np.linalg.slogdet(hessian)[1]
    )
    directions = np.random.default_rng(1).normal(size=(len(step), 3))
    projected = elimination.projected_covariance(
        solution.conditionals, directions.reshape(len(slices), -1, 3)
    )
    np.testing.assert_allclose(projected, directions.T @ np.linalg.solve(hessian, directions), rtol=1e-5)


def test_the_batch_equals_the_dense_solve_on_a_nonlinear_problem():
    config = make_config(**COUPLED, solver__tolerance=1e-6)
    samples = Arc(sway_rad=0.8).sense(config, 0.4, noise=1.0)
    problem, slices, _ = batch.batch_problem(config, samples, 0.0, 0.4)
    assert_matches(
        smooth(config, samples, 0.0, 0.4), problem.times_s, *dense_solve(problem, slices), 1e-4, 1e-4
    )


@pytest.mark.parametrize("tolerance", [0.25, 0.0])
@pytest.mark.parametrize("window_s", [0.0, 0.1, 0.2])
def test_the_window_equals_a_dense_solve_of_the_whole_history(window_s, tolerance):
    config = make_config(**COUPLED, window__length_s=window_s, solver__tolerance=tolerance)
    samples = Arc(sway_rad=0.005).sense(config, 0.4, noise=0.01)
    steps = list(replay(config, samples, 1 / 30, 0.4))
    problem, slices, _ = batch.batch_problem(config, samples, 1 / 30, 0.4)
    # The window's history starts with as many slices as it holds.
    early = len(steps[0].estimate.times_s) - 2
    times_s = np.r_[steps[0].estimate.times_s[:early], problem.times_s]
    whole = Problem(problem.graph, times_s, problem.evidence, problem.prior)
    last = steps[-1].estimate
    assert len(last.times_s) == round(30 * window_s) + 2
    assert_matches(
        last, times_s, *dense_solve(whole, np.concatenate([slices[[0] * early], slices])), 1e-3, 5e-3
    )


def test_cross_covariances_equal_the_dense_ones():
    config = make_config(**COUPLED, solver__tolerance=1e-6)
    samples = Arc().sense(config, 0.2, noise=1.0)
    _, covariance = dense_solve(*batch.batch_problem(config, samples, 0.0, 0.2)[:2])
    marginals = solved(smooth(config, samples, 0.0, 0.2)).posterior.marginals
    for found, wanted in (
        (np.triu(marginals.upper(2)), np.triu(covariance[3, :, 3])),
        (marginals.across(2), covariance[3, :, 4]),
    ):
        np.testing.assert_allclose(found, wanted, atol=1e-5, rtol=1e-4)


def test_keeping_old_linearisations_stays_with_the_converged_window():
    arc, errors = Arc(sway_rad=1.2), []
    for changes in ({}, {"solver__tolerance": 0.0, "solver__max_iterations": 6}):
        config = make_config("tdcr", **changes)
        errors.append(
            np.mean(
                [
                    arc.error_m(step.estimate)
                    for step in replay(config, arc.sense(config, 2.0, noise=1.0), 0.1, 2.0)
                ]
            )
        )
    assert errors[0] == pytest.approx(errors[1], rel=0.01)


def test_a_step_that_makes_things_worse_is_damped():
    config = make_config(
        prior__strain_gradient_std=[0.001, 12.0], sensors__gyro_mid=None, sensors__gyro_ee=None
    )
    problem, bent, _ = batch.batch_problem(config, Arc(0.0, bend_rad=2.8).sense(config, 0.1), 0.0, 0.1)
    _, slices, _ = batch.batch_problem(config, Arc(0.0).sense(config, 0.1), 0.0, 0.1)
    screen, start_cost = OutlierScreen(config.sensors), problem.cost(slices)
    assert problem.cost(problem.graph.layout.retract(slices, problem.solve(slices).step)) > 2 * start_cost
    costs = [problem.cost(minimize(problem, slices, most, 1e-3, screen)[0]) for most in (1, 2, 3, 5, 40)]
    assert max(costs) < start_cost
    assert costs[-1] == pytest.approx(problem.cost(bent), abs=0.1)


def test_quasi_static_finds_a_still_arc_and_ignores_gyros():
    config, arc = make_config(), Arc(0.0, bend_rad=1.5)
    samples = arc.sense(config, 0.2)
    samples["gyro_ee"].values[:] = 3.0
    estimates = list(quasi_static(config, samples, 0.1, 0.2))
    assert len(estimates) == 4
    assert max(arc.error_m(estimate, 0.2) for estimate in estimates) < 1e-3
    assert not estimates[-1].query().twist.any()


def test_a_failed_solve_restarts_and_recovers(monkeypatch):
    config, arc = make_config(), Arc()
    estimator, finish, found = Estimator(config), gauss_newton.finish, []
    for step in replay(config, arc.sense(config, 1.0), 0.0, 1.0, estimator):
        found.append(step.estimate)
        if len(found) == 10:

            def indefinite_once(prior, within):
                monkeypatch.setattr(gauss_newton, "finish", finish)
                return finish(prior, within._replace(values=-within.values))

            monkeypatch.setattr(gauss_newton, "finish", indefinite_once)
    assert estimator.status().restarts == {"solve_failed": 1}
    assert len(found) == 29
    assert arc.error_m(found[-1]) < 3e-3
