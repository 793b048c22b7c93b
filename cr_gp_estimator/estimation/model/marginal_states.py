"""The mean and covariance of the state at any arclengths of one slice."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.inserted_slice import SliceBelief
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.estimation.model.strengths import (
    OPEN_STRAIN_GRADIENT,
    TWIST_GRADIENT,
)
from cr_gp_estimator.estimation.solver.triangular import diagonal_blocks, mirrored
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.interpolation import IN_SPACE
from cr_gp_estimator.geometry.states import DOF

# Relative to itself the base is exact, but a covariance must be positive definite. In robot lengths or
# radians.
_FLOOR = 1e-6
_OPEN = np.array([OPEN_STRAIN_GRADIENT, OPEN_STRAIN_GRADIENT, TWIST_GRADIENT])


@lru_cache(maxsize=4)
def _located(grid: Grid, arclengths_m: bytes) -> tuple[Indices, Array, Array]:
    """Each place's segment and fraction, and what unit noise leaves open there. A node asks at every step."""
    segment, fraction = grid.locate(np.frombuffer(arclengths_m))
    noise = WhiteNoise(np.ones(6), np.ones(6), IN_SPACE)
    return segment, fraction, noise.bridge(grid.spans_m[segment], fraction)


@twin
def carried_from_pair(state_D_nodes: Array, upper: Array, segment: Indices) -> Array:
    """The covariance of states that each depend on both nodes of a segment, from that of a slice."""
    pairs = diagonal_blocks(np.ascontiguousarray(upper), 2 * DOF, DOF, len(upper) // DOF - 1)
    return state_D_nodes @ mirrored(pairs[segment]) @ transposed(state_D_nodes)


def marginal_states(
    graph: Graph, belief: SliceBelief, strengths: Array, arclengths_m: Array
) -> tuple[Array, Array]:
    """States [S, 28] and covariances [S, 18, 18] in the base frame.

    The covariance is that of the two nodes around each place, carried through the interpolation, plus what
    the prior leaves open between them.
    """
    grid, nodes = graph.grid, graph.layout.states(belief.mean)
    segment, fraction, unit_bridge = _located(grid, arclengths_m.tobytes())
    state, state_D_nodes = grid.between(nodes, segment, fraction)
    covariance = carried_from_pair(state_D_nodes, belief.upper, segment)
    softness = graph.softness.take(segment, 0)
    covariance += unit_bridge * (softness[:, None] * strengths.take(_OPEN, 0)).reshape(-1, DOF, 1)
    if not graph.base_moves:
        return state, covariance

    with_base = belief.upper[:DOF].copy()
    with_base[:, :DOF] = base_covariance = mirrored(with_base[:, :DOF])
    base_and_own = transposed(state_D_nodes @ with_base.T[graph.layout.segments()[segment]])
    state, state_D_base, state_D_own = states.relative(nodes[[0] * len(state)], state)
    shared = state_D_base @ base_and_own @ transposed(state_D_own)
    covariance = state_D_own @ covariance @ transposed(state_D_own) + shared + transposed(shared)
    covariance += state_D_base @ base_covariance @ transposed(state_D_base)
    floor = _FLOOR * np.repeat([grid.length_m, 1, 1, 1 / grid.length_m, grid.length_m, 1], 3)
    return state, covariance + np.diag(floor**2)
