"""The rod at a time that has no slice: what a slice put there would say."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lu_factor, lu_solve

from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, minimize
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.estimation.solver.triangular import mirrored
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.interpolation import IN_TIME, interpolate
from cr_gp_estimator.geometry.states import DOF

#: Slices are at least this many periods apart, since a much shorter interval would be numerically stiff.
SHORTEST_INTERVAL = 0.25
_ITERATIONS = 12


class SliceBelief(NamedTuple):
    mean: Array
    upper: Array  # the covariance, of which only the upper triangle holds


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

    def carried(earlier: Array, later: Array) -> Array:
        """The slice's Jacobian for both ends, times one matrix for each end."""
        rows = DOF * layout.count
        nodes = nodes_D_ends[..., :DOF] @ earlier[:rows].reshape(layout.count, DOF, -1)
        nodes += nodes_D_ends[..., DOF:] @ later[:rows].reshape(layout.count, DOF, -1)
        return np.vstack([nodes.reshape(rows, -1), (1 - fraction) * earlier[rows:] + fraction * later[rows:]])

    earlier, later = mirrored(marginals.upper(index)), mirrored(marginals.upper(index + 1))
    across, ones = marginals.across(index), np.ones(layout.count)
    covariance = carried(carried(earlier, across.T).T, carried(across, later).T)
    walk = span_s * fraction * (1 - fraction) * layout.walk_std**2
    noise = graph.time_factor.noise(graph.strengths(np.array([time_s]), evidence)[0])
    covariance += block_diag(*noise.bridge(span_s * ones, fraction * ones), np.diag(walk))
    return SliceBelief(mean, covariance)


def between_slices(
    graph: Graph, posterior: Posterior, evidence: Evidence, index: int, time_s: float
) -> SliceBelief:
    """Interpolation gives a mean and a covariance C, which the slice's own factors S make (C⁻¹ + S)⁻¹."""
    mean, covariance = interpolated(graph, posterior, evidence, index, time_s)
    start_s, end_s = posterior.times_s[index : index + 2]

    own = np.zeros_like(covariance)
    graph.sums.within_slices(graph.run(np.array([time_s]), mean[None], evidence))[0].add_hessian(own)
    # Close to a slice, that slice's own factors already say the same.
    weight = min(min(time_s - start_s, end_s - time_s) * graph.config.window.rate_hz / SHORTEST_INTERVAL, 1.0)
    std = np.sqrt(covariance.diagonal())
    scale = np.outer(std, std)  # the units differ by many orders of magnitude
    correlation = covariance / scale
    factored = lu_factor(
        np.eye(len(own)) + correlation @ (weight * scale * mirrored(own)), check_finite=False
    )
    return SliceBelief(mean, scale * lu_solve(factored, correlation, check_finite=False))


def past_newest(graph: Graph, posterior: Posterior, evidence: Evidence, time_s: float) -> SliceBelief:
    """The slice that a step to that time would add, if no sample came."""
    config, newest_s = graph.config, posterior.times_s[-1]
    ahead_s = max(time_s - newest_s, SHORTEST_INTERVAL / config.window.rate_hz)
    times_s = np.array([newest_s, newest_s + ahead_s])
    problem = Problem(graph, times_s, evidence._replace(readings={}), posterior.newest_prior)
    guess = np.array([posterior.newest, graph.predicted(posterior.newest, ahead_s)])
    slices, solution, _ = minimize(problem, guess, _ITERATIONS, config.solver.tolerance)
    upper, fraction = solution.conditionals[-1].upper_covariance(), (time_s - newest_s) / ahead_s
    if fraction >= 1:
        return SliceBelief(slices[1], upper)
    mean, _ = blended(graph, posterior.newest, slices[1], ahead_s, fraction)
    return SliceBelief(
        mean, fraction * upper + (1 - fraction) * posterior.marginals.upper(len(posterior.times_s) - 1)
    )
