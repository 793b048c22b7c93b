"""The rows of an SQLite file that SQLite itself refuses.

A file that is cut short has lost inner pages of its trees, which are written last, and with them the
way to the leaves that are still there. So every page is read in turn, and each leaf gives up its rows.
The layout is that of https://www.sqlite.org/fileformat.html.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MAGIC = b"SQLite format 3\0"

_HEADER_BYTES = 100
_TABLE_LEAF = 0x0D
_FIXED_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)  # By serial type: NULL, integers, a float, 0 and 1.


def whole_rows(path: Path) -> Iterator[tuple[int, list[Any]]]:
    """The id and the columns of every row that is all there, of whichever table, in the file's order."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if len(data) < _HEADER_BYTES:
            return
        page_size, reserved = struct.unpack_from(">H2xB", data, 16)
        page_size = 65536 if page_size == 1 else max(page_size, 512)
        for start in range(page_size, len(data) - page_size + 1, page_size):
            page = data[start : start + page_size - reserved]
            (cells,) = struct.unpack_from(">H", page, 3)
            if page[0] != _TABLE_LEAF or 8 + 2 * cells > len(page):
                continue
            for offset in struct.unpack_from(f">{cells}H", page, 8):
                try:
                    size, at = _varint(page, offset)
                    row_id, at = _varint(page, at)
                    yield row_id, _columns(_payload(data, page_size, page, at, size))
                except (IndexError, ValueError, struct.error):
                    continue


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """A value and the offset after it."""
    value = 0
    for index in range(at, at + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[at + 8], at + 9


def _payload(data: mmap.mmap, page_size: int, page: bytes, at: int, size: int) -> bytes:
    """A cell's content, followed through its overflow pages."""
    usable = len(page)
    if size <= usable - 35:
        return page[at : at + size]
    if size > len(data):
        raise ValueError("larger than the file")
    least = (usable - 12) * 32 // 255 - 23
    local = least + (size - least) % (usable - 4)
    local = local if local <= usable - 35 else least
    parts = [page[at : at + local]]
    (number,) = struct.unpack_from(">I", page, at + local)
    for _ in range(local, size, usable - 4):
        start = (number - 1) * page_size
        if start < 0:
            raise ValueError("the chain ends early")
        (number,) = struct.unpack_from(">I", data, start)
        parts.append(data[start + 4 : start + usable])
    return b"".join(parts)[:size]


def _columns(payload: bytes) -> list[Any]:
    body, at = _varint(payload, 0)
    header_end = body
    columns: list[Any] = []
    while at < header_end:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _FIXED_SIZES[kind]
        raw, body = payload[body : body + size], body + size
        if kind >= 12:
            columns.append(raw.decode() if kind % 2 else raw)
        else:  # A bag has no floats.
            columns.append({0: None, 7: None, 9: 1}.get(kind, int.from_bytes(raw, "big", signed=True)))
    if body != len(payload):
        raise ValueError("the columns do not fill the row")
    return columns
