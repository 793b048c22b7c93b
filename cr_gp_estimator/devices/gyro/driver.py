"""Streams an ISM330DHCX's rates and accelerations from its FIFO, stamped from its own counter."""

import errno
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.clock import DeviceClock
from cr_gp_estimator.devices.gyro import registers as reg
from cr_gp_estimator.devices.gyro.bus import MAX_READ_SIZE, Registers, open_registers
from cr_gp_estimator.devices.gyro.channel import GRAVITY_M_S2, RECENT_S, ImuChannel, ImuReading, Needs
from cr_gp_estimator.devices.gyro.fifo import FifoDecoder, RawSample
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.health import Health

POLL_S = 0.01  # Faster samples are fetched in batches.
POLL_MARGIN_S = 0.0005
# The gyro takes 70 ms to turn on. Its filter then needs a few samples, or 80 ms more at the highest rates.
SETTLE_S, SETTLE_SAMPLES = 0.17, 4
FILTER_LAG_SAMPLES = 1.04  # 10 ms at 104 Hz. The filter's cut-off follows the rate.
SPARE_BUS_UP_TO_HZ = 208  # Beyond this, an accelerometer that nobody uses would cost the gyro its samples.
GIVE_UP_S = 0.6  # Without a sample.
MAX_WORDS_A_POLL = 96  # Keeps a backlog on a slow bus from starving the clock and the other chip.
CLIPPED_COUNTS = 32700


class GyroDriver:
    def __init__(
        self,
        name: str,
        device: SensorDevice,
        timebase: Timebase,
        *,
        needs: Needs | None = None,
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
        self._m_s2_per_count = GRAVITY_M_S2 * reg.g_per_count(device.range_g)
        needs = needs or Needs()
        self._accelerometer = needs.force or device.rate_hz <= SPARE_BUS_UP_TO_HZ
        self._decoder = FifoDecoder(self._ticks_per_sample, self._accelerometer)
        self._clock = DeviceClock(reg.TICK_S)
        self._overruns = self._bus_errors = 0
        self._overrun_s = -math.inf
        limits = (CLIPPED_COUNTS * self._rad_s_per_count, CLIPPED_COUNTS * self._m_s2_per_count)
        self._channel = ImuChannel(name, device.bias_s, needs, limits)
        self.channels = [self._channel]

    @property
    def _period_s(self) -> float:
        return self._ticks_per_sample * self._clock.tick_s

    def open(self) -> None:
        self._chip = chip = self._open_chip(self._device.bus, self._device.address)
        with self._bus_errors_explained():
            self._identify(chip)
            self._configured = True
            self._reset(chip)
            self._configure(chip)
            trim = int.from_bytes(chip.read(reg.INTERNAL_FREQ_FINE, 1), "little", signed=True)
            self._clock = DeviceClock(reg.TICK_S / (1 + reg.TRIM_STEP * trim))
            self.timebase.sleep(SETTLE_S + SETTLE_SAMPLES * self._period_s)
            self._restart_fifo(chip)
        self._poll_s = self._sample_s = self.timebase.now()

    def close(self) -> None:
        if self._chip is not None:
            if self._configured:  # Never write to a chip that is not ours.
                with suppress(OSError):
                    self._chip.write(reg.FIFO_CTRL4, reg.FIFO_BYPASS)
                    self._chip.write(reg.CTRL2_G, 0)
                    self._chip.write(reg.CTRL1_XL, 0)
            self._chip.close()
        self._chip, self._configured = None, False

    def read(self) -> list[ImuReading]:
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
            # Polling just after a sample is taken spares it half a poll's wait.
            wait_s = self._period_s * max(round(POLL_S / self._period_s), 1) + POLL_MARGIN_S
            self._poll_s = min(self._clock.host_time(samples[-1].ticks), self._sample_s) + wait_s
        elif overdue and self._overrun_s < now_s:
            # Also how a power glitch shows, and an unplug behind a bridge that ignores acknowledgements.
            raise DeviceError(f"{self._where} is silent: its samples stopped. Check its power and wiring.")
        return [reading for sample in samples for reading in self._convert(sample)]

    def health(self) -> list[Health]:
        now_s = self.timebase.now()
        values: dict[str, object] = {
            "bus": self._where,
            "range_dps": self._device.range_dps,
            "range_g": self._device.range_g if self._accelerometer else "off",
            "clock_error_percent": round(100 * (reg.TICK_S / self._clock.tick_s - 1), 3),
            "overruns": self._overruns,
            "corrupt_words": self._decoder.corrupt_words,
            "bus_errors": self._bus_errors,
        }
        warnings = []
        if now_s - self._overrun_s < RECENT_S:
            warnings.append("FIFO overrun, samples were lost. Lower rate_hz, or run the bus at 400 kHz")
        if_slow = "The bus or its USB bridge is too slow. Use a faster one or a lower rate_hz"
        if (1 + FILTER_LAG_SAMPLES) * self._period_s > self._channel.needs.max_age_s:
            if_slow = "The chip's filter delays them by one sample. Raise rate_hz"
        return [self._channel.health(now_s, values, warnings, if_slow)]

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
        self._set(chip, reg.FIFO_CTRL3, rate_code << 4 | rate_code * self._accelerometer)
        if self._accelerometer:
            self._set(
                chip, reg.CTRL1_XL, rate_code << 4 | reg.ACCELEROMETER_RANGE_CODES[self._device.range_g]
            )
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
        # A timestamp for every sample adds traffic that only the lower rates can afford.
        timestamps = reg.TIMESTAMP_EVERY[1 if self._device.rate_hz <= 104 else 8]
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

    def _convert(self, sample: RawSample) -> list[ImuReading]:
        time_s = self._clock.host_time(sample.ticks) - FILTER_LAG_SAMPLES * self._period_s
        rate = [value * self._rad_s_per_count for value in sample.rate]
        force = [value * self._m_s2_per_count for value in sample.force]
        return self._channel.take(time_s, rate, force, self._sample_s, self._period_s / 4)
