"""Turns FIFO words into raw samples, each with the chip's counter value at which it was taken."""

import struct

from cr_gp_estimator.devices.clock import COUNTER_MODULUS, ticks_between
from cr_gp_estimator.devices.gyro import registers

RawSample = tuple[int, tuple[int, ...]]


class FifoDecoder:
    """A timestamp word dates the next sample; further ones follow at the sample period."""

    def __init__(self, ticks_per_sample: int) -> None:
        self._step = ticks_per_sample
        self._next: int | None = None
        self._earliest = 0
        self.corrupt_words = 0

    def restart(self, count: int) -> None:
        """Nothing from before the counter read `count` is left in the FIFO."""
        self._next, self._earliest = None, count

    def decode(self, words: bytes, count_now: int) -> list[RawSample]:
        samples = []
        for at in range(0, len(words), registers.WORD_SIZE):
            tag = words[at] >> 3
            if tag == registers.TAG_TIMESTAMP:
                self._next = struct.unpack_from("<I", words, at + 1)[0]
            elif tag == registers.TAG_GYRO:
                if self._next is None:
                    continue
                # I2C has no checksum, but a sample lies between the one before and the present.
                if ticks_between(self._earliest, self._next) < 0 or ticks_between(self._next, count_now) < 0:
                    self._lose_track()
                    continue
                samples.append((self._next, struct.unpack_from("<3h", words, at + 1)))
                self._earliest = (self._next + self._step // 2) % COUNTER_MODULUS
                self._next = (self._next + self._step) % COUNTER_MODULUS
            elif tag != registers.TAG_CONFIGURATION_CHANGE:
                self._lose_track()
        return samples

    def lose_track(self) -> None:
        """Words went missing, so samples cannot be dated until the next timestamp."""
        self._next = None

    def _lose_track(self) -> None:
        self.corrupt_words += 1
        self.lose_track()
