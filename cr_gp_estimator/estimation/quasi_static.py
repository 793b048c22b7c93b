"""The paper's baseline: each time on its own, with no velocity."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.intake.inputs import Inputs
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.measurements import SensorFactor
from cr_gp_estimator.estimation.model.seeding import seed, start_prior
from cr_gp_estimator.estimation.replay import Feed, slice_times
from cr_gp_estimator.estimation.solver.elimination import finish
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution, minimize
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import D_TWIST, DOF, pack
from cr_gp_estimator.sensors.samples import Samples

_MAX_ITERATIONS = 40


@dataclass(frozen=True)
class _OneSlice(Problem):
    """Space and boundary factors, and one sample of each sensor."""

    def solve(self, slices: Array) -> Solution:
        quadratic, segments = self.prior.about(slices[0]), self._segments(slices)
        conditional, least_cost = finish(quadratic, segments)
        cost = quadratic.cost + segments[:, -1, -1].sum() / 2
        return Solution(
            slices,
            [conditional],
            step=conditional.offset.reshape(1, -1, DOF),
            cost=cost,
            least_cost=least_cost,
        )

    def cost(self, slices: Array) -> float:
        return float(self.prior.about(slices[0]).cost + self._segments(slices)[:, -1, -1].sum() / 2)

    def _segments(self, slices: Array) -> Array:
        segments = self.graph.priors.within_slices(slices)[0]
        for name, readings in self.readings.items():
            factor = self.graph.sensors[name]
            state, state_D_segment = factor.site.in_segment(slices)
            error, jacobian = factor.at_states(state, readings)
            rows = readings.whiteners[0] @ np.column_stack([jacobian[0] @ state_D_segment[0], error[0]])
            segments[factor.site.segment] += rows.T @ rows
        return segments


def _is_static(factor: SensorFactor, sample: Readings) -> bool:
    """Whether a sensor's reading is independent of velocity."""
    _, jacobian = factor.at_states(pack(np.eye(4)[None], 1.0, 1.0), sample)
    return not jacobian[..., D_TWIST].any()


def quasi_static(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    on_status: Callable[[Status], None] = lambda _: None,
) -> Iterator[Estimate]:
    """One estimate a period, from each sensor's newest sample in it. With none, it is the prior."""
    graph, inputs, feed = Graph(config), Inputs(config), Feed(config, samples, start_s)
    for time_s in slice_times(config, start_s, end_s).tolist():
        feed.until(time_s, lambda name, *sample: inputs.intakes[name].add(*sample))
        taken = inputs.take(time_s - 1.5 / config.window.rate_hz, time_s, 1.0 if time_s == start_s else 0.0)
        readings = {name: part.select(slice(-1, None)) for name, part in taken.items()}
        readings = {name: part for name, part in readings.items() if _is_static(graph.sensors[name], part)}
        for name in readings:
            inputs.intakes[name].status.used += 1
        guess = seed(config, graph, readings)
        problem = _OneSlice(graph, np.array([time_s]), readings, start_prior(graph, guess))
        try:
            slices, solution, _ = minimize(
                problem,
                guess[None],
                _MAX_ITERATIONS,
                config.solver.tolerance / 100,
                OutlierScreen({}, {}, 0.0),
            )
        except SolveError:
            continue
        stale = not any(config.sensors[name].arclength_m > 0 for name in readings)
        yield Estimate(
            graph.rod,
            problem.times_s,
            slices,
            Marginals(solution.conditionals, graph.rod.nodes),
            stale,
            inputs.base_T_tracker,
        )
    on_status(Status({name: intake.status for name, intake in inputs.intakes.items()}, {}, 0))
