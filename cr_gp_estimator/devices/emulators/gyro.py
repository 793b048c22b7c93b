"""An ISM330DHCX's registers, gyroscope, accelerometer, counter and FIFO, after ST's register definitions."""

import errno
import math
import os
import random
import struct
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cr_gp_estimator.devices.emulators.faults import Faults

FIFO_DEPTH = 512
LONGEST_READ = 26  # The limit of the CH341A bridge's kernel module.
FASTEST_RATE_HZ = 20000 / 3
POWER_ON_VALUES = {0x0F: 0x6B, 0x12: 0x04, 0x18: 0xE0}
WRITABLE = {*range(0x07, 0x0F), *range(0x10, 0x1A)}

MG_PER_COUNT = (0.061, 0.488, 0.122, 0.244)
AT_REST_M_S2 = (0.0, 0.0, 9.80665)

# A row for each time, in the chip's axes: the specific force (m/s^2) and then the angular rate (rad/s).
# With the rate alone, the chip lies flat.
ImuSource = Callable[[NDArray[np.float64]], ArrayLike]


def filter_lag_s(rate_hz: float) -> float:
    """From the data of sibling chips, as is the time to turn on."""
    return 0.010 * 104 / rate_hz


def turn_on_s(rate_hz: float) -> float:
    return 0.070 + (3 / rate_hz if rate_hz < 1200 else 0.081)


def _mdps_per_count(ctrl2_g: int) -> float:
    if ctrl2_g & 0b01:
        return 140.0
    return 4.375 if ctrl2_g & 0b10 else (8.75, 17.5, 35.0, 70.0)[ctrl2_g >> 2 & 3]


class GyroEmulator:
    """Owns no clock: every transfer says what time it is."""

    def __init__(
        self, source: ImuSource, faults: Faults | None = None, *, trimmed: bool = True, seed: int = 0
    ) -> None:
        """`trimmed`: INTERNAL_FREQ_FINE tells the clock error to its nearest step; otherwise it reads 0."""
        self.faults = faults or Faults()
        self._source = source
        self._trim = max(-128, min(127, round(self.faults.clock_error / 0.0015))) if trimmed else 0
        self._rng = random.Random(seed)
        self.power_on(0.0)

    def power_on(self, now_s: float) -> None:
        self.registers = bytearray(128)
        for register, value in {**POWER_ON_VALUES, 0x63: self._trim % 256}.items():
            self.registers[register] = value
        self.counter = 0.0  # In ticks. A test may set it, to reach the wrap.
        self._now_s = self._on_s = now_s
        self._phase = 0.0
        self._fifo: deque[bytes] = deque(maxlen=FIFO_DEPTH)
        self._word = bytes(7)
        self._batches = 0
        self._overran = False

    def write(self, register: int, value: int, now_s: float) -> None:
        self._advance(now_s)
        if register == 0x12 and value & 0x01:
            self.power_on(now_s)
        elif register == 0x42 and value == 0xAA:
            self.counter = 0.0
        elif register in WRITABLE:
            if register == 0x11 and not self.registers[0x11] >> 4:
                self._on_s = now_s
            if register == 0x0A and not value & 0x07:
                self._fifo.clear()
                self._batches, self._overran = 0, False
            self.registers[register] = value

    def read(self, register: int, size: int, now_s: float) -> bytes:
        if size > LONGEST_READ:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._advance(now_s)
        data = bytearray()
        for _ in range(size):
            data.append(self._read_byte(register % 128))
            if self.registers[0x12] & 0x04:
                register = 0x78 if register == 0x7E else register + 1
        return self.faults.corrupt(bytes(data), self._rng)

    def delay_s(self) -> float:
        """How long the next transfer takes to come back."""
        return self._rng.uniform(0, self.faults.jitter_s)

    def _read_byte(self, register: int) -> int:
        waiting = len(self._fifo)
        if register == 0x3A:
            return waiting & 0xFF
        if register == 0x3B:
            full, overran, self._overran = waiting == FIFO_DEPTH, self._overran, False
            return waiting >> 8 | overran << 3 | full << 5 | (full and overran) << 6
        if 0x40 <= register <= 0x43:
            return int(self.counter) >> 8 * (register - 0x40) & 0xFF
        if register == 0x78:
            self._word = self._fifo.popleft() if waiting else bytes(7)
        return self._word[register - 0x78] if 0x78 <= register <= 0x7E else self.registers[register]

    def _advance(self, now_s: float) -> None:
        """Do what the chip has done since the last transfer. One oscillator paces counter and samples."""
        if self.faults.silent:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        speed = 1 + self.faults.clock_error
        elapsed_s, self._now_s = max(now_s - self._now_s, 0.0), now_s
        ticks_per_s = 40000 * speed if self.registers[0x19] & 0x20 else 0.0
        self.counter += elapsed_s * ticks_per_s
        if not 1 <= (rate_code := self.registers[0x11] >> 4) <= 10:
            return
        rate_hz = speed * FASTEST_RATE_HZ / 2 ** (10 - rate_code)
        self._phase, due = math.modf(self._phase + elapsed_s * rate_hz)
        if not due:
            return
        ages_s = (np.arange(min(due, 2 * FIFO_DEPTH))[::-1] + self._phase) / rate_hz
        values = np.asarray(self._source(now_s - ages_s - filter_lag_s(rate_hz) - self.faults.latency_s))
        force = values[:, :3] if values.shape[1] == 6 else np.tile(AT_REST_M_S2, (len(values), 1))
        scaled = (
            1000 * np.degrees(values[:, -3:]) / _mdps_per_count(self.registers[0x11]),
            1000 * force / AT_REST_M_S2[2] / MG_PER_COUNT[self.registers[0x10] >> 2 & 3],
        )
        counts = np.clip(np.round(np.hstack(scaled)), -32768, 32767)
        counts[now_s - ages_s < self._on_s + turn_on_s(rate_hz)] = 32767
        # The accelerometer is emulated only at the gyro's rate.
        accelerometer = self.registers[0x10] >> 4 == rate_code
        for age_s, sample in zip(ages_s, counts.astype("<i2"), strict=True):
            data = sample.tobytes()[: 12 if accelerometer else 6]
            self.registers[0x22 : 0x22 + len(data)] = data
            if self.registers[0x0A] & 0x07 == 6 and self.registers[0x09] >> 4 == rate_code:
                batched = data if self.registers[0x09] & 0x0F == rate_code else data[:6]
                self._batch(batched, int(self.counter - age_s * ticks_per_s))

    def _batch(self, sample: bytes, count: int) -> None:
        every = (0, 1, 8, 32)[self.registers[0x0A] >> 6]
        if every and self._batches % every == 0:
            self._push(4, struct.pack("<I2x", count % 2**32))
        words = [(1, sample[:6]), (2, sample[6:])][: len(sample) // 6]
        # ST does not promise an order within one time slot.
        for kind, data in words[:: -1 if self._batches % 3 else 1]:
            self._push(kind, data)
        self._batches += 1

    def _push(self, kind: int, data: bytes) -> None:
        tag = kind << 3 | self._batches % 4 << 1
        self._overran |= len(self._fifo) == FIFO_DEPTH
        self._fifo.append(bytes([tag | tag.bit_count() % 2]) + data)
