"""Telling that the estimate has lost a pose sensor, so that iterating would not bring it back."""

from __future__ import annotations

import math

from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.geometry.arrays import Array

# Distances are in radians or half robot lengths, which a uniform bend makes about equal.
_FAR, _FAR_FOR_S = 0.35, 0.2
_VERY_FAR, _ABSENT_S = 0.7, 0.3


class LossWatch:
    """The estimate is lost if a sensor stays far from it, or comes back from an absence very far from it."""

    def __init__(self, sensor: Sensor, length_m: float) -> None:
        # A sensor that is declared noisy may be far off without anything being wrong.
        self._position_m = max(length_m / 2, 15 * max(sensor.noise_std[: max(len(sensor.noise_std) // 2, 1)]))
        self._rotation_rad = max(1.0, 6 * max(sensor.noise_std[len(sensor.noise_std) // 2 :]))
        self._measured = [axis in (sensor.axes or (axis,)) for axis in ("x", "y", "z", "rx", "ry", "rz")]
        self._seen_s, self._far_since_s = -math.inf, math.inf

    def is_lost(self, time_s: float, error: Array) -> bool:
        """Take in the newest sample's error against its prediction."""
        parts = [part * measured for part, measured in zip(error.tolist(), self._measured, strict=True)]
        distance = max(math.hypot(*parts[:3]) / self._position_m, math.hypot(*parts[3:]) / self._rotation_rad)
        was_absent, self._seen_s = time_s - self._seen_s > _ABSENT_S, time_s
        self._far_since_s = min(self._far_since_s, time_s) if distance > _FAR else math.inf
        lost = (was_absent and distance > _VERY_FAR) or time_s - self._far_since_s > _FAR_FOR_S
        if lost:
            self._far_since_s = math.inf
        return lost
