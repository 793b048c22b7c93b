"""The records of an MCAP file that has no index, as when its recorder crashed before writing one."""

from __future__ import annotations

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]

from cr_gp_estimator.recordings.bag.zstd import zstd

MAGIC = b"\x89MCAP0\r\n"
SCHEMA, CHANNEL, MESSAGE = 0x03, 0x04, 0x05

_CHUNK = 0x06
_MAX_RECORD_BYTES = 1 << 30


def whole_records(path: Path) -> Iterator[tuple[int, bytes]]:
    """Opcode and content of each record up to the damage, those inside a half-written chunk included."""
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        yield from _records(stream)


def strings(content: bytes, offset: int, count: int) -> list[str]:
    """`count` length-prefixed strings in a row."""
    found = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", content, offset)
        found.append(content[offset + 4 : offset + 4 + size].decode(errors="replace"))
        offset += 4 + size
    return found


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while len(prefix := stream.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", prefix)
        if opcode == 0 or size > _MAX_RECORD_BYTES:  # A file system fills unwritten blocks with zeros.
            return
        content = stream.read(size)
        if opcode == _CHUNK:
            yield from _records(io.BytesIO(_chunk_records(content)))
        elif len(content) == size:
            yield opcode, content


def _chunk_records(chunk: bytes) -> bytes:
    try:
        (compression,) = strings(chunk, 28, 1)
        payload = chunk[40 + len(compression) :]
        if compression == "zstd":
            return zstd.ZstdDecompressor().decompress(payload, _MAX_RECORD_BYTES)
        if compression == "lz4":
            return lz4.frame.LZ4FrameDecompressor().decompress(payload)
    except (struct.error, zstd.ZstdError, RuntimeError):
        return b""
    return payload
