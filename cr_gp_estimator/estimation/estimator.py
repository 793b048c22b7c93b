"""The live estimator: samples in, an estimate out at each step."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.estimate import Estimate, max_gap_s
from cr_gp_estimator.estimation.intake.outliers import Gate, OutlierScreen
from cr_gp_estimator.estimation.intake.robot import RobotIntake
from cr_gp_estimator.estimation.intake.tracking import TrackingMonitor
from cr_gp_estimator.estimation.model.factors.base import Evidence
from cr_gp_estimator.estimation.model.factors.sensor import Residuals
from cr_gp_estimator.estimation.model.first_guess import Guess, ShapeGuesser
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.inserted_slice import SHORTEST_INTERVAL
from cr_gp_estimator.estimation.model.one_slice import MISFIT_SIGMAS, static_samples
from cr_gp_estimator.estimation.model.readings import Readings, merged
from cr_gp_estimator.estimation.model.schedule import Schedule
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.estimation.solver.window import SlidingWindow
from cr_gp_estimator.estimation.status import Status

_START_ITERATIONS = 40
_YOUNG_S, _YOUNG_TOLERANCE = 0.5, 0.1


class Estimator:
    """Owns no clock or thread: the same calls always give the same estimates. Not thread-safe."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._sensors = config.enabled_sensors
        self._graph, self._intake = Graph(config), RobotIntake(config)
        self._guesser = ShapeGuesser(self._graph)
        self._period_s, self._reach_s = 1 / config.window.rate_hz, config.reach_s
        self._restarts: Counter[str] = Counter()
        self._solves = self._stale_steps = self._drifting_steps = 0
        self._predicted: dict[str, Residuals] = {}
        self.reset()

    def reset(self) -> None:
        """Forget every sample and the estimate. The counts of `status` carry on."""
        self._intake.reset()
        self._window: SlidingWindow | None = None
        self._readings: dict[str, Readings] = {}
        self._gates = {name: Gate(intake) for name, intake in self._intake.sensors.items()}
        self._monitors = {
            name: TrackingMonitor(intake, self.config.robot.length_m)
            for name, intake in self._intake.sensors.items()
            if intake.model.reads_pose
        }
        self._stepped_s, self._started_s, self._drifting = -math.inf, -math.inf, False
        self._adaptation = self._graph.adaptation()
        self._settings: Schedule | None = None

    def add(self, sensor: str, stamp_s: float, value: Any, covariance: Any = None) -> None:
        """Buffer a sample, in any order. A pose is `[x, y, z, qx, qy, qz, qw]` or a 4x4 matrix.

        A bad value or stamp is counted in `status` and never raises. A disabled sensor is ignored.
        """
        intake = self._intake.sensors.get(sensor)
        if intake is not None:
            intake.add(stamp_s, value, covariance)
        elif sensor not in self.config.sensors:
            raise InputError(f"There is no sensor '{sensor}'. {suggest(sensor, self.config.sensors)}")

    def step(self, time_s: float) -> Estimate | None:
        """Estimate up to `time_s` from the samples stamped no later. None until there is a first sample."""
        if not math.isfinite(time_s):
            raise InputError(f"The time of a step must be finite, not {time_s}.")
        first = time_s - self._stepped_s > max_gap_s(self._period_s)
        self._advance(time_s)
        window = self._window
        if window is None:
            # What has piled up before a first step is old through no fault of the sensor's.
            new = self._intake.take(self._start_times_s(time_s)[0], time_s, 1.0 if first else 0.0)
        else:
            new = self._intake.take(window.times_s[0], window.times_s[-1])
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
            name: replace(
                intake.status,
                rejected=Counter(intake.status.rejected),
                fresh=intake.is_fresh(self._stepped_s, self.config.window.stale_after_s),
            )
            for name, intake in self._intake.sensors.items()
        }
        for name, residuals in self._predicted.items():
            axes = len(self._sensors[name].axes or residuals.rows[-1])
            sensors[name].innovation = float(np.linalg.norm(residuals.rows[-1, :, -1]) / math.sqrt(axes))
        return Status(
            sensors,
            dict(self._restarts),
            self._solves,
            self._drifting,
            self._stale_steps,
            self._drifting_steps,
        )

    @property
    def _evidence(self) -> Evidence:
        return Evidence(self._readings, self._settings)

    def _advance(self, time_s: float) -> None:
        """Move the window up to a time, or give it up if time has jumped."""
        if time_s < self._stepped_s - SAME_TIME_S:
            self._restarts["time_went_backwards"] += 1
            self.reset()
        self._stepped_s, window = time_s, self._window
        if window is None:
            return
        newest_s = window.times_s[-1]
        if time_s - newest_s > max_gap_s(self._period_s):
            self._restart("time_gap")
            self._forget(math.inf)
        elif time_s - newest_s > SHORTEST_INTERVAL * self._period_s:
            # A sample that came just after the last step has had to wait for this one.
            self._adapt(window, time_s)
            window.marginalize(min(newest_s - self._reach_s, time_s - self.config.window.lag_s))
            self._forget(window.times_s[0])
            window.extend(time_s, self._guesser.next_slice(window.newest, time_s - newest_s))

    def _adapt(self, window: SlidingWindow, time_s: float) -> None:
        """Set the factors of the next slice from the motion so far."""
        if self._settings is not None:
            earlier, later = window.last_interval
            self._adaptation.observe(earlier, later, window.times_s[-1] - window.times_s[-2])
            self._settings = self._settings.extended(time_s, self._adaptation.settings(), window.times_s[0])

    def _start_times_s(self, time_s: float) -> np.ndarray:
        span_s = max(self._reach_s + self._period_s, self.config.window.lag_s)
        return time_s - self._period_s * np.arange(math.ceil(span_s / self._period_s - 1e-6), -1, -1)

    def _drop_gyros_in_degrees(self, new: dict[str, Readings], time_s: float) -> None:
        for name in self._intake.catch_degrees(time_s):
            self._readings.pop(name, None)
            if name in new:
                self._intake.sensors[name].status.rejected["rate_units"] += len(new.pop(name).times_s)
            self._restart("rate_units")

    def _solve(self, new: dict[str, Readings], time_s: float) -> Estimate:
        times_s = {name: readings.times_s.tolist() for name, readings in new.items()}
        outliers: dict[str, set[float]] = {}
        if self._window is not None:
            screen = self._update(self._window, times_s, time_s)
            outliers = screen.rejected
            predicted = {part.name: part for part in screen.predicted or () if part.name in new}
            self._predicted.update(predicted)
            for name, monitor in self._monitors.items():
                is_lost = name in predicted and monitor.is_lost(time_s, predicted[name].errors[-1])
                if is_lost and self._reacquire(name, time_s, was_rejected=name in outliers):
                    outliers = {}
                    break
        if self._window is None:
            self._window = self._start(time_s, self._guess(time_s))
        if self._graph.is_torn(self._window.newest):
            raise SolveError("the rod is longer than it can be")
        for name, times in times_s.items():
            self._account(name, times, outliers.get(name, set()), time_s)
        stale = not self._intake.sees_shape(time_s)
        self._drifting = stale and self._intake.sees_motion(time_s)
        self._stale_steps += stale
        self._drifting_steps += self._drifting
        return Estimate(
            self._graph, self._window.posterior(), self._evidence, stale, self._intake.base_T_tracker
        )

    def _tolerance(self, time_s: float) -> float:
        """The derived prior is so stiff that it would hold on to a young estimate's rough linearisation."""
        is_young = self._graph.adapts and time_s < self._started_s + _YOUNG_S
        return self.config.solver.tolerance * (_YOUNG_TOLERANCE if is_young else 1.0)

    def _reacquire(self, name: str, time_s: float, was_rejected: bool) -> bool:
        """Start afresh from a sensor, unless no shape fits it and the estimate has not been spoilt by it."""
        guess = self._guess(time_s)
        if was_rejected and guess.is_hopeless:
            self._monitors[name].postpone(time_s)
            return False
        if self._intake.sensors[name].status.last_stamp_s is not None:  # else a normal start
            self._restart("reacquired")
        # Its earlier samples may belong to whatever led the estimate astray.
        self._readings[name] = self._readings[name].select(slice(-1, None))
        self._window = self._start(time_s, guess)
        return True

    def _guess(self, time_s: float) -> Guess:
        static = static_samples(self._graph, self._readings)
        trusted = {name: sample._replace(weights=np.ones(1)) for name, sample in static.items()}
        return self._guesser.guess(time_s, Evidence(trusted))

    def _start(self, time_s: float, first: Guess) -> SlidingWindow:
        self._started_s, guess = time_s, first.solved
        for readings in self._readings.values():
            readings.weights[:] = 1.0  # they were judged by the estimate that has been given up
        if self._graph.adapts:
            self._adaptation = self._graph.adaptation()
            self._settings = Schedule(np.array([time_s]), self._adaptation.settings()[None])
        graph, solver, static = self._graph, self.config.solver, static_samples(self._graph, self._readings)
        window = SlidingWindow(graph, self._start_times_s(time_s), guess, graph.start_prior(guess))
        iterations, screen = max(solver.max_iterations, _START_ITERATIONS), OutlierScreen(self._sensors)
        self._solves = window.solve(self._evidence, -math.inf, iterations, self._tolerance(time_s), screen)
        for part in window.solution.residuals:
            if part.name in static and np.linalg.norm(part.after(window.solution.step)[-1]) > MISFIT_SIGMAS:
                self._intake.sensors[part.name].status.missed += 1
        return window

    def _update(
        self, window: SlidingWindow, new_times_s: dict[str, list[float]], time_s: float
    ) -> OutlierScreen:
        very_far = {name for name, monitor in self._monitors.items() if monitor.is_very_far}
        gated = {
            name: times
            for name, times in new_times_s.items()
            if self._sensors[name].gate_sigma and (name in very_far or not self._gates[name].is_open(time_s))
        }
        solver, screen = self.config.solver, OutlierScreen(self._sensors, gated, window.solution.least_cost)
        changed_s = min((times[0] for times in new_times_s.values()), default=math.inf)
        self._solves = window.solve(
            self._evidence, changed_s, solver.max_iterations, self._tolerance(time_s), screen
        )
        return screen

    def _account(self, name: str, times_s: list[float], outliers: set[float], now_s: float) -> None:
        status = self._intake.sensors[name].status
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

    def _restart(self, reason: str) -> None:
        if self._window is not None:
            self._restarts[reason] += 1
        self._window = None

    def _forget(self, until_s: float) -> None:
        self._readings = {
            name: readings.between(until_s, math.inf) for name, readings in self._readings.items()
        }


def silent_sensors(estimator: Estimator) -> frozenset[str]:
    """Those that `status` would not call fresh, without the cost of copying its counts."""
    now_s, patience_s = estimator._stepped_s, estimator.config.window.stale_after_s
    intakes = estimator._intake.sensors.values()
    return frozenset(intake.name for intake in intakes if not intake.is_fresh(now_s, patience_s))
