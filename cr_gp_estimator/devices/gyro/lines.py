"""Parses the text lines in which a microcontroller sends IMU samples. No I/O.

    index,micros,ax,ay,az,wx,wy,wz*HH

The three accelerations and the checksum may be left out. docs/hardware.md defines the format.
"""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from cr_gp_estimator.devices.clock import COUNTER_MODULUS

FORMAT = "index,micros,ax,ay,az,wx,wy,wz"
LONGEST_LINE = 256
LARGEST_VALUE = 1e6

_NUMBER = rb",\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?\s*"
_SAMPLE = re.compile(rb"(\s*\d{1,2}\s*,\s*-?\d+\s*(?:(?:%s){3}){1,2})(?:\*([0-9A-Fa-f]{1,2}))?\s*" % _NUMBER)


class LineSample(NamedTuple):
    imu: int
    micros: int  # Modulo 2^32, whatever the width and sign with which it was printed.
    force_m_s2: tuple[float, ...]  # Empty for a gyro alone.
    rate_rad_s: tuple[float, ...]


class LineDecoder:
    def __init__(self) -> None:
        self._rest: bytes | None = None  # None until a line has ended, since the port opens in mid-line.
        self._checksummed = False
        self.last_rejected = b""

    def decode(self, data: bytes) -> list[LineSample | None]:
        """The lines that `data` completes, with None for each that is damaged."""
        *lines, rest = ((self._rest or b"") + data).replace(b"\r", b"\n").split(b"\n")
        if self._rest is None:
            self.last_rejected = (self.last_rejected + data)[-60:]
            if not lines:
                return []
            del lines[0]
        self._rest = rest[: LONGEST_LINE + 1]
        return [self._parse(line) for line in lines if line.strip() and not line.startswith(b"#")]

    def _parse(self, line: bytes) -> LineSample | None:
        match = _SAMPLE.fullmatch(line) if len(line) <= LONGEST_LINE else None
        # From a sender that gives checksums, a line without one has lost it.
        if match and (int(match[2], 16) == reduce(xor, match[1]) if match[2] else not self._checksummed):
            index, micros, *numbers = match[1].split(b",")
            values = tuple(map(float, numbers))
            if max(map(abs, values)) < LARGEST_VALUE:
                self._checksummed = bool(match[2])
                return LineSample(int(index), int(micros) % COUNTER_MODULUS, values[:-3], values[-3:])
        self.last_rejected = line[:100]
        return None
