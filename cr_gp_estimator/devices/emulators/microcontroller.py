"""A microcontroller that prints a line of text for each sample of its IMUs."""

import math
from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.emulators.gyro import ImuSource
from cr_gp_estimator.devices.emulators.line import Wire

USB_BAUD = 12_000_000
MOST_SAMPLES_AT_ONCE = 2000


class Microcontroller:
    """Owns no clock: every call says what time it is. A source with three columns is a gyro alone."""

    def __init__(
        self,
        sources: Mapping[int, ImuSource],
        faults: Faults | None = None,
        *,
        rate_hz: float = 100.0,
        baud: int | None = None,
        checksums: bool = True,
        seed: int = 0,
    ) -> None:
        """Without a `baud` it has USB of its own, and the host's rate does not matter."""
        self.faults = faults or Faults()
        self.boot_s = 0.05
        self.first_count = 0  # A test may set it, to reach the wrap.
        self.counts_per_s = 1e6
        self._sources = sources
        self._rate_hz = rate_hz
        self._baud = baud
        self._checksums = checksums
        self._wire = Wire(seed)
        self.restart(0.0)

    @property
    def next_arrival_s(self) -> float:
        return min(self._wire.next_arrival_s, self._due_s)

    def restart(self, now_s: float) -> None:
        self._wire.clear()
        self._due_s = now_s + self.boot_s
        self._samples = 0

    def write(self, data: bytes, host_baud: int, now_s: float) -> None:
        """It does not listen."""

    def read(self, host_baud: int, now_s: float) -> bytes:
        period_s = 1 / self._rate_hz / (1 + self.faults.clock_error)
        due = math.floor((now_s - self._due_s) / period_s) + 1
        if due > 0:
            steps = np.arange(due)[-MOST_SAMPLES_AT_ONCE:]
            if not self.faults.silent:
                self._print(self._samples + steps, self._due_s + steps * period_s)
            self._samples += due
            self._due_s += due * period_s
        return self._wire.read(host_baud if self._baud else USB_BAUD, now_s)

    def _print(self, numbers: np.ndarray, times_s: np.ndarray) -> None:
        measured_s = times_s - self.faults.latency_s
        rows = {index: np.asarray(source(measured_s)).tolist() for index, source in self._sources.items()}
        for step, (number, time_s) in enumerate(zip(numbers.tolist(), times_s.tolist(), strict=True)):
            count = (self.first_count + round(number / self._rate_hz * self.counts_per_s)) % 2**32
            lines = [] if number else ["# started"]
            for index, values in rows.items():
                text = f"{index},{count}," + ",".join(f"{value:.4f}" for value in values[step])
                parity = int(np.bitwise_xor.reduce(list(text.encode())))
                lines.append(f"{text}*{parity:02X}" if self._checksums else text)
            for line in lines:
                self._wire.send(f"{line}\r\n".encode(), time_s, self._baud or USB_BAUD, self.faults)
