"""What the mechanics offers to sensors: tensions, tendon lengths and the wrench on a section."""

from __future__ import annotations

from functools import partial

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.estimation.model.factors.base import Run
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.conditions import Conditions
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import TENSIONS
from cr_gp_estimator.estimation.model.sensor_inputs import Blended, FurtherNumbers, SensorInput
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import D_STRAIN, STRAIN
from cr_gp_estimator.sensors import needs


def mechanics_input(field: WrenchField, need: str, sensor: Sensor) -> SensorInput:
    rod, variables = field.rod, field.variables
    chosen = [rod.tendons.index(name) for name in sensor.tendons or ()]
    if need == needs.TENSIONS:
        return FurtherNumbers(variables, variables.named(TENSIONS)[chosen])
    if need == needs.TENDON_TRAVEL:
        # The path of a tendon at offset r lengthens by g · (ε − ε_rest) per metre, with g = [e; r × e].
        pulls = rod.pulls[..., chosen]
        halves = (
            rod.grid.spans_m[:, None, None] / 2 * pulls[1:]
        )  # a segment counts if the tendon reaches its end
        weights = -(np.pad(halves, ((0, 1), (0, 0), (0, 0))) + np.pad(halves, ((1, 0), (0, 0), (0, 0))))
        columns, used = variables.node(np.arange(rod.grid.count))[:, D_STRAIN], weights.any(axis=-1)
        return Blended(
            variables, columns[used], np.zeros(len(chosen)), partial(_travel, field, used, weights[used])
        )
    node = int(np.abs(rod.grid.arclengths_m - sensor.arclength_m).argmin())
    columns = np.r_[variables.node(node)[D_STRAIN], field.columns]
    to_sensor = se3.adjoint(se3.from_xyz_quat(sensor.mount)).T
    return Blended(variables, columns, np.zeros(6), partial(_wrench, field, node, to_sensor))


def _travel(field: WrenchField, used: np.ndarray, weights: Array, run: Run) -> tuple[Array, Array]:
    return (run.nodes[..., STRAIN] - field.rod.rest)[:, used] @ weights, weights.T[None].repeat(
        len(run.nodes), 0
    )


def _wrench(field: WrenchField, node: int, to_sensor: Array, run: Run) -> tuple[Array, Array]:
    rod, values = field.rod, run.further[:, field.places]
    wrench, D_variables = rod.wrenches(run.nodes, values, *Conditions.of(rod, run.conditions)[:2])
    compliance = values[:, :1]
    true = wrench[:, node] / compliance
    jacobian = np.concatenate(
        [np.tile(np.diag(rod.stiffness[node]), (len(true), 1, 1)), D_variables[:, node]], axis=-1
    )
    jacobian[..., 6] -= true
    return true @ to_sensor.T, to_sensor @ jacobian / compliance[..., None]
