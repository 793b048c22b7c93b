"""How far each sensor's samples lie from an estimate."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.estimate import Estimate, solved
from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.readings import Readings, merged
from cr_gp_estimator.estimation.replay import Feed, slice_times, without_latency
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.estimation.status import SetupFault
from cr_gp_estimator.evaluation.tables import column_at, poses_at
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.estimate_csv import EstimateTable
from cr_gp_estimator.sensors.samples import Samples

#: A sensor with more samples than this has them thinned evenly.
MAX_RESIDUALS = 2000
_LONGEST_CHECK_S = 120.0


@dataclass(frozen=True)
class SensorResiduals:
    """Measured less estimated, on the axes that the sensor measures."""

    axes: list[str]
    times_s: Array  # [M]
    error: Array  # [M, axes] in SI units
    sigmas: Array  # [M, axes] in units of the sensor's noise
    position_m: Array | None  # [M, 3] where the samples put the sensor, if they say


def usable_readings(
    config: Config,
    samples: Mapping[str, Samples],
    start_s: float,
    end_s: float,
    on_fault: Callable[[str, SetupFault], None] = lambda *_: None,
) -> dict[str, Readings]:
    """The samples as the estimator takes them in: restamped, and in its frame. Outliers are kept."""
    config, samples = without_latency(config, samples)
    intake, feed = RobotIntake(config), Feed(config, samples, start_s)
    parts: dict[str, list[Readings]] = {}
    for time_s in [*slice_times(config, start_s, end_s).tolist(), end_s]:
        feed.until(time_s, lambda name, *sample: intake.sensors[name].add(*sample))
        for name, readings in intake.take(start_s - 2 * SAME_TIME_S, time_s, 1.0).items():
            parts.setdefault(name, []).append(readings)
    for name, sensor in intake.sensors.items():
        if sensor.status.fault:
            on_fault(name, sensor.status.fault)
    return {name: merged(part) for name, part in parts.items()}


def setup_faults(
    config: Config, samples: Mapping[str, Samples], start_s: float, end_s: float
) -> dict[str, SetupFault]:
    """By sensor, what the first minutes of a span show to be wrong with the set-up."""
    faults: dict[str, SetupFault] = {}
    usable_readings(config, samples, start_s, min(end_s, start_s + _LONGEST_CHECK_S), faults.__setitem__)
    return faults


class ResidualProbe:
    """Compares one sensor's samples with estimates as they come, or with a table."""

    def __init__(self, config: Config, name: str, readings: Readings) -> None:
        self._graph = Graph(config)
        self._factor = self._graph.sensors[name]
        self._readings = readings.select(slice(None, None, -(-len(readings.times_s) // MAX_RESIDUALS)))
        shape = (len(self._readings.times_s), len(self._factor.model.axes))
        self._errors, self._sigmas = np.full(shape, np.nan), np.full(shape, np.nan)
        self._done = 0

    def observe(self, estimate: Estimate) -> None:
        """Each sample is compared with the first estimate that reaches its time."""
        due = slice(
            self._done, int(self._readings.times_s.searchsorted(estimate.time_s + SAME_TIME_S, "right"))
        )
        if due.stop <= due.start:
            return
        times_s, slices = estimate.times_s, solved(estimate).posterior.slices
        # One more slice in front lets a sample lie on the oldest time, to which any earlier one is moved.
        run = self._graph.run(
            np.r_[times_s[0] - 1.0, times_s], np.vstack([slices[:1], slices]), solved(estimate).evidence
        )
        readings = self._readings.select(due)
        found = self._factor.linearize(
            run, readings._replace(times_s=np.maximum(readings.times_s, times_s[0]))
        )
        assert found is not None
        self._errors[due], self._sigmas[due], self._done = found.errors, found.rows[..., -1], due.stop

    def read(self, table: EstimateTable) -> None:
        """Compare with splines through a table's rows, if those hold all that the sensor depends on."""
        factor, times_s = self._factor, self._readings.times_s
        column = column_at(table, factor.model.sensor.arclength_m)
        inside = (times_s >= table.times_s[0]) & (times_s <= table.times_s[-1])
        if column is None or not inside.any() or not factor.is_local:
            return
        readings = self._readings.select(inside)
        state, unknown = states.pack(poses_at(table, column, readings.times_s)[0]), []
        for part, tangent, rows in (
            (states.STRAIN, states.D_STRAIN, table.strain[:, column]),
            (states.TWIST, states.D_TWIST, table.twist[:, column]),
        ):
            if np.isfinite(rows).all():
                state[:, part] = CubicSpline(table.times_s, rows)(readings.times_s)
            else:
                unknown.append(tangent)
        error, jacobian = factor.at_states(state, readings)
        if any(jacobian[..., tangent].any() for tangent in unknown):
            return
        after = np.maximum(table.times_s.searchsorted(readings.times_s), 1)
        span_s = np.diff(table.times_s)[after - 1]
        fraction = (readings.times_s - table.times_s[after - 1]) / span_s
        strengths = self._graph.strengths(readings.times_s, Evidence({}))
        self._errors[inside] = error
        self._sigmas[inside] = factor.whitened(
            error[..., None], readings, jacobian, span_s, fraction, strengths
        )[..., 0]

    def residuals(self) -> SensorResiduals | None:
        known = np.isfinite(self._errors[:, 0])
        if not known.any():
            return None
        model, readings = self._factor.model, self._readings.select(known)
        return SensorResiduals(
            [axis for axis, measured in zip(model.axes, model.measured, strict=True) if measured],
            readings.times_s,
            -self._errors[known][:, model.measured],
            -self._sigmas[known][:, model.measured],
            model.position_m(readings.values) if self._factor.is_local else None,
        )
