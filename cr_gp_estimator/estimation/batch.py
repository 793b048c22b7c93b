"""Smoothing a whole recording, with the window's solver over every slice."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimate import Estimate, solved
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.readings import Readings, merged
from cr_gp_estimator.estimation.model.schedule import Schedule
from cr_gp_estimator.estimation.replay import replay, slice_times, without_latency
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution, minimize
from cr_gp_estimator.estimation.solver.marginals import PackedMarginals
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.samples import Samples

MAX_BYTES = 12e9
_MAX_ITERATIONS = 30
_COARSE_NODES = 5
_LIGHTEN = "Use fewer --nodes, a shorter span, or live mode with --lag."


class Recorded(Protocol):
    """What `read_recording` returns."""

    @property
    def samples(self) -> Mapping[str, Samples]: ...

    def span(self, start: float | None = None, end: float | None = None) -> tuple[float, float]: ...


def estimate_batch(
    config: Config, recording: Recorded, start_s: float | None = None, end_s: float | None = None
) -> Estimate:
    """The best estimate of a recording, or of a part of it, given all of its samples."""
    return smooth(config, recording.samples, *recording.span(start_s, end_s))


class CoarsePass(Estimator):
    """A live pass on few nodes. It gives the batch its first guess, and its samples as the gate left them."""

    def __init__(self, config: Config) -> None:
        sites = len({sensor.arclength_m for sensor in config.enabled_sensors.values()})
        super().__init__(updated(config.with_nodes(max(_COARSE_NODES, 2 * sites - 1)), {"window.lag_s": 0.0}))
        self._archive: dict[str, list[Readings]] = {}

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        return self._intake.base_T_tracker

    def _forget(self, until_s: float) -> None:
        for name, readings in self._readings.items():
            self._archive.setdefault(name, []).append(readings.between(-math.inf, until_s))
        super()._forget(until_s)

    def explore(
        self, samples: Mapping[str, Samples], times_s: Array, graph: Graph, progress: Callable[[float], None]
    ) -> tuple[Array, Evidence]:
        """Slices at `times_s` on the nodes of `graph`, and every accepted sample."""
        found: dict[int, Array] = {}
        settings: dict[int, Array] = {}
        for step in replay(self.config, samples, times_s[0], times_s[-1], self):
            # Each slice is overwritten until it leaves the window, so it ends up smoothed.
            newest = int(np.rint((step.estimate.time_s - times_s[0]) / self._period_s))
            found.update(
                zip(range(newest, -1, -1), solved(step.estimate).posterior.slices[::-1], strict=False)
            )
            settings[newest] = self._graph.settings(times_s[newest : newest + 1], self._evidence)[0]
            progress(newest / len(times_s))
        if not found:
            raise InputError(
                "No usable sample lies in that time span. Check --start, --end and the sensors' names."
            )
        indices = np.array(sorted(found))
        nearest = indices[np.minimum(indices.searchsorted(np.arange(len(times_s))), len(indices) - 1)]
        slices = np.array([graph.resampled(found[index], self._graph) for index in nearest.tolist()])
        self._forget(math.inf)
        readings = {name: merged(parts) for name, parts in self._archive.items()}
        adapted = Schedule(times_s[list(settings)], np.array(list(settings.values())))
        return slices, Evidence(readings, adapted if graph.adapts else None)


def batch_problem(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    progress: Callable[[float], None] = lambda _: None,
    on_status: Callable[[Status], None] = lambda _: None,
) -> tuple[Problem[Graph], Array, CoarsePass]:
    """The whole recording's problem, a first guess of its slices, and the pass that made the guess."""
    graph, times_s = Graph(config), slice_times(config, start_s, end_s)
    # One slice before the start gives the samples stamped exactly at it an interval to lie in.
    times_s = np.concatenate([times_s[:1] - 1 / config.window.rate_hz, times_s])
    if len(times_s) < 2:
        raise InputError(f"The time span {start_s:g} to {end_s:g} s is empty. Give an end after the start.")
    size_bytes = 1.3 * len(times_s) * 8 * graph.layout.dof**2
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"A batch of {end_s - start_s:.0f} s with {graph.grid.count} nodes needs "
            f"{size_bytes / 1e9:.0f} GB, over the limit of {MAX_BYTES / 1e9:g}. {_LIGHTEN}"
        )
    prompt_config, prompt_samples = without_latency(config, samples)
    coarse = CoarsePass(prompt_config)
    try:
        slices, evidence = coarse.explore(prompt_samples, times_s, graph, progress)
    finally:
        on_status(coarse.status())
    return Problem(graph, times_s, evidence, graph.start_prior(slices[0])), slices, coarse


class _ReportingScreen(OutlierScreen):
    """Reports progress after each solve. Their number is not known, so each takes half of what is left."""

    def __init__(self, config: Config, report: Callable[[float], None]) -> None:
        super().__init__(config.enabled_sensors)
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
    report, solver = progress or (lambda _: None), config.solver
    try:
        problem, slices, coarse = batch_problem(
            config, samples, start_s, end_s, lambda done: report(0.2 * done), on_status
        )
        screen = _ReportingScreen(config, lambda done: report(0.2 + 0.6 * done))
        with np.errstate(all="ignore"):
            iterations = max(_MAX_ITERATIONS, solver.max_iterations)
            slices, solution, _ = minimize(problem, slices, iterations, solver.tolerance / 5, screen)
        del solution.conditionals[0]
        marginals = PackedMarginals(solution.conditionals, lambda done: report(0.8 + 0.2 * done))
    except (SolveError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"The batch could not be solved: {error}. Check the units, and for extreme _std values."
        ) from None
    except MemoryError:
        raise InputError(f"Memory ran out in the batch. {_LIGHTEN}") from None
    posterior = Posterior(problem.times_s[1:], slices[1:], marginals, solution.priors[-1])
    return Estimate(problem.graph, posterior, problem.evidence, base_T_tracker=coarse.base_T_tracker)
