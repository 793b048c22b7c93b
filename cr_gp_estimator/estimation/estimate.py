"""A solved stretch of time, which can be queried at any arclength and time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.backbone import Backbone, from_states
from cr_gp_estimator.estimation.model import inserted_slice
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.inserted_slice import SliceBelief
from cr_gp_estimator.estimation.model.marginal_states import marginal_states
from cr_gp_estimator.estimation.model.mechanics.contact import Contact, force_beyond, net_contact
from cr_gp_estimator.estimation.solver.posterior import Posterior
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE

_MAX_GAP_S = 0.5
_SAME_TIME_S = 1e-6


def max_gap_s(period_s: float) -> float:
    """The longest time without a slice that an estimate is carried across, by a step or by a prediction."""
    return max(_MAX_GAP_S, 3 * period_s)


class Estimate:
    """An immutable snapshot: later steps of the estimator never change it, and threads may share it."""

    def __init__(
        self,
        graph: Graph,
        posterior: Posterior,
        evidence: Evidence,
        stale: bool = False,
        base_T_tracker: Mapping[str, Array] | None = None,
    ) -> None:
        self._graph, self._posterior, self._evidence = graph, posterior, evidence._replace(readings={})
        self._times_s, self._stale = posterior.times_s, stale
        self._base_T_tracker = base_T_tracker or {}
        self._inserted: tuple[float, SliceBelief] | None = (
            None  # the last one, which is often asked for again
        )

    @property
    def time_s(self) -> float:
        """The newest time."""
        return float(self._times_s[-1])

    @property
    def times_s(self) -> Array:
        """The times of the slices, oldest first."""
        return self._times_s.copy()

    @property
    def arclengths_m(self) -> Array:
        """The arclengths of the nodes."""
        return self._graph.grid.arclengths_m.copy()

    @property
    def stale(self) -> bool:
        """Whether every sensor beyond the base has been silent or rejected for `window.stale_after_s`."""
        return self._stale

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        """The pose of each tracker that has been located."""
        found = {name: pose.copy() for name, pose in self._base_T_tracker.items()}
        if self._graph.base_moves:
            base = self._graph.layout.states(self._posterior.newest)[0]
            found[self._graph.config.world_tracker] = se3.inverse(states.pose_of(base))
        return found

    @property
    def variables(self) -> dict[str, Array]:
        """The newest value of each further variable. A sensor's own is named as in `gyro_tip.bias`."""
        layout = self._graph.layout
        return {
            name: layout.further(self._posterior.newest)[place].copy()
            for name, place in layout.places.items()
        }

    @property
    def gyro_bias_rad_s(self) -> dict[str, Array]:
        """The newest bias of each gyro that has a `bias_std`, on top of its configured `bias`."""
        variables = self.variables
        return {
            name: variables[f"{name}.bias"][factor.model.axes_of(ANGULAR_RATE)]
            for name, factor in self._graph.sensors.items()
            if ANGULAR_RATE in factor.model.observes and f"{name}.bias" in variables
        }

    def query(
        self, arclengths_m: float | Sequence[float] | Array | None = None, time_s: float | None = None
    ) -> Backbone:
        """The backbone at some arclengths (the nodes by default) and one time (the newest by default).

        The time may lie between the slices, or past the newest as a prediction.
        """
        arclengths = self._checked(arclengths_m)
        time_s = self.time_s if time_s is None else float(time_s)
        belief, strengths = self._belief(time_s), self._graph.strengths(np.array([time_s]), self._evidence)[0]
        graph = self._graph
        force_n = (
            None
            if graph.mechanics is None
            else force_beyond(graph.mechanics, belief.mean, graph.base_moves, arclengths)
        )
        return from_states(
            time_s, arclengths, *marginal_states(graph, belief, strengths, arclengths), force_n
        )

    def contact(self, time_s: float | None = None) -> Contact | None:
        """What the robot touches at one time (the newest by default). None without a `mechanics` block."""
        graph, time_s = self._graph, self.time_s if time_s is None else float(time_s)
        if graph.mechanics is None:
            return None
        belief = self._belief(time_s)
        conditions = graph.run(np.array([time_s]), belief.mean[None], self._evidence).conditions[0]
        force_n, covariance, detected, arclength_m = net_contact(
            graph.mechanics, belief.mean, belief.upper, conditions, graph.base_moves
        )
        position_m = self.query(arclength_m, time_s).position_m[0]
        return Contact(time_s, force_n, covariance, detected, arclength_m, position_m)

    def _belief(self, time_s: float) -> SliceBelief:
        graph, posterior = self._graph, self._posterior
        oldest_s, latest_s = self._times_s[0], self.time_s + max_gap_s(1 / graph.config.window.rate_hz)
        if not oldest_s - _SAME_TIME_S <= time_s <= latest_s + _SAME_TIME_S:
            raise InputError(
                f"Time {time_s:.6f} s is outside this estimate. Ask for {oldest_s:.6f} to {latest_s:.6f} s."
            )
        index = max(int(self._times_s.searchsorted(time_s + _SAME_TIME_S, side="right")) - 1, 0)
        if time_s - self._times_s[index] <= _SAME_TIME_S:
            return SliceBelief(posterior.mean(index), lambda: posterior.marginals.upper(index))
        inserted = self._inserted
        if inserted is not None and inserted[0] == time_s:
            return inserted[1]
        if index < len(self._times_s) - 1:
            belief = inserted_slice.between_slices(graph, posterior, self._evidence, index, time_s)
        else:
            try:
                belief = inserted_slice.past_newest(graph, posterior, self._evidence, time_s)
            except SolveError as error:
                raise InputError(f"The prediction failed: {error}. Ask for an earlier time.") from None
        self._inserted = time_s, belief
        return belief

    def _checked(self, arclengths_m: float | Sequence[float] | Array | None) -> Array:
        if arclengths_m is None:
            return self.arclengths_m
        arclengths, length_m = np.array(arclengths_m, dtype=float).ravel(), self._graph.grid.length_m
        if not (np.abs(arclengths - length_m / 2) <= length_m * (0.5 + 1e-6)).all():
            raise InputError(f"An arclength is off the robot. Ask for 0 to {length_m:g} m.")
        return arclengths


class Solved(NamedTuple):
    graph: Graph
    posterior: Posterior
    evidence: Evidence  # without the samples


def solved(estimate: Estimate) -> Solved:
    """What lies behind an estimate, for the rest of the package."""
    return Solved(estimate._graph, estimate._posterior, estimate._evidence)


def mean_poses(estimate: Estimate, arclengths_m: Array, time_s: float) -> Array:
    """The `base_T_body` of a query, without the cost of its covariance."""
    graph = estimate._graph
    nodes = graph.layout.states(estimate._belief(time_s).mean)
    poses = states.pose_of(graph.grid.between(nodes, *graph.grid.locate(arclengths_m))[0])
    return se3.inverse(states.pose_of(nodes[0])) @ poses if graph.base_moves else poses
