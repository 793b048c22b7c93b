"""Measures a gyro's zero-rate level, and tells whether it was still enough for that."""

import math

import numpy as np

# The data sheet's worst case, with a margin.
MAX_BIAS_RAD_S = math.radians(5.0)
NOISE_DENSITY_RAD_S_RTHZ = math.radians(0.008)
MIN_SPREAD_LIMIT_RAD_S = math.radians(0.5)


class BiasMeasurement:
    """Filled by the driver's thread; complete once it has a `message`."""

    def __init__(self, duration_s: float, rate_hz: float) -> None:
        self._needed = max(round(duration_s * rate_hz), 8)
        self.duration_s = self._needed / rate_hz
        self._spread_limit = max(
            4 * NOISE_DENSITY_RAD_S_RTHZ * math.sqrt(rate_hz / 2), MIN_SPREAD_LIMIT_RAD_S
        )
        self._rates: list[tuple[float, ...]] = []
        self.bias_rad_s: tuple[float, ...] | None = None
        self.message = ""

    def add(self, rate_rad_s: tuple[float, ...]) -> bool:
        """True once there are enough samples, and the result is set."""
        self._rates.append(rate_rad_s)
        if len(self._rates) < self._needed:
            return False
        mean, spread = np.mean(self._rates, axis=0), np.std(self._rates, axis=0).max()
        if spread > self._spread_limit or np.abs(mean).max() > MAX_BIAS_RAD_S:
            peak_dps = math.degrees(np.abs(self._rates).max())
            self.message = f"not still (up to {peak_dps:.1f} deg/s), so the bias was not measured"
        else:
            self.bias_rad_s = tuple(mean.tolist())
            self.message = "bias [{:.5f}, {:.5f}, {:.5f}] rad/s".format(*mean)
        return True
