"""The rod at a time that has no slice: what a slice put there would say."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, minimize
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.estimation.solver.triangular import (
    NOT_DEFINITE,
    SolveError,
    add_carried,
    cholesky,
    diagonal_blocks,
    mirrored,
    upper_inverse,
)
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.geometry.interpolation import IN_TIME, interpolate
from cr_gp_estimator.geometry.states import DOF

#: Slices are at least this many periods apart, since a much shorter interval would be numerically stiff.
SHORTEST_INTERVAL = 0.25
_ITERATIONS = 12
_EXCESSES = (0.0, 1e-13, 1e-10, 1e-7, 1e-4)


class SliceBelief:
    """A slice's mean, and its covariance, which costs far more and is worked out only if it is asked for."""

    def __init__(self, mean: Array, find_upper: Callable[[], Array]) -> None:
        self.mean, self._find_upper = mean, find_upper

    @cached_property
    def upper(self) -> Array:
        """The covariance, of which only the upper triangle holds."""
        return self._find_upper()


def blended(
    graph: Graph, earlier: Array, later: Array, span_s: float, fraction: float
) -> tuple[Array, Array]:
    """The slice at a fraction of the way between two, and its nodes' Jacobians [N, 18, 36] for both."""
    layout, ones = graph.layout, np.ones(graph.layout.count)
    nodes, jacobian = interpolate(
        layout.states(earlier), layout.states(later), span_s * ones, fraction * ones, IN_TIME
    )
    return layout.join(
        nodes, (1 - fraction) * layout.further(earlier) + fraction * layout.further(later)
    ), jacobian


def interpolated(
    graph: Graph, posterior: Posterior, evidence: Evidence, index: int, time_s: float
) -> SliceBelief:
    """The paper's "Interpolation in Time" after slice `index`, which knows only the time factors."""
    layout, marginals = graph.layout, posterior.marginals
    start_s, end_s = posterior.times_s[index : index + 2]
    span_s, fraction = end_s - start_s, (time_s - start_s) / (end_s - start_s)
    mean, nodes_D_ends = blended(graph, posterior.mean(index), posterior.mean(index + 1), span_s, fraction)
    nodes, ones = DOF * layout.count, np.ones(layout.count)

    def by_earlier(columns: Array) -> Array:
        """The slice's Jacobian for the earlier end, times a matrix."""
        moved = nodes_D_ends[..., :DOF] @ columns[:nodes].reshape(layout.count, DOF, -1)
        return np.vstack([moved.reshape(nodes, -1), (1 - fraction) * columns[nodes:]])

    def find_upper() -> Array:
        # The earlier end is its conditional's mean, which follows the later end, plus independent noise.
        conditional = marginals.conditional(index)
        assert conditional.cross is not None
        spread = np.ascontiguousarray(by_earlier(mirrored(conditional.upper_covariance())).T)
        upper, gain = by_earlier(spread), -conditional.cross.to_later(spread)
        _add_blocks(gain, transposed(nodes_D_ends[..., DOF:]), fraction)
        add_carried(upper, gain.T, marginals.upper(index + 1))
        noise = graph.time_factor.noise(graph.strengths(np.array([time_s]), evidence)[0])
        walk = span_s * fraction * (1 - fraction) * layout.walk_std**2
        _add_blocks(upper, noise.bridge(span_s * ones, fraction * ones), walk)
        return upper

    return SliceBelief(mean, find_upper)


def _add_blocks(matrix: Array, per_node: Array, per_further: Array | float) -> None:
    diagonal_blocks(matrix, DOF, DOF, len(per_node))[:] += per_node
    np.einsum("ii->i", matrix)[DOF * len(per_node) :] += per_further


def between_slices(
    graph: Graph, posterior: Posterior, evidence: Evidence, index: int, time_s: float
) -> SliceBelief:
    """Interpolation gives a mean and a covariance C, which the slice's own factors S make (C⁻¹ + S)⁻¹."""
    belief = interpolated(graph, posterior, evidence, index, time_s)
    start_s, end_s = posterior.times_s[index : index + 2]
    # Close to a slice, that slice's own factors already say the same.
    weight = min(min(time_s - start_s, end_s - time_s) * graph.config.window.rate_hz / SHORTEST_INTERVAL, 1.0)

    def find_upper() -> Array:
        own = graph.sums.within_slices(graph.run(np.array([time_s]), belief.mean[None], evidence))[0]
        information = _inverse(belief.upper)
        own._replace(values=weight * own.values).add_hessian(information)
        return _inverse(information)

    return SliceBelief(belief.mean, find_upper)


def _inverse(upper: Array) -> Array:
    """Of a matrix that is positive definite but for rounding. Its diagonal grows by as little as will do."""
    for excess in _EXCESSES:
        widened = upper.copy()
        np.einsum("ii->i", widened)[:] *= 1 + excess
        with suppress(SolveError):
            return upper_inverse(cholesky(widened))
    raise SolveError(NOT_DEFINITE)


def past_newest(graph: Graph, posterior: Posterior, evidence: Evidence, time_s: float) -> SliceBelief:
    """The slice that a step to that time would add, if no sample came."""
    config, newest_s = graph.config, posterior.times_s[-1]
    ahead_s = max(time_s - newest_s, SHORTEST_INTERVAL / config.window.rate_hz)
    times_s = np.array([newest_s, newest_s + ahead_s])
    problem = Problem(graph, times_s, evidence._replace(readings={}), posterior.newest_prior)
    guess = np.array([posterior.newest, graph.predicted(posterior.newest, ahead_s)])
    slices, solution, _ = minimize(problem, guess, _ITERATIONS, config.solver.tolerance)
    predicted, fraction = solution.conditionals[-1], (time_s - newest_s) / ahead_s
    if fraction >= 1:
        return SliceBelief(slices[1], predicted.upper_covariance)
    newest = posterior.marginals.upper(len(posterior.times_s) - 1)
    return SliceBelief(
        blended(graph, posterior.newest, slices[1], ahead_s, fraction)[0],
        lambda: fraction * predicted.upper_covariance() + (1 - fraction) * newest,
    )
