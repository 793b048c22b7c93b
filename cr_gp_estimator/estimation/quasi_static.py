"""The paper's baseline: each time on its own, with no velocity."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.first_guess import ShapeGuesser
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.one_slice import one_slice_problem, static_samples
from cr_gp_estimator.estimation.replay import Feed, slice_times, without_latency
from cr_gp_estimator.estimation.solver.gauss_newton import minimize
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.sensors.samples import Samples

_MAX_ITERATIONS = 40


def quasi_static(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    on_status: Callable[[Status], None] = lambda _: None,
) -> Iterator[Estimate]:
    """One estimate a period, from each sensor's newest sample in it. With none, it is the prior."""
    config, samples = without_latency(config, samples)
    graph, intake, feed = Graph(config), RobotIntake(config), Feed(config, samples, start_s)
    guesser, failures = ShapeGuesser(graph), Counter[str]()
    for time_s in slice_times(config, start_s, end_s).tolist():
        feed.until(time_s, lambda name, *sample: intake.sensors[name].add(*sample))
        taken = intake.take(time_s - 1.5 / config.window.rate_hz, time_s, 1.0 if time_s == start_s else 0.0)
        evidence = Evidence(static_samples(graph, taken))
        for name in evidence.readings:
            intake.sensors[name].status.used += 1
        guess = guesser.guess(time_s, evidence).solved
        problem = one_slice_problem(graph, time_s, evidence, guess)
        try:
            slices, solution, _ = minimize(
                problem, guess[None], _MAX_ITERATIONS, config.solver.tolerance / 100
            )
        except SolveError:
            failures["solve_failed"] += 1
            continue
        for name in problem.missed(slices[0]):
            intake.sensors[name].status.missed += 1
        stale = not any(config.sensors[name].arclength_m > 0 for name in evidence.readings)
        posterior = Posterior(problem.times_s, slices, Marginals(solution.conditionals), solution.priors[-1])
        yield Estimate(graph, posterior, evidence, stale, intake.base_T_tracker)
    on_status(Status({name: sensor.status for name, sensor in intake.sensors.items()}, dict(failures), 0))
