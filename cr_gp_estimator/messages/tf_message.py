"""The transforms in a serialised tf2_msgs/TFMessage.

TF carries every frame of every robot in the system. Making message objects of them all would take a good
part of a step, so the few fields are read straight from the CDR bytes.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from cr_gp_estimator.errors import InputError

_HEADER = 4  # bytes before the payload, from whose start fields are aligned
_LAYOUTS = {
    encoding: tuple(struct.Struct(order + layout).unpack_from for layout in ("I", "iII", "7d"))
    for encoding, order in ((b"\0\0", ">"), (b"\0\1", "<"))
}


class Transform(NamedTuple):
    stamp_ns: int
    parent: str
    child: str
    xyz_quat: tuple[float, ...]


def read_transforms(data: bytes) -> list[Transform]:
    """Frames lose a leading slash, as they do in tf2."""
    payload, transforms = bytes(data[_HEADER:]), []
    try:
        number, stamp_and_length, pose = _LAYOUTS[bytes(data[:2])]
        at = 4
        for _ in range(number(payload, 0)[0]):
            seconds, nanoseconds, length = stamp_and_length(payload, at)
            parent, at = _frame(payload, at + 12, length, 4)
            child, at = _frame(payload, at + 4, number(payload, at)[0], 8)
            transforms.append(Transform(seconds * 10**9 + nanoseconds, parent, child, pose(payload, at)))
            at += 56
    except (KeyError, struct.error):
        raise InputError("The message is not a valid tf2_msgs/msg/TFMessage.") from None
    return transforms


def _frame(payload: bytes, start: int, length: int, next_size: int) -> tuple[str, int]:
    """A name whose `length` counts its closing zero, and where a following field of `next_size` starts."""
    end = start + length
    return payload[start : end - 1].decode(errors="replace").lstrip("/"), end + -end % next_size
