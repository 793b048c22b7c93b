"""What every factor of the prior takes and gives. Each is evaluated for many slices and nodes at once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.model.schedule import Schedule
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed
from cr_gp_estimator.geometry.states import DOF


class Evidence(NamedTuple):
    """Everything beside the configuration that the factors depend on."""

    readings: Mapping[str, Readings]
    settings: Schedule | None = None  # as `Adaptation` has set them; the graph's own by default


class Run(NamedTuple):
    """K consecutive slices, at which the factors are linearised."""

    times_s: Array  # [K]
    spans_s: Array  # [K - 1]
    nodes: Array  # [K, N, 28]
    further: Array  # [K, numbers of the further variables]
    strengths: Array  # [K, 8, 6], as `strengths` lays them out
    conditions: Array  # [K, ...] of the mechanics, which `Conditions.of` reads


class Linearized(NamedTuple):
    """B factors in each slice or interval. Each has an error of D numbers and touches W columns."""

    rows: Array  # [K, B, D, W + 1]: the Jacobian, then the error as a last column
    information: Array  # [..., D, D]: the inverse of the error's covariance

    def grams(self) -> Array:
        return transposed(self.rows) @ (self.information @ self.rows)


class Factor(Protocol):
    #: [B, W]: the variables that each of the batch touches, from the methods of `Variables`.
    columns: Indices

    def linearize(self, run: Run) -> Linearized: ...


class StateColumns(NamedTuple):
    pose: slice
    strain: slice
    twist: slice


#: In the rows of a factor between two states: the first state's columns, the second's, and the error's.
FIRST, SECOND = (StateColumns(*(slice(at + i, at + i + 6) for i in (0, 6, 12))) for at in (0, DOF))
ERROR = -1
