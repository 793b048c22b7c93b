"""Measures a gyro's zero-rate level, and tells whether it was still enough for that."""

import math
from collections.abc import Sequence

import numpy as np

# The data sheet's worst case, with a margin.
MAX_BIAS_RAD_S = math.radians(5.0)
NOISE_DENSITY_RAD_S_RTHZ = math.radians(0.008)
MIN_SPREAD_LIMIT_RAD_S = math.radians(0.5)
MIN_SAMPLES = 8
LONGEST_STEP_S = 0.1  # An outage does not count as time spent measuring.


class BiasMeasurement:
    """Filled by the driver's thread; complete once it has a `message`."""

    def __init__(self, duration_s: float) -> None:
        self.duration_s = duration_s
        self._measured_s, self._last_s = 0.0, math.inf
        self._rates: list[Sequence[float]] = []
        self.bias_rad_s: tuple[float, ...] | None = None
        self.message = ""

    def add(self, time_s: float, rate_rad_s: Sequence[float]) -> bool:
        """True once there are enough samples, and the result is set."""
        self._rates.append(rate_rad_s)
        self._measured_s += min(max(time_s - self._last_s, 0.0), LONGEST_STEP_S)
        self._last_s = time_s
        if len(self._rates) < MIN_SAMPLES or self._measured_s < self.duration_s:
            return False
        noise = NOISE_DENSITY_RAD_S_RTHZ * math.sqrt(len(self._rates) / self._measured_s / 2)
        mean, spread = np.mean(self._rates, axis=0), np.std(self._rates, axis=0).max()
        if spread > max(4 * noise, MIN_SPREAD_LIMIT_RAD_S) or np.abs(mean).max() > MAX_BIAS_RAD_S:
            peak_dps = math.degrees(np.abs(self._rates).max())
            self.message = f"not still (up to {peak_dps:.1f} deg/s), so the bias was not measured"
        else:
            self.bias_rad_s = tuple(mean.tolist())
            self.message = "bias [{:.5f}, {:.5f}, {:.5f}] rad/s".format(*mean)
        return True
