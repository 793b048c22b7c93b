"""Each node's wrench in the graph's frame, with the Jacobians that the mechanics factors share."""

from __future__ import annotations

from typing import NamedTuple

from cr_gp_estimator.estimation.model.factors.base import Run
from cr_gp_estimator.estimation.model.mechanics.conditions import Conditions
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import LOADS, SLIP, WRENCH_VARIABLES, ElasticRod
from cr_gp_estimator.estimation.model.mechanics.wrenches import in_graph_frame
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array


class Wrenches(NamedTuple):
    rows: Array  # [K, N, 2, 3, V + 7], as `in_graph_frame` lays them out
    conditions: Conditions


class WrenchField:
    def __init__(self, rod: ElasticRod, variables: Variables) -> None:
        self.rod, self.variables = rod, variables
        self.columns = variables.named(*WRENCH_VARIABLES)
        self.places = self.columns - variables.node(variables.count)[0]
        self._walk_densities = variables.walk_std[None] ** 2
        self._last: tuple[Run, Wrenches] | None = None

    def at(self, run: Run) -> Wrenches:
        last = self._last
        if last is not None and last[0] is run:  # several factors ask in turn
            return last[1]
        conditions = Conditions.of(self.rod, run.conditions)
        body = self.rod.wrenches(run.nodes, run.further.take(self.places, 1), *conditions[:2])
        found = Wrenches(in_graph_frame(run.nodes, *body, self.rod.stiffness), conditions)
        self._last = run, found
        return found

    def walk_densities(self, run: Run) -> Array:
        """[K, further numbers] for `RandomWalkFactor`, the loads' being each slice's own."""
        conditions, places = self.at(run).conditions, self.variables.places
        densities = self._walk_densities.repeat(len(run.further), axis=0)
        densities[:, places[LOADS]] = conditions.load_densities.repeat(3, axis=1)
        densities[:, places[SLIP]] = conditions.slip_densities
        return densities
