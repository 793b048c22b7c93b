"""One IMU's samples on their way out of any driver: the bias, clipping, their order and their age."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cr_gp_estimator.devices.gyro.bias import BiasMeasurement
from cr_gp_estimator.devices.health import RateMeter, RecentShare
from cr_gp_estimator.health import Health, Level

GRAVITY_M_S2 = 9.80665  # The g in which accelerometers are specified.
RECENT_S = 5.0  # How long an overrun or a clipped sample keeps its warning up.
MOST_TOO_OLD = 0.1  # One stall of the host is no reason to blame the bus.


@dataclass(frozen=True)
class ImuReading:
    sensor: str
    time_s: float  # On the driver's timebase.
    rate_rad_s: tuple[float, ...]  # In the chip's axes, less the bias.
    clipped: tuple[bool, ...]
    force_m_s2: tuple[float, ...] = ()  # Specific force; empty without an accelerometer.
    force_clipped: tuple[bool, ...] = ()


@dataclass(frozen=True)
class Needs:
    """What the estimator wants of an IMU."""

    force: bool = False
    max_age_s: float = math.inf  # An older sample has missed the window.


class ImuChannel:
    def __init__(self, name: str, bias_s: float, needs: Needs, limits: tuple[float, float]) -> None:
        """`limits` are the rate and the force from which an axis counts as clipped."""
        self.name = name
        self.needs = needs
        self._bias_s = bias_s
        self._limits = limits
        self.last_stamp_s = -math.inf
        self._rate = RateMeter()
        self._too_old = RecentShare()
        self._age_s = 0.0
        self._clipped = 0
        self._clipped_s = {"range_dps": -math.inf, "range_g": -math.inf}
        self._bias_rad_s: tuple[float, ...] = (0.0, 0.0, 0.0)
        self._bias_warning = ""
        self._measurement = self.measure_bias() if bias_s else None
        # The first samples wait for the bias, as the estimator would have to unlearn them.
        self._holding_back = self._measurement is not None

    def measure_bias(self) -> BiasMeasurement:
        """Measure over the coming samples. A failure leaves the bias as it was. Safe from any thread."""
        self._measurement = measurement = BiasMeasurement(self._bias_s or 1.0)
        return measurement

    def abandon_bias_measurement(self) -> None:
        """Nobody will be holding the robot still by the time an absent chip returns."""
        if not self._holding_back:
            self._measurement = None

    def take(
        self, time_s: float, rate: Sequence[float], force: Sequence[float], now_s: float, min_step_s: float
    ) -> list[ImuReading]:
        """The reading to publish for one sample in SI units, unless it is held back."""
        self._rate.count(now_s)
        self._age_s = now_s - time_s
        self._too_old.count(now_s, self._age_s > self.needs.max_age_s)
        # A correction of the clock can exceed a sample period; stamps must rise all the same.
        self.last_stamp_s = max(time_s, self.last_stamp_s + min_step_s)
        if (measurement := self._measurement) is not None and measurement.add(self.last_stamp_s, rate):
            self._bias_rad_s = measurement.bias_rad_s or self._bias_rad_s
            self._bias_warning = "" if measurement.bias_rad_s else measurement.message
            self._holding_back = False
            if self._measurement is measurement:  # Another may have been asked for meanwhile.
                self._measurement = None
        if self._holding_back:
            return []
        clipped = tuple(abs(value) >= self._limits[0] for value in rate)
        force_clipped = tuple(abs(value) >= self._limits[1] for value in force)
        ranges = ["range_dps"] * any(clipped) + ["range_g"] * (self.needs.force and any(force_clipped))
        self._clipped += bool(ranges)
        self._clipped_s.update(dict.fromkeys(ranges, now_s))
        unbiased = tuple(value - bias for value, bias in zip(rate, self._bias_rad_s, strict=True))
        return [ImuReading(self.name, self.last_stamp_s, unbiased, clipped, tuple(force), force_clipped)]

    def health(self, now_s: float, own: dict[str, object], warnings: list[str], if_slow: str) -> Health:
        """The driver adds its `own` values and `warnings`, and the remedy for samples that come too late."""
        values = {
            **own,
            "rate_hz": self._rate.rate_hz(now_s),
            "age_ms": round(1e3 * self._age_s, 1),
            "bias_rad_s": [round(value, 5) for value in self._bias_rad_s],
            "clipped": self._clipped,
        }
        warnings = warnings + [
            f"clipping. Raise {key}" for key, at_s in self._clipped_s.items() if now_s - at_s < RECENT_S
        ]
        if (share := self._too_old.share(now_s)) > MOST_TOO_OLD:
            warnings.append(
                f"{100 * share:.0f} % of the samples are too old for the estimator's window, which takes "
                f"them up to {1e3 * self.needs.max_age_s:.0f} ms. {if_slow}, or raise window.length_s"
            )
        if self._bias_warning:
            warnings.append(f"{self._bias_warning}. Hold the robot still and call the measure_bias service")
        usual = "measuring the bias: keep the robot still" if self._measurement else "streaming"
        return Health(self.name, Level.WARN if warnings else Level.OK, "; ".join(warnings) or usual, values)
