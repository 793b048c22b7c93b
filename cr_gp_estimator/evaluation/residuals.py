"""How far each sensor's samples lie from an estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.intake.inputs import Inputs
from cr_gp_estimator.estimation.intake.readings import Readings, merged
from cr_gp_estimator.estimation.intake.sensor import SAME_TIME_S
from cr_gp_estimator.estimation.model.measurements import SensorFactor
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.estimation.replay import Feed, slice_times
from cr_gp_estimator.evaluation.tables import column_at, poses_at
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.estimate_csv import EstimateTable
from cr_gp_estimator.sensors.samples import Samples

#: Each residual costs a query, so a sensor with more samples than this has them thinned evenly.
MAX_RESIDUALS = 2000


@dataclass(frozen=True)
class SensorResiduals:
    """Measured less estimated, on the axes that the sensor measures."""

    axes: list[str]
    times_s: Array  # [M]
    error: Array  # [M, axes] in SI units
    sigmas: Array  # [M, axes] in units of the sensor's noise
    position_m: Array | None  # [M, 3] where the samples put the sensor, if they say


def usable_readings(
    config: Config, samples: Mapping[str, Samples], start_s: float, end_s: float
) -> dict[str, Readings]:
    """The samples as the estimator takes them in: restamped, and in the base frame. Outliers are kept."""
    inputs, feed = Inputs(config), Feed(config, samples, start_s)
    parts: dict[str, list[Readings]] = {}
    for time_s in [*slice_times(config, start_s, end_s).tolist(), end_s]:
        feed.until(time_s, lambda name, *sample: inputs.intakes[name].add(*sample))
        for name, readings in inputs.take(start_s - 2 * SAME_TIME_S, time_s, 1.0).items():
            parts.setdefault(name, []).append(readings)
    return {name: merged(part) for name, part in parts.items()}


def _ends_s(slices_s: Array, times_s: Array) -> Array:
    """[M, 2]: the slices on either side of each time, or the outermost twice."""
    after = slices_s.searchsorted(times_s)
    return slices_s[np.column_stack([after - 1, after]).clip(0, len(slices_s) - 1)]


class ResidualProbe:
    """Finds the backbone's state at one sensor's samples, from estimates as they come or from a table."""

    def __init__(self, config: Config, name: str, readings: Readings) -> None:
        self._sensor, self._factor = config.sensors[name], SensorFactor(config, name, Rod(config))
        self._readings = readings.select(slice(None, None, -(-len(readings.times_s) // MAX_RESIDUALS)))
        self._states = np.full((len(self._readings.times_s), states.SIZE), np.nan)
        self._bias = np.zeros((len(self._states), len(self._factor.model.axes)))
        self._ends_s = np.zeros((len(self._states), 2))  # of the interval between slices that holds each
        self._done = 0

    def observe(self, estimate: Estimate) -> None:
        """Each sample is compared with the first estimate that reaches its time."""
        times_s, oldest_s = self._readings.times_s, estimate.times_s[0]
        due = int(times_s.searchsorted(estimate.time_s + SAME_TIME_S, side="right"))
        for index in range(self._done, due):
            at = estimate.query(self._sensor.arclength_m, max(times_s[index], oldest_s))
            self._states[index] = states.pack(at.base_T_body, at.strain, at.twist)[0]
        self._bias[self._done : due] = estimate.gyro_bias_rad_s.get(self._factor.name, 0.0)
        self._ends_s[self._done : due] = _ends_s(estimate.times_s, times_s[self._done : due])
        self._done = max(due, self._done)

    def read(self, table: EstimateTable) -> None:
        """Compare with splines through a table's rows, if it has the sensor's arclength."""
        column, times_s = column_at(table, self._sensor.arclength_m), self._readings.times_s
        inside = (times_s >= table.times_s[0]) & (times_s <= table.times_s[-1])
        if column is None or not inside.any():
            return
        self._ends_s = _ends_s(table.times_s, times_s)
        self._states[inside] = states.pack(poses_at(table, column, times_s[inside])[0])
        for part, rows in ((states.STRAIN, table.strain[:, column]), (states.TWIST, table.twist[:, column])):
            if np.isfinite(rows).all():
                self._states[inside, part] = CubicSpline(table.times_s, rows)(times_s[inside])
            elif self._depends_on(inside, states.D_STRAIN if part is states.STRAIN else states.D_TWIST):
                self._states[:] = np.nan
                return

    def residuals(self) -> SensorResiduals | None:
        known = np.isfinite(self._states[:, 0])
        if not known.any():
            return None
        model, readings = self._factor.model, self._readings.select(known)
        error, jacobian = self._factor.at_states(self._states[known], readings)
        error = -(error + self._bias[known])
        start_s, end_s = self._ends_s[known].T
        fraction = np.maximum(readings.times_s - start_s, 0.0) / np.maximum(end_s - start_s, SAME_TIME_S)
        sigmas = self._factor.whitened(error[..., None], readings, jacobian, end_s - start_s, fraction)
        measured = [
            index for index, axis in enumerate(model.axes) if axis in (self._sensor.axes or model.axes)
        ]
        return SensorResiduals(
            [model.axes[index] for index in measured],
            readings.times_s,
            error[:, measured],
            sigmas[:, measured, 0],
            model.position_m(readings.values),
        )

    def _depends_on(self, which: np.ndarray, part: slice) -> bool:
        return bool(
            self._factor.at_states(self._states[which], self._readings.select(which))[1][..., part].any()
        )
