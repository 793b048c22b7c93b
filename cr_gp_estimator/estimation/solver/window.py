"""The sliding window, which keeps the elimination of every slice that has barely moved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cr_gp_estimator.estimation.solver.elimination import Conditional
from cr_gp_estimator.estimation.solver.gauss_newton import (
    FactorGraph,
    MarginalPrior,
    Problem,
    Screen,
    Solution,
    minimize,
)
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S, SliceLayout
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.geometry.arrays import Array


class _Stage(NamedTuple):
    """One eliminated slice."""

    point: Array  # where it was linearised
    conditional: Conditional
    next_prior: MarginalPrior  # what it and all before it leave on the next slice


def _smoothed(
    layout: SliceLayout, stages: Sequence[_Stage], slices: Array, known: int, wanted: int = 0
) -> Array:
    """A copy of the slices, brought up to date from index `known` back to `wanted`."""
    slices = slices.copy()
    for index in reversed(range(wanted, known)):
        stage = stages[index]
        step = stage.conditional.step(layout.difference(stage.next_prior.point, slices[index + 1]))
        slices[index] = layout.retract(stage.point, step)
    return slices


class SlidingWindow:
    """Arrays are replaced, never changed in place, so that estimates can share them."""

    def __init__(self, graph: FactorGraph, times_s: Array, guess: Array, prior: MarginalPrior) -> None:
        self._graph = graph
        self.times_s = times_s
        #: The last linear solution, of the slices that it covered.
        self.solution = Solution(guess)
        self._slices = guess[None].repeat(len(times_s), axis=0)
        self._known = 0  # slices before this one are brought up to date only when they are needed
        self._prior = prior
        self._stages: list[_Stage] = []
        self._current = 0  # how many of the stages need no new linearisation

    @property
    def newest(self) -> Array:
        return self._slices[-1]

    @property
    def last_interval(self) -> Array:
        """The two newest slices, which every solve covers."""
        return self._slices[-2:]

    def marginalize(self, keep_from_s: float) -> None:
        """Fold old slices into the prior, so that the window just reaches back to a time.

        Their elimination has already done the work.
        """
        reaching = int(self.times_s.searchsorted(keep_from_s + SAME_TIME_S, side="right")) - 1
        count = min(reaching, len(self._stages))
        if count > 0:
            self._prior = self._stages[count - 1].next_prior
            self._stages, self._current = self._stages[count:], max(self._current - count, 0)
            self._slices, self._known = self._slices[count:], max(self._known - count, 0)
            self.times_s = self.times_s[count:]

    def extend(self, time_s: float, guess: Array) -> None:
        self.times_s = np.concatenate([self.times_s, (time_s,)])
        self._slices = np.concatenate([self._slices, guess[None]])

    def solve(
        self, evidence: Any, changed_s: float, max_iterations: int, tolerance: float, screen: Screen
    ) -> int:
        """Re-solve with new samples from `changed_s` on. Returns the number of linear solves."""
        changed = int((self.times_s + SAME_TIME_S).searchsorted(changed_s)) - 1
        first = max(min(self._current, changed, len(self.times_s) - 2), 0)
        distance = self._graph.distance

        def only_newest_moved(solution: Solution) -> bool:
            step = solution.step
            return len(step) > 2 and distance(step[:-1]) <= tolerance and distance(step) <= 2 * tolerance

        solves = self._solve_from(first, evidence, max_iterations, tolerance, screen, only_newest_moved)
        if not self.solution.settled and solves < max_iterations:
            # Only the guess of the newest slice was poor, so the other eliminations can stay.
            last = len(self.times_s) - 2
            solves += self._solve_from(
                last, evidence, max_iterations - solves, tolerance, screen, only_newest_moved
            )
        return solves

    def posterior(self) -> Posterior:
        conditionals = [*(stage.conditional for stage in self._stages), self.solution.conditionals[-1]]
        smoothed = partial(_smoothed, self._graph.layout, self._stages, self._slices, self._known)
        return Posterior(
            self.times_s, self._slices, Marginals(conditionals), self.solution.priors[-1], smoothed
        )

    def _solve_from(
        self,
        first: int,
        evidence: Any,
        max_iterations: int,
        tolerance: float,
        screen: Screen,
        enough: Callable[[Solution], bool],
    ) -> int:
        prior, layout = self._stages[first - 1].next_prior if first else self._prior, self._graph.layout
        problem = Problem(self._graph, self.times_s[first:], evidence, prior, keep_priors=True)
        if first < self._known:
            self._slices = _smoothed(layout, self._stages, self._slices, self._known, first)
        solved, solution, solves = minimize(
            problem, self._slices[first:], max_iterations, tolerance, screen, enough
        )

        self.solution = solution
        self._stages = [
            *self._stages[:first],
            *map(_Stage, solution.point, solution.conditionals, solution.priors[1:]),
        ]
        self._slices, self._known = np.concatenate([self._slices[:first], solved]), first
        if first and self._graph.distance(layout.difference(prior.point, solved[0])) > tolerance:
            self._current = first - 1  # if that one has moved too far as well, the step after goes on
        else:
            self._current = len(self._stages) if solution.settled else first
        return solves
