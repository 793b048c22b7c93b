"""The sliding window, which keeps the elimination of every slice that has barely moved."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.intake.sensor import SAME_TIME_S
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.seeding import start_prior
from cr_gp_estimator.estimation.solver.elimination import Conditional
from cr_gp_estimator.estimation.solver.gauss_newton import Prior, Problem, Screen, Solution, minimize
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import D_POSE, DOF, TWIST

# Slices linearised again when the one after them has moved too far. If they have too, the next step goes on.
_REVISITED = 3


class _Stage(NamedTuple):
    """One eliminated slice."""

    point: Array  # where it was linearised
    conditional: Conditional
    next_prior: Prior  # what it and all before it leave on the next slice


def _smoothed(stages: Sequence[_Stage], slices: Array, known: int, wanted: int = 0) -> Array:
    """A copy of the slices, brought up to date from index `known` back to `wanted`."""
    slices = slices.copy()
    for index in reversed(range(wanted, known)):
        stage = stages[index]
        step = stage.conditional.step(states.difference(stage.next_prior.point, slices[index + 1]).ravel())
        slices[index] = states.retract(stage.point, step.reshape(-1, DOF))
    return slices


class Window:
    """Arrays are replaced, never changed in place, so that estimates can share them."""

    def __init__(self, graph: Graph, times_s: Array, guess: Array) -> None:
        self._graph = graph
        self.times_s = times_s
        #: The least cost of everything up to the last solve.
        self.cost = 0.0
        self._slices = guess[None].repeat(len(times_s), axis=0)
        self._known = 0  # slices before this one are brought up to date only when they are needed
        self._prior = start_prior(graph, guess)
        self._stages: list[_Stage] = []
        self._current = 0  # how many of the stages need no new linearisation
        self._newest: Conditional | None = None

    def marginalize(self, before_s: float) -> None:
        """Fold the slices older than a time into the prior. Their elimination has already done the work."""
        count = min(int(self.times_s.searchsorted(before_s)), len(self._stages))
        if count:
            self._prior = self._stages[count - 1].next_prior
            self._stages, self._current = self._stages[count:], max(self._current - count, 0)
            self._slices, self._known = self._slices[count:], max(self._known - count, 0)
            self.times_s = self.times_s[count:]

    def extend(self, time_s: float) -> None:
        """Add a slice, guessed at constant velocity."""
        newest, step = self._slices[-1], np.zeros((self._graph.rod.blocks, DOF))
        nodes = self._graph.rod.nodes
        step[:nodes, D_POSE] = (time_s - self.times_s[-1]) * newest[:nodes, TWIST]
        self.times_s = np.concatenate([self.times_s, (time_s,)])
        self._slices = np.concatenate([self._slices, states.retract(newest, step)[None]])

    def solve(
        self,
        readings: Mapping[str, Readings],
        changed_s: float,
        max_iterations: int,
        tolerance: float,
        screen: Screen,
    ) -> int:
        """Re-solve with new samples from `changed_s` on. Returns the number of linear solves."""
        changed = int((self.times_s + SAME_TIME_S).searchsorted(changed_s)) - 1
        first = max(min(self._current, changed, len(self.times_s) - 2), 0)
        distance = self._graph.rod.distance

        def only_newest_moved(solution: Solution) -> bool:
            step = solution.step
            return len(step) > 2 and distance(step[:-1]) <= tolerance and distance(step) <= 2 * tolerance

        solution, solves = self._solve_from(
            first, readings, max_iterations, tolerance, screen, only_newest_moved
        )
        if not solution.settled and solves < max_iterations:
            # Only the guess of the newest slice was poor, so the other eliminations can stay.
            last = len(self.times_s) - 2
            solves += self._solve_from(
                last, readings, max_iterations - solves, tolerance, screen, only_newest_moved
            )[1]
        return solves

    def _solve_from(
        self,
        first: int,
        readings: Mapping[str, Readings],
        max_iterations: int,
        tolerance: float,
        screen: Screen,
        enough: Callable[[Solution], bool],
    ) -> tuple[Solution, int]:
        prior = self._stages[first - 1].next_prior if first else self._prior
        problem = Problem(self._graph, self.times_s[first:], readings, prior, keep_priors=True)
        if first < self._known:
            self._slices = _smoothed(self._stages, self._slices, self._known, first)
        solved, solution, solves = minimize(
            problem, self._slices[first:], max_iterations, tolerance, screen, enough
        )

        self._stages = [
            *self._stages[:first],
            *map(_Stage, solution.point, solution.conditionals, solution.priors),
        ]
        self._newest, self.cost = solution.conditionals[-1], solution.least_cost
        self._slices, self._known = np.concatenate([self._slices[:first], solved]), first
        if first and self._graph.rod.distance(states.difference(prior.point, solved[0])) > tolerance:
            self._current = max(first - _REVISITED, 0)
        else:
            self._current = len(self._stages) if solution.settled else first
        return solution, solves

    def estimate(self, stale: bool, base_T_tracker: Mapping[str, Array]) -> Estimate:
        assert self._newest is not None
        conditionals = [*(stage.conditional for stage in self._stages), self._newest]
        rod, smoothed = self._graph.rod, partial(_smoothed, self._stages, self._slices, self._known)
        marginals = Marginals(conditionals, rod.nodes)
        return Estimate(rod, self.times_s, self._slices, marginals, stale, base_T_tracker, smoothed)
