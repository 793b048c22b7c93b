"""Outliers: a gate on new samples, and a Huber loss on all."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.estimation.model.measurements import Residuals
from cr_gp_estimator.estimation.solver.elimination import projected_covariance
from cr_gp_estimator.estimation.solver.gauss_newton import Solution
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.states import DOF

_MOST_IN_A_ROW = 3
_OPEN_FOR_S = 0.25
_MOST_SUSPECTS = 6
# A weight is left alone until it is wrong by this factor, since each change costs a solve.
_WEIGHT_SLACK = 1.5


class Gate:
    """Opens for a while after a run of rejections, so that a sensor is never locked out."""

    def __init__(self) -> None:
        self._in_a_row = 0
        self._open_until_s = -np.inf

    def is_open(self, time_s: float) -> bool:
        return time_s <= self._open_until_s

    def record(self, time_s: float, rejected: bool) -> None:
        self._in_a_row = self._in_a_row + 1 if rejected else 0
        if self._in_a_row >= _MOST_IN_A_ROW:
            self._in_a_row, self._open_until_s = 0, time_s + _OPEN_FOR_S


class OutlierScreen:
    """Screens one solve. `gated` has the times of the samples that the gate may still reject."""

    def __init__(
        self, sensors: Mapping[str, Sensor], gated: Mapping[str, Collection[float]], earlier_cost: float
    ) -> None:
        self._sensors, self._gated, self._earlier_cost = sensors, gated, earlier_cost
        #: The times of the samples that it has rejected, by sensor.
        self.rejected: dict[str, set[float]] = {}
        #: Each sensor's factors at the prediction.
        self.predicted: list[Residuals] | None = None

    def reject(self, solution: Solution) -> bool:
        """Reject the new sample that lies furthest beyond its gate, judged by all the other data."""
        if self.predicted is None:
            self.predicted = solution.residuals
        # Twice the rise in cost is the squared distance of all new samples together, which bounds each one's.
        surprise = 2 * (solution.least_cost - self._earlier_cost)
        worst, worst_excess = None, 1.0
        for residuals in solution.residuals:
            gate_sigma = self._sensors[residuals.name].gate_sigma
            if not self._gated.get(residuals.name) or surprise < gate_sigma**2:
                continue
            for index in self._suspects(residuals, gate_sigma):
                excess = _distance_from_the_rest(residuals, index, solution) / gate_sigma
                if excess > worst_excess:
                    worst, worst_excess = (residuals, index), excess
        if worst is None:
            return False
        residuals, index = worst
        residuals.readings.weights[index] = 0.0
        self.rejected.setdefault(residuals.name, set()).add(residuals.readings.times_s[index])
        return True

    def reweigh(self, solution: Solution) -> bool:
        """Set the Huber weights from the errors that the solution leaves."""
        changed, surprise = False, 2 * (solution.least_cost - self._earlier_cost)
        for residuals in solution.residuals:
            robust_sigma, weights = self._sensors[residuals.name].robust_sigma, residuals.readings.weights
            if robust_sigma and (surprise > robust_sigma**2 or weights.min() < 1):
                sizes = np.sqrt((_after_step(residuals, solution) ** 2).sum(axis=1))
                wanted = robust_sigma / np.maximum(sizes, robust_sigma) * (weights > 0)
                wrong = np.maximum(wanted, weights) > _WEIGHT_SLACK * np.minimum(wanted, weights)
                if wrong.any():
                    weights[wrong], changed = wanted[wrong], True
        return changed

    def _suspects(self, residuals: Residuals, gate_sigma: float) -> list[int]:
        sizes = np.sqrt((residuals.rows[..., -1] ** 2).sum(axis=1)) * (residuals.readings.weights > 0)
        gated, times_s = self._gated[residuals.name], residuals.readings.times_s
        return [i for i in (-sizes).argsort().tolist() if sizes[i] > gate_sigma and times_s[i] in gated][
            :_MOST_SUSPECTS
        ]


def _after_step(residuals: Residuals, solution: Solution) -> Array:
    step = solution.step[:, residuals.blocks]
    both_ends = np.concatenate([step[:-1], step[1:]], axis=-1).reshape(len(step) - 1, -1)
    return residuals.rows[..., -1] + apply(residuals.rows[..., :-1], both_ends[residuals.intervals])


def _distance_from_the_rest(residuals: Residuals, index: int, solution: Solution) -> float:
    """A sample's Mahalanobis distance from the estimate that would have been made without it."""
    root_weight, first = np.sqrt(residuals.readings.weights[index]), residuals.intervals[index]
    jacobian = root_weight * residuals.rows[index, :, :-1]
    size, (slices, blocks, _) = len(jacobian), solution.step.shape
    directions = np.zeros((slices - first, blocks, DOF, size))
    directions[:2, residuals.blocks] = jacobian.reshape(size, -1, 2, DOF).transpose(2, 1, 3, 0)
    leverage = projected_covariance(
        solution.conditionals[first:], directions.reshape(slices - first, -1, size)
    )
    error = root_weight * _after_step(residuals, solution)[index]
    # The small excess over the identity absorbs rounding where a sample alone decides its state.
    return float(np.sqrt(abs(error @ np.linalg.solve((1 + 1e-6) * np.eye(size) - leverage, error))))
