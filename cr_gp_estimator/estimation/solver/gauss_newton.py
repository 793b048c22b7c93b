"""Damped Gauss-Newton over a run of slices that starts from a dense prior."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.model.graph import Graph, Linearization
from cr_gp_estimator.estimation.model.measurements import Residuals
from cr_gp_estimator.estimation.solver.elimination import (
    Conditional,
    Quadratic,
    back_substitute,
    eliminate,
    finish,
)
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF

# Slices linearised at once: enough to amortise numpy's overhead, few enough to stay in cache.
_CHUNK = 8
_GRACE = 3
_MOST_HALVINGS = 8
_MOST_REJECTIONS = 3


class Prior(NamedTuple):
    """What the past says about one slice: a quadratic cost about the point where it was linearised."""

    quadratic: Quadratic
    point: Array  # [blocks, 28]

    def about(self, slice_: Array) -> Quadratic:
        return self.quadratic.shifted(states.difference(self.point, slice_).ravel())


@dataclass
class Solution:
    """The solved linearisation at `point`."""

    point: Array  # [K, blocks, 28]
    conditionals: list[Conditional] = field(default_factory=list)  # one for each slice
    priors: list[Prior] = field(default_factory=list)  # on each slice but the first, if they were asked for
    residuals: list[Residuals] = field(default_factory=list)
    step: Array = field(default_factory=lambda: np.empty(0))  # [K, blocks, 18]
    cost: float = 0.0  # at `point`
    least_cost: float = 0.0  # after `step`, as the linearisation predicts it
    settled: bool = False  # whether `step` is within the tolerance


class Screen(Protocol):
    """Changes the samples' weights in the light of a solution, and says whether it did."""

    def reject(self, solution: Solution) -> bool: ...

    def reweigh(self, solution: Solution) -> bool: ...


@dataclass(frozen=True)
class Problem:
    graph: Graph
    times_s: Array
    readings: Mapping[str, Readings]
    prior: Prior
    keep_priors: bool = False

    def solve(self, slices: Array) -> Solution:
        """Linearise, eliminate and back-substitute once."""
        quadratic = self.prior.about(slices[0])
        solution = Solution(slices, cost=quadratic.cost)
        for first, chunk in self._chunks(slices):
            solution.cost += _cost(chunk, first)
            solution.residuals += [
                part._replace(intervals=part.intervals + first) if first else part for part in chunk.residuals
            ]
            for offset, interval in enumerate(chunk.intervals):
                conditional, quadratic = eliminate(quadratic, chunk.segments[offset], interval)
                solution.conditionals.append(conditional)
                if self.keep_priors:
                    solution.priors.append(Prior(quadratic, slices[first + offset + 1]))
        newest, solution.least_cost = finish(quadratic, chunk.segments[-1])
        solution.conditionals.append(newest)
        solution.step = back_substitute(solution.conditionals).reshape(len(slices), -1, DOF)
        return solution

    def cost(self, slices: Array) -> float:
        return self.prior.about(slices[0]).cost + sum(
            _cost(chunk, first) for first, chunk in self._chunks(slices)
        )

    def _chunks(self, slices: Array) -> Iterator[tuple[int, Linearization]]:
        for first in range(0, len(slices) - 1, _CHUNK):
            part = slice(first, first + _CHUNK + 1)
            yield first, self.graph.linearize(self.times_s[part], slices[part], self.readings)


def _cost(chunk: Linearization, first: int) -> float:
    segments = chunk.segments[1:] if first else chunk.segments  # neighbouring chunks share a slice
    return (
        float(
            segments[..., -1, -1].sum() + sum(interval.grams[:, -1, -1].sum() for interval in chunk.intervals)
        )
        / 2
    )


def minimize(
    problem: Problem,
    slices: Array,
    max_iterations: int,
    tolerance: float,
    screen: Screen,
    enough: Callable[[Solution], bool] = lambda _: False,
) -> tuple[Array, Solution, int]:
    """The improved slices, the last linear solution, and the number of linear solves.

    It stops once a step is within the tolerance, or `enough` says so.
    """
    iterations = rejections = setbacks = 0
    best: Solution | None = None  # the cheapest point since the weights last changed
    while True:
        solution = problem.solve(slices)
        if rejections < _MOST_REJECTIONS and screen.reject(solution):
            rejections, best = rejections + 1, None
            continue
        iterations += 1
        setbacks += 1
        if best is None or solution.cost <= best.cost:
            best, setbacks = Solution(solution.point, step=solution.step, cost=solution.cost), 0
        slices = states.retract(solution.point, solution.step)
        # Within the tolerance the linearisation holds, so the step cannot make things worse.
        solution.settled = settled = problem.graph.rod.distance(solution.step) <= tolerance
        last = iterations == max_iterations
        # A large bend first stretches a stiff rod, which the next steps undo, so a setback gets some grace.
        if not settled and (last or setbacks >= _GRACE) and not problem.cost(slices) <= best.cost:
            slices, best = _damped(problem, best), None
        if last:
            return slices, solution, iterations + rejections
        if screen.reweigh(solution):
            best = None
        elif settled or enough(solution):
            return slices, solution, iterations + rejections
        del solution  # a batch cannot afford two


def _damped(problem: Problem, start: Solution) -> Array:
    """The longest of half the step, a quarter... that lowers the cost, or else no step."""
    for halvings in range(1, _MOST_HALVINGS + 1):
        trial = states.retract(start.point, start.step / 2**halvings)
        if problem.cost(trial) <= start.cost:
            return trial
    return start.point
