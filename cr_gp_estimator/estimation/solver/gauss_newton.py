"""Damped Gauss-Newton over a run of slices that starts from a dense prior."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from cr_gp_estimator.estimation.solver.assembly import Terms
from cr_gp_estimator.estimation.solver.elimination import (
    Conditional,
    Quadratic,
    back_substitute,
    eliminate,
    finish,
)
from cr_gp_estimator.estimation.solver.layout import SliceLayout
from cr_gp_estimator.geometry.arrays import Array

# Slices linearised at once: enough to amortise numpy's overhead, few enough to stay in cache.
_CHUNK = 8
_GRACE = 3
_MOST_HALVINGS = 8
_MOST_REJECTIONS = 3


class Linearization(NamedTuple):
    within: list[Terms]  # for each of K slices
    between: list[Terms]  # for each of the K - 1 intervals
    residuals: list[Any]  # whatever the graph wants a `Screen` to see


class FactorGraph(Protocol):
    """All that the solver knows of the model."""

    @property
    def layout(self) -> SliceLayout: ...

    def linearize(self, times_s: Array, slices: Array, evidence: Any, first: int) -> Linearization:
        """Of some slices of a problem, from its slice number `first` on."""

    def distance(self, steps: Array) -> float:
        """How far tangent vectors move the slices, in the units of the solver's tolerance."""


_Graph = TypeVar("_Graph", bound=FactorGraph)


class MarginalPrior(NamedTuple):
    """What the past says about one slice: a quadratic cost about the point where it was linearised."""

    quadratic: Quadratic
    point: Array

    def about(self, layout: SliceLayout, slice_: Array) -> Quadratic:
        return self.quadratic.shifted(layout.difference(self.point, slice_))


@dataclass
class Solution:
    """The solved linearisation at `point`."""

    point: Array  # [K, numbers of a slice]
    conditionals: list[Conditional] = field(default_factory=list)  # one for each slice
    priors: list[MarginalPrior] = field(default_factory=list)  # on each slice, or on the newest alone
    residuals: list[Any] = field(default_factory=list)
    step: Array = field(default_factory=lambda: np.empty(0))  # [K, dof]
    cost: float = 0.0  # at `point`
    least_cost: float = 0.0  # after `step`, as the linearisation predicts it
    settled: bool = False  # whether `step` is within the tolerance


class Screen:
    """Changes the samples' weights in the light of a solution, and says so. This one never does."""

    def reject(self, solution: Solution) -> bool:
        return False

    def reweigh(self, solution: Solution) -> bool:
        return False


@dataclass(frozen=True)
class Problem(Generic[_Graph]):
    graph: _Graph
    times_s: Array
    evidence: Any  # handed on to the graph
    prior: MarginalPrior
    keep_priors: bool = False

    def solve(self, slices: Array) -> Solution:
        """Linearise, eliminate and back-substitute once."""
        quadratic = self.prior_about(slices[0])
        solution = Solution(slices, priors=[MarginalPrior(quadratic, slices[0])], cost=quadratic.cost)
        for first, chunk in self._chunks(slices):
            solution.cost += _cost(chunk, first)
            solution.residuals += chunk.residuals
            for offset, between in enumerate(chunk.between):
                conditional, quadratic = eliminate(quadratic, chunk.within[offset], between)
                solution.conditionals.append(conditional)
                if not self.keep_priors:
                    solution.priors.clear()
                solution.priors.append(MarginalPrior(quadratic, slices[first + offset + 1]))
        newest, solution.least_cost = finish(quadratic, chunk.within[-1])
        solution.conditionals.append(newest)
        solution.step = back_substitute(solution.conditionals)
        return solution

    def cost(self, slices: Array) -> float:
        return self.prior_about(slices[0]).cost + sum(
            _cost(chunk, first) for first, chunk in self._chunks(slices)
        )

    def prior_about(self, slice_: Array) -> Quadratic:
        return self.prior.about(self.graph.layout, slice_)

    def _chunks(self, slices: Array) -> Iterator[tuple[int, Linearization]]:
        for first in range(0, max(len(slices) - 1, 1), _CHUNK):
            part = slice(first, first + _CHUNK + 1)
            yield first, self.graph.linearize(self.times_s[part], slices[part], self.evidence, first)


def _cost(chunk: Linearization, first: int) -> float:
    within = chunk.within[1:] if first else chunk.within  # neighbouring chunks share a slice
    return sum(terms.cost for terms in (*within, *chunk.between))


def minimize(
    problem: Problem[Any],
    slices: Array,
    max_iterations: int,
    tolerance: float,
    screen: Screen | None = None,
    enough: Callable[[Solution], bool] = lambda _: False,
) -> tuple[Array, Solution, int]:
    """The improved slices, the last linear solution, and the number of linear solves.

    It stops once a step is within the tolerance, or `enough` says so.
    """
    iterations = rejections = setbacks = 0
    screen = screen or Screen()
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
        slices = problem.graph.layout.retract(solution.point, solution.step)
        # Within the tolerance the linearisation holds, so the step cannot make things worse.
        solution.settled = settled = problem.graph.distance(solution.step) <= tolerance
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


def _damped(problem: Problem[Any], start: Solution) -> Array:
    """The longest of half the step, a quarter... that lowers the cost, or else no step."""
    for halvings in range(1, _MOST_HALVINGS + 1):
        trial = problem.graph.layout.retract(start.point, start.step / 2**halvings)
        if problem.cost(trial) <= start.cost:
            return trial
    return start.point
