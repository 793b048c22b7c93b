"""Each node's wrench and place in the graph's frame, with the Jacobians that the mechanics factors share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import Run
from cr_gp_estimator.estimation.model.mechanics.conditions import Conditions
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import LOADS, SLIP, WRENCH_VARIABLES, ElasticRod
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, apply


class Wrenches(NamedTuple):
    """The second axis of each is [force, moment], both along the axes of the graph's frame."""

    values: Array  # [K, N, 2, 3]
    D_rotation: Array  # [K, N, 2, 3, 3]
    D_strain: Array  # [K, N, 2, 3, 3]: the force's for linear strain, and the moment's for curvature
    D_variables: Array  # [K, N, 2, 3, V] for `WRENCH_VARIABLES`
    rotation: Array  # [K, N, 3, 3]
    position_m: Array  # [K, N, 3]
    conditions: Conditions


class WrenchField:
    def __init__(self, rod: ElasticRod, variables: Variables) -> None:
        self.rod, self.variables = rod, variables
        self.columns = variables.named(*WRENCH_VARIABLES)
        self.places = self.columns - variables.node(variables.count)[0]
        self._last: tuple[Run, Wrenches] | None = None

    def at(self, run: Run) -> Wrenches:
        last = self._last
        if last is not None and last[0] is run:  # several factors ask in turn
            return last[1]
        conditions = Conditions.of(self.rod, run.conditions)
        body, body_D_variables = self.rod.wrenches(run.nodes, run.further[:, self.places], *conditions[:2])
        poses, shape = states.pose_of(run.nodes), (*run.nodes.shape[:2], 2, 3)
        rotation = np.ascontiguousarray(poses[..., None, :3, :3])
        found = Wrenches(
            apply(rotation, body.reshape(shape)),
            rotation @ se3.hat(-body.reshape(shape)),
            rotation * self.rod.stiffness.reshape(-1, 2, 1, 3),
            rotation @ body_D_variables.reshape(*shape, -1),
            rotation[:, :, 0],
            poses[..., :3, 3],
            conditions,
        )
        self._last = run, found
        return found

    def walk_densities(self, run: Run) -> Array:
        """[K, further numbers] for `RandomWalkFactor`, the loads' being each slice's own."""
        densities = np.tile(self.variables.walk_std**2, (len(run.further), 1))
        densities[:, self.variables.places[LOADS]] = self.at(run).conditions.load_densities.repeat(3, axis=1)
        densities[:, self.variables.places[SLIP]] = self.at(run).conditions.slip_densities
        return densities
