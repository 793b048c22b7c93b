"""One sensor's way in: buffering, rejecting what is unusable, and correcting stamps."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from itertools import pairwise, repeat
from operator import is_not, itemgetter
from statistics import median_low
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.intake.stamps import PolledClock
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.estimation.status import SensorStatus
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import POSITION

MAX_BUFFERED = 4096
MAX_AHEAD_S = 2.0
_MAX_VALUE = 1e9
_REMEMBERED = 1024
_TIMED_SAMPLES = 10
# A pose matrix that was printed to two decimals still passes.
_RIGID_TOLERANCE = 0.03

Sample = tuple[float, list[float], Any]  # time, value, covariance or None
_TIME, _ONE = itemgetter(0), np.ones(1)


class SensorIntake:
    def __init__(
        self, config: Config, name: str, tracker: TrackerFrame | None, world: TrackerFrame | None
    ) -> None:
        self.name, self.sensor, self.model = name, config.sensors[name], sensor_model(config, name)
        self.status = SensorStatus()
        self._tracker, self._world = tracker, world
        self._std, self._measured = self.model.per_axis(self.sensor.noise_std), self.model.measured
        self._whitener = np.diag(self._measured / self._std)[None]

        # Generous, so that a real robot never meets it, and still far below a reading in millimetres.
        anchors = [boundary for boundary in config.all_boundaries.values() if boundary.pose_std]
        held = anchors and max(six(anchors[0].pose_std or ())[:3]) < config.robot.length_m
        self._anchor_m = anchors[0].pose[:3] if held else None
        along_m = abs(self.sensor.arclength_m - anchors[0].arclength_m) if held else 0.0
        self._reach_m = 3 * along_m + config.robot.length_m / 2 + math.hypot(*self.sensor.mount[:3])
        if POSITION in self.model.observes:
            self._reach_m += 10 * self._std[self.model.axes_of(POSITION)].max()
        self.reset()

    def reset(self) -> None:
        #: While set, every sample is rejected for this reason.
        self.distrust: str | None = None
        self.status.last_stamp_s = None
        self._buffer: deque[Sample] = deque(maxlen=MAX_BUFFERED)
        self._early: list[Sample] = []  # corrected to a time that has not come yet
        self._seen_s: list[float] = []
        self._seen_values: list[list[float]] = []
        self._clock = PolledClock(self.sensor.sample_period_s) if self.sensor.sample_period_s else None

    @property
    def interval_s(self) -> float:
        """The usual time between its latest samples; 0 until there are two."""
        latest_s = self._seen_s[-_TIMED_SAMPLES:]
        return (
            median_low(later - earlier for earlier, later in pairwise(latest_s)) if len(latest_s) > 1 else 0.0
        )

    def is_fresh(self, now_s: float, patience_s: float) -> bool:
        """Whether a sample has been used lately, allowing for the sensor's latency and its own rate."""
        if self.status.last_stamp_s is None:
            return False
        silent_s = now_s - self.status.last_stamp_s - max(-self.sensor.time_offset_s, 0.0)
        return silent_s <= patience_s or silent_s <= 1.5 * self.interval_s

    def add(self, stamp_s: float, value: Any, covariance: Any) -> None:
        reason, size = None, self.model.value_size
        try:
            array = np.full(size, np.nan) if value is None else np.asarray(value, dtype=float)
            if array.shape == (4, 4) and size == 7:
                reason = "bad_matrix" if np.isfinite(array).all() and not _is_rigid(array) else None
                array = se3.to_xyz_quat(array) if np.isfinite(array).all() else np.full(size, np.nan)
            numbers, stamp_s = array.reshape(size).tolist(), math.nan if stamp_s is None else float(stamp_s)
            if covariance is not None:
                covariance = np.array(covariance, dtype=float).reshape(len(self._std), len(self._std))
        except OverflowError:
            numbers, stamp_s = [], math.nan
        except (TypeError, ValueError):
            axes = len(self._std)
            raise InputError(
                f"A sample of '{self.name}' needs a stamp in seconds, {size} numbers, "
                f"and a {axes}x{axes} covariance or None."
            ) from None
        self.status.received += 1
        finite = math.hypot(*numbers) < _MAX_VALUE and math.isfinite(stamp_s)
        reason = reason or (self.model.fault(numbers) if finite else "not_finite")
        if reason is not None:
            self.status.rejected[reason] += 1
            return
        if len(self._buffer) == MAX_BUFFERED:
            self.status.rejected["flood"] += 1
        self._buffer.append((stamp_s, numbers, covariance))

    def take(self, after_s: float, now_s: float, forgiven_s: float = 0.0) -> Readings | None:
        """The new samples that belong after `after_s`. Those stamped after `now_s` stay, unlooked at.

        A sample that is too old by less than `forgiven_s` is dropped without being counted.
        """
        if not self._buffer and not self._early:
            return None
        arrived, due, self._early = sorted(self._buffer, key=_TIME), self._early, []
        self._buffer.clear()
        rejected, now_s, after_s = self.status.rejected, now_s + SAME_TIME_S, after_s + SAME_TIME_S
        for sample in arrived:
            stamp_s, value, covariance = sample
            if stamp_s > now_s + MAX_AHEAD_S:
                rejected["in_future"] += 1
            elif stamp_s > now_s:
                self._buffer.append(sample)
            elif stamp_s + self.sensor.time_offset_s < after_s - max(forgiven_s, 1.0):
                rejected["too_old"] += 1  # not remembered, or a run of zero stamps would read as repeats
            elif reason := self._repeat(stamp_s, value) or self.distrust:
                rejected[reason] += 1
            else:
                time_s = self._clock.correct(stamp_s) if self._clock else stamp_s
                due.append((time_s + self.sensor.time_offset_s, value, covariance))
        ready = []
        for sample in sorted(due, key=_TIME):
            if sample[0] > now_s:
                self._early.append(sample)
            elif sample[0] > after_s:
                ready.append(sample)
            elif sample[0] > after_s - forgiven_s:
                continue
            else:
                rejected["too_old"] += 1
        return self._prepared(ready) if ready else None

    def recent(self, after_s: float) -> tuple[Array, Array]:
        """Times and raw values since a time, distrusted ones included."""
        offset_s = self.sensor.time_offset_s
        first = bisect_left(self._seen_s, after_s - max(offset_s, 0.0))
        return np.array(self._seen_s[first:]) + offset_s, np.array(self._seen_values[first:])

    def _repeat(self, stamp_s: float, value: list[float]) -> str | None:
        seen_s, values = self._seen_s, self._seen_values
        place = bisect_left(seen_s, stamp_s)
        if place < len(seen_s) and seen_s[place] == stamp_s:
            return "repeated_stamp"
        repeated = self.sensor.drop_repeats and value in values[max(place - 1, 0) : place + 1]
        seen_s.insert(place, stamp_s)
        values.insert(place, value)
        if len(seen_s) > 2 * _REMEMBERED:
            del seen_s[:_REMEMBERED], values[:_REMEMBERED]
        return "repeated_value" if repeated else None

    def _prepared(self, samples: list[Sample]) -> Readings | None:
        times, numbers, stated = zip(*samples, strict=True)
        times_s, raw, covariances = np.array(times), np.array(numbers), None
        if any(map(is_not, stated, repeat(None))):
            unknown = np.full((len(self._std),) * 2, np.nan)
            covariances = np.array([unknown if covariance is None else covariance for covariance in stated])
            covariances[np.abs(covariances) > _MAX_VALUE**2] = np.nan

        tracker = None if self._tracker is None or self._tracker.is_base else self._tracker
        if tracker is not None and tracker.reference == self.name:
            tracker.observe(times_s, raw)
        if any(frame is not None and frame.base_T_tracker is None for frame in (tracker, self._world)):
            self.status.rejected["no_reference"] += len(samples)
            return None
        in_world = tracker is not None and tracker.is_world
        base_T_tracker = None if tracker is None else tracker.base_T_tracker

        extra_std = self.model.extra_std(raw, covariances)
        values, covariances = self.model.prepare(
            raw,
            covariances if self.sensor.use_message_covariance else None,
            None if in_world else base_T_tracker,
        )
        readings = Readings(
            times_s, values, self._whiteners(len(samples), covariances, extra_std), _ONE.repeat(len(samples))
        )
        positions_m = self.model.position_m(values)
        if positions_m is not None and self._anchor_m is not None:
            if in_world and base_T_tracker is not None:
                positions_m = positions_m @ base_T_tracker[:3, :3].T + base_T_tracker[:3, 3]
            near = [math.dist(place, self._anchor_m) <= self._reach_m for place in positions_m.tolist()]
            if not all(near):
                readings = readings.select(np.array(near))
                self.status.rejected["out_of_reach"] += len(samples) - len(readings.times_s)
        return readings if len(readings.times_s) else None

    def _whiteners(self, count: int, stated: Array | None, extra_std: Array | None) -> Array:
        if stated is None and extra_std is None:
            return self._whitener.repeat(count, axis=0)
        eye = np.eye(len(self._std))
        covariances = np.tile(eye * self._std**2, (count, 1, 1))
        both = np.outer(self._measured, self._measured)
        if stated is not None:
            # An unmeasured axis is cut loose. Anything not positive definite counts as unstated.
            stated = np.where(both, (stated + transposed(stated)) / 2, covariances)
            usable = np.isfinite(stated.sum(axis=(1, 2)))
            spectrum = np.linalg.eigvalsh(stated[usable])
            usable[usable] = spectrum[:, 0] > np.maximum(1e-18, 1e-15 * spectrum[:, -1])
            covariances[usable] = stated[usable]
        if extra_std is not None:
            covariances += eye * extra_std[:, None] ** 2
        return self._measured[:, None] * np.linalg.inv(np.linalg.cholesky(covariances))


def _is_rigid(matrix: Array) -> bool:
    rotation = matrix[:3, :3]
    skew = np.abs(rotation.T @ rotation - np.eye(3)).max()
    return bool(
        skew < _RIGID_TOLERANCE
        and np.allclose(matrix[3], (0, 0, 0, 1), atol=1e-6)
        and np.linalg.det(rotation) > 0
    )
