"""A first guess of the shape, good enough to start from however far the robot is bent."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model import arcs
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.one_slice import OneSliceProblem, one_slice_problem
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.solver.gauss_newton import minimize
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import TWIST

_ITERATIONS, _TOLERANCE = 20, 0.01
_TURN_RAD = 2.0
# On more nodes, trying many shapes would hold a live node up.
_MOST_NODES = 9
# Above this cost a shape may have met its samples by crushing the rod.
_POOR_COST = 15.0
_HOPELESS_COST = 1000.0
_MOST_EXTRAPOLATED_RAD = 0.4


class Guess(NamedTuple):
    cost: float
    missed: bool
    solved: Array

    @property
    def is_poor(self) -> bool:
        return self.missed or self.cost > _POOR_COST

    @property
    def is_hopeless(self) -> bool:
        """Whether the samples ask for a shape that the rod cannot take."""
        return self.missed and self.cost > _HOPELESS_COST


class ShapeGuesser:
    def __init__(self, graph: Graph) -> None:
        coarse = graph.config.with_nodes(_MOST_NODES)
        self._graph, self._coarse = graph, graph if coarse is graph.config else Graph(coarse)

    def guess(self, time_s: float, evidence: Evidence) -> Guess:
        """A slice that meets one sample of each static sensor as well as any that was tried.

        The shapes that the sensors suggest are all tried. While the best leaves a sample far off or
        strains the prior, so are others.
        """
        graph, samples = self._coarse, evidence.readings
        starts = [graph.layout.join(nodes, graph.layout.start) for nodes in _sensed_shapes(graph, samples)]
        problem = one_slice_problem(graph, time_s, evidence, starts[0])
        attempts = [_attempt(problem, start) for start in starts]
        others = _other_bends(graph, samples)
        while min(attempts, key=_cost).is_poor and (nodes := next(others, None)) is not None:
            attempts.append(_attempt(problem, graph.layout.join(nodes, graph.layout.start)))
        best = min(attempts, key=_cost)
        return best._replace(solved=self._graph.resampled(best.solved, graph))

    def next_slice(self, newest: Array, ahead_s: float) -> Array:
        """The guess of the slice after the newest: at constant twist, unless the rod turns very fast.

        Such a twist mostly comes from a jump in a sensor. Following it would overshoot into a buckled shape
        that meets the samples too, so the rod is then guessed to have stopped.
        """
        states = self._graph.layout.states
        turn_rad = np.abs(states(newest)[:, TWIST][:, 3:]).max() / self._graph.config.window.rate_hz
        if turn_rad <= _MOST_EXTRAPOLATED_RAD:
            return self._graph.predicted(newest, ahead_s)
        stopped = newest.copy()
        states(stopped)[:, TWIST] = 0.0
        return stopped


def _cost(attempt: Guess) -> float:
    return attempt.cost


def _attempt(problem: OneSliceProblem, start: Array) -> Guess:
    try:
        solved = minimize(problem, start[None], _ITERATIONS, _TOLERANCE)[0]
    except (SolveError, np.linalg.LinAlgError):
        return Guess(np.inf, True, start)
    return Guess(problem.cost(solved), bool(problem.missed(solved[0])), solved[0])


def _sensed_shapes(graph: Graph, samples: Mapping[str, Readings]) -> Iterator[Array]:
    yield arcs.through_anchors(graph, samples)
    if curvature := arcs.measured_curvature(graph, samples):
        yield arcs.with_curvature(graph, samples, *curvature)


def _other_bends(graph: Graph, samples: Mapping[str, Readings]) -> Iterator[Array]:
    """Straight, then a C and an S to each of four sides."""
    length_m, axis = graph.grid.length_m, graph.config.robot.axis
    ends_m = np.array([0.0, length_m])
    yield arcs.with_curvature(graph, samples, ends_m, np.zeros((2, 3)))
    across = np.delete(np.eye(3), axis, axis=0)
    for pattern in ((1.0, 1.0), (2.0, -2.0)):
        for side in (*across, *-across):
            yield arcs.with_curvature(graph, samples, ends_m, np.outer(pattern, side) * _TURN_RAD / length_m)
