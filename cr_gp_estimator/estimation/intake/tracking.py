"""Telling that the estimate has lost track of a pose sensor, so that iterating would not bring it back."""

from __future__ import annotations

import math

import numpy as np

from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

# Distances are in radians or half robot lengths, which a uniform bend makes about equal.
_FAR, _VERY_FAR = 0.35, 0.7
# Each time is so many of the sensor's own intervals, but long enough for a few steps to react.
_FAR_FOR_INTERVALS, _FAR_FOR_S = 3.5, 0.2
_ABSENT_INTERVALS, _ABSENT_S = 3.5, 0.3
_RETRY_S = 2.0


class TrackingMonitor:
    """Tracking is lost if a sensor stays far from the estimate, or returns from an absence very far off."""

    def __init__(self, intake: SensorIntake, length_m: float) -> None:
        self._intake, std = intake, intake.model.per_axis(intake.sensor.noise_std)
        # A sensor that is declared noisy may be far off without anything being wrong.
        self._position_m, self._rotation_rad = (
            max(length_m / 2, 15 * std[:3].max()),
            max(1.0, 6 * std[3:].max()),
        )
        self._measured = intake.model.measured
        self._seen_s, self._far_since_s = -math.inf, math.inf
        self._error = np.zeros(6)
        #: Whether the newest sample was so far off that iterating toward it would crumple the rod.
        self.is_very_far = False

    def is_lost(self, time_s: float, error: Array) -> bool:
        """Take in the newest sample's error against its prediction."""
        distance, earlier, self._error = self._distance(error), self._error, error
        if time_s < self._far_since_s < math.inf:  # postponed
            jump = se3.log(se3.exp(-earlier) @ se3.exp(error))
            if self._distance(jump) > _FAR:  # perhaps back to the truth, so wait no longer
                self._far_since_s = time_s
        silent_s, self._seen_s, self.is_very_far = time_s - self._seen_s, time_s, distance > _VERY_FAR
        if distance <= _FAR:
            self._far_since_s = math.inf
            return False
        if self._far_since_s == math.inf:
            self._far_since_s = time_s
        interval_s = self._intake.interval_s
        returned_far_off = self.is_very_far and silent_s > max(_ABSENT_S, _ABSENT_INTERVALS * interval_s)
        lost = returned_far_off or time_s - self._far_since_s > max(
            _FAR_FOR_S, _FAR_FOR_INTERVALS * interval_s
        )
        if lost:
            self._far_since_s = math.inf
        return lost

    def postpone(self, time_s: float) -> None:
        """Wait longer before the next verdict, since looking for a start is costly and has just failed."""
        self._far_since_s = time_s + _RETRY_S

    def _distance(self, error: Array) -> float:
        parts = (error * self._measured).tolist()
        return max(math.hypot(*parts[:3]) / self._position_m, math.hypot(*parts[3:]) / self._rotation_rad)
