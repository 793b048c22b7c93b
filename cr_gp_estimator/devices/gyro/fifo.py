"""Turns FIFO words into raw samples, each with the chip's counter value at which it was taken."""

import struct
from typing import NamedTuple

from cr_gp_estimator.devices.clock import COUNTER_MODULUS, ticks_between
from cr_gp_estimator.devices.gyro import registers


class RawSample(NamedTuple):
    ticks: int
    rate: tuple[int, ...]
    force: tuple[int, ...]  # Empty while the accelerometer is off.


class FifoDecoder:
    """A timestamp word dates the next sample; further ones follow at the sample period.

    A sample has a word for the gyro and perhaps one for the accelerometer, in either order and with
    the same two-bit slot counter.
    """

    def __init__(self, ticks_per_sample: int, accelerometer: bool = False) -> None:
        self._step = ticks_per_sample
        self._tags = (registers.TAG_GYRO, registers.TAG_ACCELEROMETER)[: 1 + accelerometer]
        self._parts: dict[int, tuple[int, ...]] = {}
        self._next: int | None = None
        self._earliest = self._slot = 0
        self.corrupt_words = 0

    def restart(self, count: int) -> None:
        """Nothing from before the counter read `count` is left in the FIFO."""
        self.lose_track()
        self._earliest = count

    def decode(self, words: bytes, count_now: int) -> list[RawSample]:
        samples = []
        for at in range(0, len(words), registers.WORD_SIZE):
            tag, slot = words[at] >> 3, words[at] >> 1 & 3
            if tag == registers.TAG_TIMESTAMP:
                if self._parts:  # Half a sample.
                    self._lose_track()
                self._next = struct.unpack_from("<I", words, at + 1)[0]
            elif tag in self._tags:
                if self._parts and (tag in self._parts or slot != self._slot):
                    self._lose_track()
                if self._next is not None:
                    self._slot = slot
                    self._parts[tag] = struct.unpack_from("<3h", words, at + 1)
                    if len(self._parts) == len(self._tags):
                        samples += self._complete(self._next, count_now)
            elif tag != registers.TAG_CONFIGURATION_CHANGE:
                self._lose_track()
        return samples

    def lose_track(self) -> None:
        """Words went missing, so samples cannot be dated until the next timestamp."""
        self._next, self._parts = None, {}

    def _complete(self, count: int, count_now: int) -> list[RawSample]:
        # I2C has no checksum, but a sample lies between the one before and the present.
        if ticks_between(self._earliest, count) < 0 or ticks_between(count, count_now) < 0:
            self._lose_track()
            return []
        parts, self._parts = self._parts, {}
        self._earliest = (count + self._step // 2) % COUNTER_MODULUS
        self._next = (count + self._step) % COUNTER_MODULUS
        return [RawSample(count, parts[registers.TAG_GYRO], parts.get(registers.TAG_ACCELEROMETER, ()))]

    def _lose_track(self) -> None:
        self.corrupt_words += 1
        self.lose_track()
