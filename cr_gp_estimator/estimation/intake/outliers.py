"""Outliers: a gate on new samples, and a Huber loss on all."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.estimation.model.factors.sensor import Residuals
from cr_gp_estimator.estimation.solver.elimination import projected_covariance
from cr_gp_estimator.estimation.solver.gauss_newton import Screen, Solution

_MOST_IN_A_ROW = 3
# The gate stays open for so many of the sensor's own intervals, but long enough for a few steps to react.
_OPEN_FOR_INTERVALS, _OPEN_FOR_S = 8, 0.25
_MOST_SUSPECTS = 6
# A weight is left alone until it is wrong by this factor, since each change costs a solve.
_WEIGHT_SLACK = 1.5


class Gate:
    """Opens for a while after a run of rejections, so that a sensor is never locked out."""

    def __init__(self, intake: SensorIntake) -> None:
        self._intake, self._in_a_row = intake, 0
        self._open_until_s = -np.inf

    def is_open(self, time_s: float) -> bool:
        return time_s <= self._open_until_s

    def record(self, time_s: float, rejected: bool) -> None:
        self._in_a_row = self._in_a_row + 1 if rejected else 0
        if self._in_a_row >= _MOST_IN_A_ROW:
            self._in_a_row = 0
            self._open_until_s = time_s + max(_OPEN_FOR_S, _OPEN_FOR_INTERVALS * self._intake.interval_s)


class OutlierScreen(Screen):
    """Screens one solve. `gated` has the times of the samples that the gate may still reject."""

    def __init__(
        self,
        sensors: Mapping[str, Sensor],
        gated: Mapping[str, Collection[float]] | None = None,
        earlier_cost: float = 0.0,
    ) -> None:
        self._sensors, self._gated, self._earlier_cost = sensors, gated or {}, earlier_cost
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
                sizes = np.sqrt((residuals.after(solution.step) ** 2).sum(axis=1))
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


def _distance_from_the_rest(residuals: Residuals, index: int, solution: Solution) -> float:
    """A sample's Mahalanobis distance from the estimate that would have been made without it."""
    root_weight, first = np.sqrt(residuals.readings.weights[index]), residuals.intervals[index]
    jacobian = root_weight * residuals.rows[index, :, :-1]
    size, (slices, dof) = len(jacobian), solution.step.shape
    directions = np.zeros(((slices - first) * dof, size))
    np.add.at(directions, residuals.columns, jacobian.T)
    leverage = projected_covariance(solution.conditionals[first:], directions.reshape(-1, dof, size))
    error = root_weight * residuals.after(solution.step)[index]
    # The small excess over the identity absorbs rounding where a sample alone decides its state.
    return float(np.sqrt(abs(error @ np.linalg.solve((1 + 1e-6) * np.eye(size) - leverage, error))))
