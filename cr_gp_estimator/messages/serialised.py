"""Messages whose layout stays the same from step to step, serialised straight from arrays.

Setting a few hundred fields in Python and converting them again takes longer than estimating them. So each
message is serialised once, with a mark in place of every number, and later only those bytes are replaced.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.fields import set_stamp

# No name, count or padding can hold these bytes. A number's index goes into the three that are zero.
_NUMBER_MARK, _INDEX_BITS, _INDEX_STEP = 0x4A5B_6C7D_0000_00FF, 0xFFFF_FF00, 0x100
_STAMP_MARK = (0x5BFF_FE5B, 0x1BFE_FF5B)  # seconds and nanoseconds
_MOST_LAYOUTS = 32


class Output(NamedTuple):
    """One message, and what is still to be put into it."""

    topic: str
    message: Any
    header: Any  # shared by all of the message's parts
    stamp_ns: int
    numbers: Array  # for float64 fields, or for raw bytes
    assign: Callable[[Any, Array], None]  # puts the numbers into the message
    layout: Hashable = None  # changes whenever anything else in the message does

    def filled(self) -> Any:
        set_stamp(self.header, self.stamp_ns)
        self.assign(self.message, self.numbers)
        return self.message


class Serialiser:
    def __init__(self, serialise: Callable[[Any], bytes]) -> None:
        self._serialise = serialise
        self._templates: dict[tuple[str, Hashable], _Template] = {}

    def __call__(self, output: Output) -> bytes:
        key = output.topic, output.layout
        if key not in self._templates:
            if len(self._templates) >= _MOST_LAYOUTS:
                del self._templates[next(iter(self._templates))]
            self._templates[key] = _Template(output, self._serialise)
        return self._templates[key].filled(output.stamp_ns, output.numbers)


class _Template:
    def __init__(self, output: Output, serialise: Callable[[Any], bytes]) -> None:
        marks = _NUMBER_MARK + _INDEX_STEP * np.arange(output.numbers.size, dtype=np.int64).reshape(
            output.numbers.shape
        )
        marked = output._replace(stamp_ns=_STAMP_MARK[0] * 10**9 + _STAMP_MARK[1], numbers=marks.view(float))
        self._data = bytearray(serialise(marked.filled()))
        # Eight bytes at every fourth, which is where CDR can put a number or a stamp.
        self._fields: np.ndarray = np.ndarray(len(self._data) // 4 - 1, np.int64, self._data, strides=(4,))
        self._stamps = np.flatnonzero(self._fields == _stamp_bits(*_STAMP_MARK))
        self._places = np.flatnonzero(self._fields & ~_INDEX_BITS == _NUMBER_MARK)
        self._sources = (self._fields[self._places] & _INDEX_BITS) // _INDEX_STEP

    def filled(self, stamp_ns: int, numbers: Array) -> bytes:
        self._fields[self._places] = numbers.take(self._sources).view(np.int64)
        self._fields[self._stamps] = _stamp_bits(*divmod(stamp_ns, 10**9))
        return bytes(self._data)


def _stamp_bits(seconds: int, nanoseconds: int) -> int:
    return int(struct.unpack("=q", struct.pack("=iI", seconds, nanoseconds))[0])
