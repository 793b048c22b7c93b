"""The live estimator: samples in, an estimate out at each step."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.estimate import Estimate
from cr_gp_estimator.estimation.intake.inputs import Inputs
from cr_gp_estimator.estimation.intake.outliers import Gate, OutlierScreen
from cr_gp_estimator.estimation.intake.readings import Readings, merged
from cr_gp_estimator.estimation.intake.sensor import SAME_TIME_S
from cr_gp_estimator.estimation.intake.tracking import LossWatch
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.measurements import Residuals
from cr_gp_estimator.estimation.model.seeding import seed
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.solver.window import Window
from cr_gp_estimator.estimation.status import Status
from cr_gp_estimator.sensors.pose import Pose

_START_ITERATIONS = 40
_MAX_GAP_S = 0.5


def max_gap_s(period_s: float) -> float:
    """The longest time between steps that the estimate is carried across."""
    return max(_MAX_GAP_S, 3 * period_s)


class Estimator:
    """Owns no clock or thread: the same calls always give the same estimates. Not thread-safe."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._sensors = config.enabled_sensors
        self._graph, self._inputs = Graph(config), Inputs(config)
        self._period_s = 1 / config.window.rate_hz
        # Half a period over a whole number of them, so that jitter in the step times cannot change the count.
        periods = max(
            round(config.window.length_s / self._period_s),
            math.ceil(config.window.lag_s / self._period_s - 1e-6),
            1,
        )
        self._periods, self._span_s = periods, (periods + 0.5) * self._period_s
        self._restarts: Counter[str] = Counter()
        self._solves = 0
        self._predicted: dict[str, Residuals] = {}
        self.reset()

    def reset(self) -> None:
        """Forget every sample and the estimate. The counts of `status` carry on."""
        self._inputs.reset()
        self._window: Window | None = None
        self._readings: dict[str, Readings] = {}
        self._gates = {name: Gate() for name in self._sensors}
        self._watches = {
            name: LossWatch(self._sensors[name], self.config.robot.length_m)
            for name, factor in self._graph.sensors.items()
            if isinstance(factor.model, Pose)
        }
        self._stepped_s = self._informed_s = -math.inf

    def add(self, sensor: str, stamp_s: float, value: Any, covariance: Any = None) -> None:
        """Buffer a sample, in any order. A pose is `[x, y, z, qx, qy, qz, qw]` or a 4x4 matrix.

        A bad value or stamp is counted in `status` and never raises. A disabled sensor is ignored.
        """
        intake = self._inputs.intakes.get(sensor)
        if intake is not None:
            intake.add(stamp_s, value, covariance)
        elif sensor not in self.config.sensors:
            raise InputError(f"There is no sensor '{sensor}'. {suggest(sensor, self.config.sensors)}")

    def step(self, time_s: float) -> Estimate | None:
        """Estimate up to `time_s` from the samples stamped no later. None until there is a first sample."""
        if not math.isfinite(time_s):
            raise InputError(f"The time of a step must be finite, not {time_s}.")
        first = time_s - self._stepped_s > _MAX_GAP_S
        self._advance(time_s)
        window = self._window
        if window is None:
            # What has piled up before a first step is old through no fault of the sensor's.
            new = self._inputs.take(time_s - self._periods * self._period_s, time_s, 1.0 if first else 0.0)
        else:
            new = self._inputs.take(window.times_s[0], window.times_s[-1])
        self._drop_gyros_in_degrees(new, time_s)
        for name, readings in new.items():
            self._readings[name] = (
                merged([self._readings[name], readings]) if name in self._readings else readings
            )
        if self._window is None and not new:
            return None
        try:
            with np.errstate(all="ignore"):  # whatever goes wrong ends in a SolveError
                return self._solve(new, time_s)
        except (SolveError, np.linalg.LinAlgError):
            self._restart("solve_failed")
            self._forget(math.inf)
            return None

    def status(self) -> Status:
        """A copy of the counts so far."""
        sensors = {
            name: replace(intake.status, rejected=Counter(intake.status.rejected))
            for name, intake in self._inputs.intakes.items()
        }
        for name, residuals in self._predicted.items():
            axes = len(self._sensors[name].axes or residuals.rows[-1])
            sensors[name].innovation = float(np.linalg.norm(residuals.rows[-1, :, -1]) / math.sqrt(axes))
        return Status(sensors, dict(self._restarts), self._solves)

    def _advance(self, time_s: float) -> None:
        """Move the window up to a time, or give it up if time has jumped."""
        if time_s < self._stepped_s - SAME_TIME_S:
            self._restarts["time_went_backwards"] += 1
            self.reset()
        self._stepped_s = time_s
        if self._window is None:
            return
        since_s = time_s - self._window.times_s[-1]
        if since_s > max_gap_s(self._period_s):
            self._restart("time_gap")
            self._forget(math.inf)
        elif since_s > self._period_s / 4:  # a much shorter interval would be numerically stiff
            self._window.marginalize(time_s - self._span_s)
            self._forget(self._window.times_s[0])
            self._window.extend(time_s)

    def _drop_gyros_in_degrees(self, new: dict[str, Readings], time_s: float) -> None:
        for name in self._inputs.catch_degrees(time_s):
            self._readings.pop(name, None)
            if name in new:
                self._inputs.intakes[name].status.rejected["rate_units"] += len(new.pop(name).times_s)
            self._restart("rate_units")

    def _solve(self, new: dict[str, Readings], time_s: float) -> Estimate:
        times_s = {name: readings.times_s.tolist() for name, readings in new.items()}
        outliers: dict[str, set[float]] = {}
        if self._window is not None:
            screen = self._update(self._window, times_s, time_s)
            outliers = screen.rejected
            predicted = {part.name: part for part in screen.predicted or () if part.name in new}
            self._predicted.update(predicted)
            for name, watch in self._watches.items():
                if name in predicted and watch.is_lost(time_s, predicted[name].errors[-1]):
                    if self._inputs.intakes[name].status.last_stamp_s is not None:  # else a normal start
                        self._restart("reacquired")
                    # Its earlier samples may belong to whatever led the estimate astray.
                    self._window, outliers = None, {}
                    self._readings[name] = self._readings[name].select(slice(-1, None))
        if self._window is None:
            self._window = self._start(time_s)
        for name, times in times_s.items():
            self._account(name, times, outliers.get(name, set()), time_s)
        stale = time_s - self._informed_s > self.config.window.stale_after_s
        return self._window.estimate(stale, self._inputs.base_T_tracker)

    def _start(self, time_s: float) -> Window:
        for readings in self._readings.values():
            readings.weights[:] = 1.0  # they were judged by the estimate that has been given up
        solver, times_s = self.config.solver, time_s - self._period_s * np.arange(self._periods, -1, -1)
        window = Window(self._graph, times_s, seed(self.config, self._graph, self._readings))
        iterations, screen = (
            max(solver.max_iterations, _START_ITERATIONS),
            OutlierScreen(self._sensors, {}, 0.0),
        )
        self._solves = window.solve(self._readings, -math.inf, iterations, solver.tolerance, screen)
        return window

    def _update(self, window: Window, new_times_s: dict[str, list[float]], time_s: float) -> OutlierScreen:
        gated = {
            name: times
            for name, times in new_times_s.items()
            if self._sensors[name].gate_sigma and not self._gates[name].is_open(time_s)
        }
        solver, screen = self.config.solver, OutlierScreen(self._sensors, gated, window.cost)
        changed_s = min((times[0] for times in new_times_s.values()), default=math.inf)
        self._solves = window.solve(
            self._readings, changed_s, solver.max_iterations, solver.tolerance, screen
        )
        return screen

    def _account(self, name: str, times_s: list[float], outliers: set[float], now_s: float) -> None:
        status = self._inputs.intakes[name].status
        used_s = [time_s for time_s in times_s if time_s not in outliers] if outliers else times_s
        for time_s in times_s if outliers else times_s[-1:]:
            self._gates[name].record(now_s, time_s in outliers)
        if outliers:
            status.rejected["outlier"] += len(times_s) - len(used_s)
        if used_s:
            status.used += len(used_s)
            status.last_stamp_s = (
                used_s[-1] if status.last_stamp_s is None else max(status.last_stamp_s, used_s[-1])
            )
            # A sensor on the base says nothing about the shape.
            if self._sensors[name].arclength_m > 0:
                self._informed_s = max(self._informed_s, used_s[-1])

    def _restart(self, reason: str) -> None:
        if self._window is not None:
            self._restarts[reason] += 1
        self._window = None

    def _forget(self, until_s: float) -> None:
        self._readings = {
            name: readings.between(until_s, math.inf) for name, readings in self._readings.items()
        }
