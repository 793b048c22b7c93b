"""The nodes along the rod, and the states between them."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.instants import Instants, states_in_time
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.geometry.interpolation import IN_SPACE, interpolate
from cr_gp_estimator.geometry.states import DOF

_ON_NODE = 1e-6  # of a segment
_EYE = np.eye(DOF)[None]


class Grid:
    """Nodes at any rising arclengths from base to tip. A *segment* joins one to the next."""

    def __init__(self, arclengths_m: Array) -> None:
        self.arclengths_m = arclengths_m
        self.count, self.length_m = len(arclengths_m), float(arclengths_m[-1])
        self.spans_m = np.diff(arclengths_m)
        self.middles_m = arclengths_m[:-1] + self.spans_m / 2
        #: The length of rod that each node stands for.
        self.shares_m = (np.r_[self.spans_m, 0.0] + np.r_[0.0, self.spans_m]) / 2

    def locate(self, arclengths_m: Array) -> tuple[Indices, Array]:
        """The segment that holds each arclength, and the fraction along it."""
        segment = self.arclengths_m[1:-1].searchsorted(arclengths_m, side="right")
        return segment, ((arclengths_m - self.arclengths_m[segment]) / self.spans_m[segment]).clip(0.0, 1.0)

    def between(self, nodes: Array, segment: Indices, fraction: Array) -> tuple[Array, Array]:
        """States along one slice's nodes, and their Jacobians for the two nodes of each segment."""
        return interpolate(nodes[segment], nodes[segment + 1], self.spans_m[segment], fraction, IN_SPACE)


class Site:
    """A fixed arclength: on one node, or between two."""

    def __init__(self, grid: Grid, arclength_m: float) -> None:
        segments, fractions = grid.locate(np.array([arclength_m]))
        self.segment, self.fraction = int(segments[0]), float(fractions[0])
        self._span_m = grid.spans_m[self.segment]
        on_node = abs(self.fraction - round(self.fraction)) < _ON_NODE
        #: The nodes that its state depends on.
        self.nodes = [self.segment + round(self.fraction)] if on_node else [self.segment, self.segment + 1]

    def in_slices(self, nodes: Array) -> tuple[Array, Array]:
        """Its state in each of K slices, and the Jacobians [K, 18, 18 per node]."""
        if len(self.nodes) == 1:
            return nodes[:, self.nodes[0]], _EYE.repeat(len(nodes), axis=0)
        ones = np.ones(len(nodes))
        near, far = nodes[:, self.segment], nodes[:, self.segment + 1]
        return interpolate(near, far, self._span_m * ones, self.fraction * ones, IN_SPACE)

    def at_times(self, nodes: Array, instants: Instants) -> tuple[Array, Array]:
        """Its state at M times between slices, and the Jacobians for its nodes before, then after."""
        if len(self.nodes) == 1:
            return states_in_time(nodes[:, self.nodes[0]], instants.slices_s, instants.at_s)
        (track, track_D_nodes), before = self.in_slices(nodes), instants.before
        state, state_D_ends = states_in_time(track, instants.slices_s, instants.at_s)
        earlier = state_D_ends[..., :DOF] @ track_D_nodes[before]
        return state, np.concatenate([earlier, state_D_ends[..., DOF:] @ track_D_nodes[before + 1]], axis=-1)
