"""One sensor's way in: buffering, rejecting what is unusable, and correcting stamps."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from operator import itemgetter
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.intake.stamps import FrameClock
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.estimation.status import SensorStatus
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.sensors import sensor_model

MAX_BUFFERED = 4096
MAX_AHEAD_S = 2.0
#: Times closer than this are one time. It exceeds the rounding of an epoch stamp held in a float.
SAME_TIME_S = 5e-7
_MAX_VALUE = 1e9
_REMEMBERED = 1024

Sample = tuple[float, list[float], Any]  # time, value, covariance or None
_TIME = itemgetter(0)


class Intake:
    def __init__(self, config: Config, name: str, tracker: TrackerFrame | None) -> None:
        self.name, self.sensor, self.model = name, config.sensors[name], sensor_model(config, name)
        self.status = SensorStatus()
        self._tracker = tracker
        axes = self.model.axes
        self._std = np.repeat(self.sensor.noise_std, len(axes) // len(self.sensor.noise_std))
        self._measured = np.array([axis in (self.sensor.axes or axes) for axis in axes])
        self._whitener = np.diag(self._measured / self._std)[None]

        # Generous, so that a real robot never meets it, and still far below a reading in millimetres.
        anchors = [boundary for boundary in config.boundaries.values() if boundary.pose_std]
        held = anchors and max(anchors[0].pose_std or ()) < config.robot.length_m
        self._anchor_m = np.array(anchors[0].pose[:3]) if held else None
        along_m = abs(self.sensor.arclength_m - anchors[0].arclength_m) if held else 0.0
        self._reach_m = 3 * along_m + config.robot.length_m / 2 + math.hypot(*self.sensor.mount[:3])
        self.reset()

    def reset(self) -> None:
        #: While set, every sample is rejected for this reason.
        self.distrust: str | None = None
        self.status.last_stamp_s = None
        self._buffer: deque[Sample] = deque(maxlen=MAX_BUFFERED)
        self._early: list[Sample] = []  # corrected to a time that has not come yet
        self._seen_s: list[float] = []
        self._seen_values: list[list[float]] = []
        self._clock = FrameClock(self.sensor.sample_period_s) if self.sensor.sample_period_s else None

    def add(self, stamp_s: float, value: Any, covariance: Any) -> None:
        try:
            array = np.asarray(value, dtype=float)
            if array.shape == (4, 4) and self.model.value_size == 7:
                array = se3.to_xyz_quat(array)
            numbers, stamp_s = array.reshape(self.model.value_size).tolist(), float(stamp_s)
            if covariance is not None:
                covariance = np.array(covariance, dtype=float).reshape(len(self._std), len(self._std))
        except (TypeError, ValueError):
            size = len(self._std)
            raise InputError(
                f"A sample of '{self.name}' needs a stamp in seconds, {self.model.value_size} numbers, "
                f"and a {size}x{size} covariance or None."
            ) from None
        self.status.received += 1
        finite = math.hypot(*numbers) < _MAX_VALUE and math.isfinite(stamp_s)
        reason = self.model.fault(numbers) if finite else "not_finite"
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
        """Raw stamps and values since a time, distrusted ones included."""
        first = bisect_left(self._seen_s, after_s)
        return np.array(self._seen_s[first:]), np.array(self._seen_values[first:])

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
        if any(covariance is not None for covariance in stated):
            unknown = np.full((len(self._std),) * 2, np.nan)
            covariances = np.array([unknown if covariance is None else covariance for covariance in stated])
            covariances[np.abs(covariances) > _MAX_VALUE**2] = np.nan

        base_T_tracker = None
        if self._tracker is not None and not self._tracker.is_base:
            if self._tracker.reference == self.name:
                self._tracker.observe(times_s, raw)
            base_T_tracker = self._tracker.base_T_tracker
            if base_T_tracker is None:
                self.status.rejected["no_reference"] += len(samples)
                return None

        doubt = self.model.extra_std(raw, covariances)
        values, covariances = self.model.prepare(
            raw, covariances if self.sensor.use_message_covariance else None, base_T_tracker
        )
        readings = Readings(
            times_s, values, self._whiteners(len(samples), covariances, doubt), np.ones(len(samples))
        )
        positions_m = self.model.position_m(values)
        if positions_m is not None and self._anchor_m is not None:
            distances_m2 = ((positions_m - self._anchor_m) ** 2).sum(axis=1)
            if distances_m2.max() > self._reach_m**2:
                readings = readings.select(distances_m2 <= self._reach_m**2)
                self.status.rejected["out_of_reach"] += len(samples) - len(readings.times_s)
        return readings if len(readings.times_s) else None

    def _whiteners(self, count: int, stated: Array | None, doubt: Array | None) -> Array:
        if stated is None and doubt is None:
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
        if doubt is not None:
            covariances += eye * doubt[:, None] ** 2
        return self._measured[:, None] * np.linalg.inv(np.linalg.cholesky(covariances))
