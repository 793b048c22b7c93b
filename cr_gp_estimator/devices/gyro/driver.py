"""Streams an ISM330DHCX's angular rates from its FIFO, stamped from its own counter."""

import errno
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.clock import DeviceClock
from cr_gp_estimator.devices.gyro import registers as reg
from cr_gp_estimator.devices.gyro.bias import BiasMeasurement
from cr_gp_estimator.devices.gyro.bus import MAX_READ_SIZE, Registers, open_registers
from cr_gp_estimator.devices.gyro.fifo import FifoDecoder, RawSample
from cr_gp_estimator.devices.health import DeviceError, RateMeter
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.health import Health, Level

POLL_S = 0.01  # Faster samples are fetched in batches.
POLL_MARGIN_S = 0.0005
SETTLE_S = 0.1
GIVE_UP_S = 0.6  # Without a sample.
RECENT_S = 5.0  # How long an overrun or a clipped sample keeps its warning up.
MAX_WORDS_A_POLL = 96  # Keeps a backlog on a slow bus from starving the clock and the other chip.
CLIPPED_COUNTS = 32700


@dataclass(frozen=True)
class RateReading:
    sensor: str
    time_s: float  # On the driver's timebase.
    rate_rad_s: tuple[float, ...]  # In the chip's axes, less the bias.
    clipped: tuple[bool, ...]


class GyroDriver:
    def __init__(
        self,
        name: str,
        device: SensorDevice,
        timebase: Timebase,
        *,
        open_chip: Callable[[str, int], Registers] = open_registers,
    ) -> None:
        self.name = name
        self.timebase = timebase
        self._device = device
        self._where = f"{device.bus} address 0x{device.address:02X}"
        self._open_chip = open_chip
        self._chip: Registers | None = None
        self._configured = False
        self._rad_s_per_count = math.radians(reg.dps_per_count(device.range_dps))
        self._ticks_per_sample = reg.ticks_per_sample(device.rate_hz)
        self._decoder = FifoDecoder(self._ticks_per_sample)
        self._clock = DeviceClock(reg.TICK_S)
        self._rate = RateMeter()
        self._overruns = self._clipped = self._bus_errors = 0
        self._overrun_s = self._clipped_s = self._last_stamp_s = -math.inf
        self._bias_rad_s: tuple[float, ...] = (0.0, 0.0, 0.0)
        self._bias_warning = ""
        self._measurement = self.measure_bias() if device.bias_s else None
        # The first samples wait for the bias, as the estimator would have to unlearn them.
        self._holding_back = self._measurement is not None

    def measure_bias(self) -> BiasMeasurement:
        """Measure over the coming samples. A failure leaves the bias as it was. Safe from any thread."""
        self._measurement = measurement = BiasMeasurement(self._device.bias_s or 1.0, self._device.rate_hz)
        return measurement

    def abandon_bias_measurement(self) -> None:
        """Nobody will be holding the robot still by the time an absent chip returns."""
        if not self._holding_back:
            self._measurement = None

    def open(self) -> None:
        self._chip = chip = self._open_chip(self._device.bus, self._device.address)
        with self._bus_errors_explained():
            self._identify(chip)
            self._configured = True
            self._reset(chip)
            self._configure(chip)
            trim = int.from_bytes(chip.read(reg.INTERNAL_FREQ_FINE, 1), "little", signed=True)
            self._clock = DeviceClock(reg.TICK_S / (1 + reg.TRIM_STEP * trim))
            self.timebase.sleep(SETTLE_S)
            self._restart_fifo(chip)
        self._poll_s = self._sample_s = self.timebase.now()

    def close(self) -> None:
        if self._chip is not None:
            if self._configured:  # Never write to a chip that is not ours.
                with suppress(OSError):
                    self._chip.write(reg.FIFO_CTRL4, reg.FIFO_BYPASS)
                    self._chip.write(reg.CTRL2_G, 0)
            self._chip.close()
        self._chip, self._configured = None, False

    def read(self) -> list[RateReading]:
        assert self._chip is not None
        self.timebase.sleep(self._poll_s - self.timebase.now())
        now_s = self.timebase.now()
        self._poll_s = now_s + POLL_S / 2
        overdue = now_s - self._sample_s > GIVE_UP_S
        samples = []
        with self._bus_errors_explained():
            try:
                samples = self._drain(self._chip)
            except OSError:
                self._bus_errors += 1
                self._decoder.lose_track()
                if overdue:
                    raise
        if samples:
            self._sample_s = self.timebase.now()
            self._rate.count(now_s, len(samples))
            # Polling just after a sample is taken spares it half a poll's wait.
            period_s = self._ticks_per_sample * self._clock.tick_s
            wait_s = period_s * max(round(POLL_S / period_s), 1) + POLL_MARGIN_S
            self._poll_s = min(self._clock.host_time(samples[-1][0]), self._sample_s) + wait_s
        elif overdue and self._overrun_s < now_s:
            # Also how a power glitch shows, and an unplug behind a bridge that ignores acknowledgements.
            raise DeviceError(f"{self._where} is silent: its samples stopped. Check its power and wiring.")
        readings = [self._convert(sample, now_s) for sample in samples]
        return [reading for reading in readings if reading is not None]

    def health(self) -> list[Health]:
        now_s = self.timebase.now()
        values: dict[str, object] = {
            "bus": self._where,
            "rate_hz": self._rate.rate_hz(now_s),
            "range_dps": self._device.range_dps,
            "bias_rad_s": [round(value, 5) for value in self._bias_rad_s],
            "clock_error_percent": round(100 * (reg.TICK_S / self._clock.tick_s - 1), 3),
            "overruns": self._overruns,
            "clipped": self._clipped,
            "corrupt_words": self._decoder.corrupt_words,
            "bus_errors": self._bus_errors,
        }
        warnings = []
        if now_s - self._overrun_s < RECENT_S:
            warnings.append("FIFO overrun, samples were lost. Lower rate_hz, or run the bus at 400 kHz")
        if now_s - self._clipped_s < RECENT_S:
            warnings.append("clipping. Raise range_dps")
        if self._bias_warning:
            warnings.append(f"{self._bias_warning}. Hold the robot still and call the measure_bias service")
        usual = "measuring the bias: keep the robot still" if self._measurement else "streaming"
        return [Health(self.name, Level.WARN if warnings else Level.OK, "; ".join(warnings) or usual, values)]

    @contextmanager
    def _bus_errors_explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise DeviceError(
                    f"{self._where} is busy. Stop the other program, or unbind the kernel driver st_lsm6dsx."
                ) from None
            raise self._silence() from None

    def _silence(self) -> DeviceError:
        return DeviceError(
            f"{self._where} is silent. Check the gyro's power and wiring, and its address: "
            "0x6A with SDO low, 0x6B with SDO high."
        )

    def _identify(self, chip: Registers) -> None:
        (identity,) = chip.read(reg.WHO_AM_I, 1)
        if identity in (0x00, 0xFF):  # An idle line, read through a bridge that ignores acknowledgements.
            raise self._silence()
        if identity != reg.IDENTITY:
            raise DeviceError(
                f"{self._where} is not an ISM330DHCX: its identity is 0x{identity:02X}, not "
                f"0x{reg.IDENTITY:02X}. Check the bus and the address."
            )

    def _reset(self, chip: Registers) -> None:
        self.timebase.sleep(0.01)  # It may only just have been powered.
        chip.write(reg.FIFO_CTRL4, reg.FIFO_BYPASS)
        chip.write(reg.CTRL3_C, reg.SW_RESET)
        for _ in range(20):
            self.timebase.sleep(0.002)
            if not chip.read(reg.CTRL3_C, 1)[0] & reg.SW_RESET:
                return
        raise DeviceError(f"{self._where} does not come out of reset. Switch its power off and on.")

    def _configure(self, chip: Registers) -> None:
        rate_code = reg.RATE_CODES[self._device.rate_hz]
        self._set(chip, reg.CTRL9_XL, chip.read(reg.CTRL9_XL, 1)[0] | reg.DEVICE_CONF)
        self._set(chip, reg.CTRL3_C, reg.BDU_AND_IF_INC)
        self._set(chip, reg.CTRL10_C, reg.TIMESTAMP_EN)
        self._set(chip, reg.FIFO_CTRL3, rate_code << 4)
        self._set(chip, reg.CTRL2_G, rate_code << 4 | reg.RANGE_CODES[self._device.range_dps])

    def _set(self, chip: Registers, register: int, value: int) -> None:
        for _ in range(3):
            chip.write(register, value)
            if (found := chip.read(register, 1)[0]) == value:
                return
        raise DeviceError(
            f"{self._where} does not keep its settings: register 0x{register:02X} reads 0x{found:02X}, not "
            f"0x{value:02X}. Check its power, and shorten the wires or slow the bus."
        )

    def _restart_fifo(self, chip: Registers) -> None:
        # A timestamp for every sample doubles the traffic, which only the lower rates can afford.
        timestamps = reg.TIMESTAMP_EVERY[1 if self._device.rate_hz <= 208 else 8]
        chip.write(reg.FIFO_CTRL4, reg.FIFO_BYPASS)
        self._decoder.restart(self._read_counter(chip))
        self._set(chip, reg.FIFO_CTRL4, timestamps | reg.FIFO_CONTINUOUS)

    def _read_counter(self, chip: Registers) -> int:
        return int.from_bytes(chip.read(reg.TIMESTAMP0, 4), "little")

    def _waiting_words(self, chip: Registers) -> int:
        """None are worth reading after an overrun: they are old, and overwritten as they are read."""
        low, flags = chip.read(reg.FIFO_STATUS1, 2)
        if flags == 0xFF:  # An idle line.
            return 0
        if flags & reg.FIFO_OVERRUN:
            self._overruns += 1
            self._overrun_s = self.timebase.now()
            self._restart_fifo(chip)
            return 0
        return (flags & 0x03) << 8 | low

    def _drain(self, chip: Registers) -> list[RawSample]:
        waiting = self._waiting_words(chip)
        asked_s = self.timebase.now()
        count_now = self._read_counter(chip)
        if not self._clock.observe(count_now, asked_s, self.timebase.now()):
            return []
        size = min(waiting, MAX_WORDS_A_POLL) * reg.WORD_SIZE
        sizes = [min(size - at, MAX_READ_SIZE) for at in range(0, size, MAX_READ_SIZE)]
        words = b"".join(chip.read(reg.FIFO_DATA_OUT_TAG, size) for size in sizes)
        if waiting > MAX_WORDS_A_POLL and not self._waiting_words(chip):
            return []  # It overran meanwhile, leaving gaps among these words.
        return self._decoder.decode(words, count_now)

    def _convert(self, sample: RawSample, now_s: float) -> RateReading | None:
        count, raw = sample
        rate = tuple(value * self._rad_s_per_count for value in raw)
        if (measurement := self._measurement) is not None and measurement.add(rate):
            self._bias_rad_s = measurement.bias_rad_s or self._bias_rad_s
            self._bias_warning = "" if measurement.bias_rad_s else measurement.message
            self._holding_back = False
            if self._measurement is measurement:  # Another may have been asked for meanwhile.
                self._measurement = None
        if self._holding_back:
            return None
        clipped = tuple(abs(value) >= CLIPPED_COUNTS for value in raw)
        if any(clipped):
            self._clipped += 1
            self._clipped_s = now_s
        # A correction of the clock can exceed a sample period; stamps must rise all the same.
        earliest_s = self._last_stamp_s + self._ticks_per_sample * self._clock.tick_s / 4
        self._last_stamp_s = max(self._clock.host_time(count), earliest_s)
        unbiased = tuple(value - bias for value, bias in zip(rate, self._bias_rad_s, strict=True))
        return RateReading(self.name, self._last_stamp_s, unbiased, clipped)
