"""Smoothing a whole recording, with the window's solver over every slice."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.intake.readings import Readings, merged
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.estimation.model.seeding import start_prior
from cr_gp_estimator.estimation.replay import replay, slice_times
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution, minimize
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF, SIZE
from cr_gp_estimator.sensors.samples import Samples

MAX_BYTES = 12e9
_MAX_ITERATIONS = 30
_COARSE_NODES = 5


class Scout(Estimator):
    """A live pass on few nodes. It gives the batch its first guess, and its samples as the gate left them."""

    def __init__(self, config: Config) -> None:
        sites = len({sensor.arclength_m for sensor in config.enabled_sensors.values()})
        nodes = min(config.robot.nodes, max(_COARSE_NODES, 2 * sites - 1))
        super().__init__(updated(config, {"robot.nodes": nodes, "window.lag_s": 0.0}))
        self._archive: dict[str, list[Readings]] = {}

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        return self._inputs.base_T_tracker

    def _forget(self, until_s: float) -> None:
        for name, readings in self._readings.items():
            self._archive.setdefault(name, []).append(readings.between(-math.inf, until_s))
        super()._forget(until_s)

    def explore(
        self, samples: Mapping[str, Samples], times_s: Array, rod: Rod, progress: Callable[[float], None]
    ) -> tuple[Array, dict[str, Readings]]:
        """Slices at `times_s` on the nodes of `rod`, and every accepted sample."""
        coarse = self._graph.rod
        found = np.full((len(times_s), coarse.blocks, SIZE), np.nan)
        for step in replay(self.config, samples, times_s[0], times_s[-1], self):
            # Each slice is overwritten until it leaves the window, so it ends up smoothed.
            newest = int(np.rint((step.estimate.time_s - times_s[0]) / self._period_s))
            count = min(len(step.estimate.times_s), newest + 1)
            found[newest + 1 - count : newest + 1] = step.estimate.slices()[-count:]
            progress(newest / len(times_s))
        solved = np.flatnonzero(np.isfinite(found[:, 0, 0]))
        if not len(solved):
            raise InputError(
                "No usable sample lies in that time span. Check --start, --end and the sensors' names."
            )
        found = found[solved[np.minimum(solved.searchsorted(np.arange(len(times_s))), len(solved) - 1)]]
        place = coarse.locate(rod.arclengths_m)
        slices = np.array(
            [np.concatenate([coarse.between(slice_, *place)[0], slice_[coarse.nodes :]]) for slice_ in found]
        )
        self._forget(math.inf)
        return slices, {name: merged(parts) for name, parts in self._archive.items()}


def batch_problem(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    progress: Callable[[float], None] = lambda _: None,
    on_status: Callable[[Status], None] = lambda _: None,
) -> tuple[Problem, Array, Scout]:
    """The whole recording's problem, a first guess of its slices, and the pass that made the guess."""
    graph, times_s = Graph(config), slice_times(config, start_s, end_s)
    # One slice before the start gives the samples stamped exactly at it an interval to lie in.
    times_s = np.concatenate([times_s[:1] - 1 / config.window.rate_hz, times_s])
    if len(times_s) < 2:
        raise InputError(f"The time span {start_s:g} to {end_s:g} s is empty. Give an end after the start.")
    size_bytes = 1.3 * len(times_s) * 8 * (DOF * graph.rod.blocks) ** 2
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"A batch of {end_s - start_s:.0f} s with {graph.rod.nodes} nodes needs "
            f"{size_bytes / 1e9:.0f} GB, over the limit of {MAX_BYTES / 1e9:g}. "
            "Use fewer --nodes, a shorter span, or live mode with --lag."
        )
    scout = Scout(config)
    try:
        slices, readings = scout.explore(samples, times_s, graph.rod, progress)
    finally:
        on_status(scout.status())
    return Problem(graph, times_s, readings, start_prior(graph, slices[0])), slices, scout


class _Reporting(OutlierScreen):
    """Reports progress after each solve. Their number is not known, so each takes half of what is left."""

    def __init__(self, config: Config, report: Callable[[float], None]) -> None:
        super().__init__(config.enabled_sensors, {}, 0.0)
        self._report, self._left = report, 1.0

    def reject(self, solution: Solution) -> bool:
        self._left /= 2
        self._report(1 - self._left)
        return False


def smooth(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    progress: Callable[[float], None] | None = None,
    on_status: Callable[[Status], None] = lambda _: None,
) -> Estimate:
    """The best estimate of every slice from `start_s` to `end_s`, given all the samples between them."""
    report = progress or (lambda _: None)
    problem, slices, scout = batch_problem(
        config, samples, start_s, end_s, lambda done: report(0.2 * done), on_status
    )
    screen = _Reporting(config, lambda done: report(0.2 + 0.6 * done))
    try:
        with np.errstate(all="ignore"):
            slices, solution, _ = minimize(
                problem,
                slices,
                max(_MAX_ITERATIONS, config.solver.max_iterations),
                config.solver.tolerance / 5,
                screen,
            )
    except (SolveError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"The batch could not be solved: {error}. Check the units, and for extreme _std values."
        ) from None
    rod = problem.graph.rod
    marginals = Marginals(solution.conditionals[1:], rod.nodes)
    del solution
    for index in reversed(range(len(slices) - 1)):
        marginals.within(index)
        report(1 - 0.2 * index / len(slices))
    return Estimate(rod, problem.times_s[1:], slices[1:], marginals, base_T_tracker=scout.base_T_tracker)
