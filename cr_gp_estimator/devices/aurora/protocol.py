"""Encodes commands and parses replies of the Aurora API (NDI's API guide, revision 8). No I/O."""

import math
import re
import struct
from dataclasses import dataclass

BAUD_CODES = {
    9600: "0",
    14400: "1",
    19200: "2",
    38400: "3",
    57600: "4",
    115200: "5",
    230400: "A",
    921600: "6",
}
RESET_BAUD = 9600
BX_START = b"\xc4\xa5"
BX_REQUEST_SIZE = 12
BX_HEADER_SIZE = 6
COUNTS_PER_FRAME = 8
ROM_CHUNK_SIZE = 64
MAX_ROM_SIZE = 1024

# System status bits.
FIELD_GENERATOR_DISCONNECTED = 1 << 5
TOOL_PLUGGED_IN = 1 << 6
ALERT_PENDING = 1 << 8
UNIT_CHANGED = 1 << 10

# Port status bits that make a reading unusable, most specific first. Healthy tools set reserved bits.
PORT_FAULTS = {
    8: "broken",
    10: "shorted",
    11: "too close",
    12: "processing exception",
    6: "out of volume",
    7: "partly out of volume",
}
TRACKING = "tracking"

ERROR_MEANINGS = {
    0x01: "unknown command",
    0x04: "the command arrived corrupt",
    0x05: "the command timed out",
    0x06: "unsupported serial settings",
    0x07: "wrong number of arguments",
    0x08: "no such port handle",
    0x0D: "no tool is in the port",
    0x0C: "not allowed in the current mode",
    0x0E: "the tool is not initialised",
    0x10: "the system is not initialised",
    0x12: "tracking cannot start",
    0x13: "the tool cannot be initialised",
    0x14: "the field generator is incompatible",
    0x15: "the system cannot be initialised",
    0x1A: "internal system error",
    0x1D: "the tool's memory chip cannot be found",
    0x1E: "the tool's memory chip cannot be read",
    0x23: "an argument is out of range",
    0x24: "the volume is not available",
    0x2C: "the tool was unplugged",
    0x2D: "no port handle is left",
}


class CorruptReply(Exception):
    """A reply that was damaged on its way."""


class UnexpectedReply(Exception):
    """An intact reply that is not what the guide describes, so no cable is to blame."""

    def __init__(self, reply: bytes | str) -> None:
        binary = isinstance(reply, bytes) and reply.startswith(BX_START)
        super().__init__(reply.hex() if isinstance(reply, bytes) and binary else repr(reply))


class Refusal(Exception):
    """An intact ERRORxx reply."""

    def __init__(self, code: int) -> None:
        super().__init__(f"error {code:02X}, {ERROR_MEANINGS.get(code, 'see the API guide')}")
        self.code = code


@dataclass(frozen=True)
class Location:
    """Where a sensor is plugged in: the interface unit, its tool port, and the channel of a split port."""

    unit: int
    port: int
    channel: int

    def __str__(self) -> str:
        return f"unit {self.unit}, port {self.port}, channel {self.channel}"


@dataclass(frozen=True)
class Volume:
    """A region for which the field generator is calibrated."""

    number: int
    shape: str
    size: str

    def __str__(self) -> str:
        return f"{self.number} ({self.shape}, {self.size})"


@dataclass(frozen=True)
class Entry:
    """One tool's part of a BX reply. It has a pose only in the state TRACKING."""

    handle: int
    state: str
    frame: int | None = None
    indicator: float | None = None
    xyz_quat: tuple[float, ...] | None = None  # metres; scalar last


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(value) for value in range(256)]


def crc16(data: bytes) -> int:
    """CRC-16/ARC."""
    crc = 0
    for byte in data:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def encode_command(name: str, arguments: str = "") -> bytes:
    text = f"{name}:{arguments}".encode("ascii")
    return b"%s%04X\r" % (text, crc16(text))


def reply_size(received: bytes) -> int | None:
    """The length of the reply that `received` begins, or None while that is not yet known."""
    if not received.startswith(BX_START):
        return received.find(b"\r") + 1 or None
    if len(received) < BX_HEADER_SIZE:
        return None
    body_size, crc = struct.unpack_from("<HH", received, 2)
    if crc != crc16(received[:4]):
        raise CorruptReply("wrong header CRC")
    return BX_HEADER_SIZE + body_size + 2


def verify(reply: bytes) -> None:
    """Check the CRC of a reply of either kind."""
    if reply.startswith(BX_START):
        crc = int.from_bytes(reply[-2:], "little")
        intact = reply_size(reply) == len(reply) and crc == crc16(reply[BX_HEADER_SIZE:-2])
    else:
        intact = len(reply) > 5 and reply[-5:] == b"%04X\r" % crc16(reply[:-5])
    if not intact:
        raise CorruptReply("wrong CRC")


def parse_text(reply: bytes) -> str:
    verify(reply)
    if reply.startswith(BX_START):
        raise UnexpectedReply(reply)
    text = reply[:-5].decode("latin-1")
    if re.fullmatch("ERROR[0-9A-F]{2}", text):
        raise Refusal(int(text[5:], 16))
    return text


def _fields(pattern: str, text: str) -> tuple[str, ...]:
    match = re.fullmatch(pattern, text, re.DOTALL)
    if match is None:
        raise UnexpectedReply(text)
    return match.groups()


def parse_handles(text: str) -> dict[int, int]:
    """The reply to PHSR: each handle's status bits."""
    count, rest = _fields("([0-9A-F]{2})((?:[0-9A-F]{5})*)", text)
    if len(rest) != 5 * int(count, 16):
        raise UnexpectedReply(text)
    return {int(rest[at : at + 2], 16): int(rest[at + 2 : at + 5], 16) for at in range(0, len(rest), 5)}


def parse_configuration(text: str) -> tuple[int, Location]:
    """The reply to PHINF with option 0080: degrees of freedom, and where the first sensor is."""
    dof, *location = _fields(r"(\d\d)\d\d\d\d(\d\d)(\d\d)(\d\d).*", text)
    return int(dof), Location(*map(int, location))


def parse_old_location(text: str) -> Location:
    """The reply to PHINF with option 0020, which knows no units. The port is as the tracker counts it."""
    return Location(0, *map(int, _fields(r".{10}(\d\d)(\d\d)", text)))


def parse_serial_number(text: str) -> str:
    """The reply to PHINF with option 0001."""
    return _fields(".{23}(.{8}).{2}", text)[0]


def parse_volumes(text: str) -> list[Volume]:
    """The reply to SFLIST 03."""
    found = re.findall(r"([0-9A-F])((?:[+-]\d{6}){10})[0-9A-F]{2}", text[1:])
    if text[:1] != f"{len(found):X}":
        raise UnexpectedReply(text)
    volumes = []
    for number, (kind, digits) in enumerate(found, start=1):
        d = [int(digits[at : at + 7]) / 100 for at in range(0, 70, 7)]
        shape, size = f"type {kind}", "size unknown"
        if kind == "9":
            shape, size = "cube", f"{d[1] - d[0]:g} x {d[3] - d[2]:g} mm, from {-d[5]:g} to {-d[4]:g} mm away"
        elif kind == "A":
            across = f"{2 * d[1]:g} x {2 * (d[4] or d[1]):g} mm"
            shape, size = "dome", f"{across}, from {d[0]:g} to {d[5] or d[3]:g} mm away"
        volumes.append(Volume(number, shape, size))
    return volumes


def parse_bx(reply: bytes) -> tuple[list[Entry], int]:
    """The entries and the system status."""
    if not reply.startswith(BX_START):
        raise UnexpectedReply(parse_text(reply))
    verify(reply)
    body = reply[BX_HEADER_SIZE:-2]
    entries, at = [], 1
    try:
        for _ in range(body[0]):
            entry, at = _parse_entry(body, at)
            entries.append(entry)
        (system_status,) = struct.unpack("<H", body[at:])
    except (IndexError, ValueError, struct.error):
        raise UnexpectedReply(reply) from None
    return entries, system_status


def _parse_entry(body: bytes, at: int) -> tuple[Entry, int]:
    handle, kind = struct.unpack_from("<BB", body, at)
    if kind == 0x04:
        return Entry(handle, "disabled"), at + 2
    if kind == 0x02:
        status, frame = struct.unpack_from("<II", body, at + 2)
        return Entry(handle, _fault(status) or "missing", frame), at + 10
    if kind != 0x01:
        raise ValueError(f"unknown handle status {kind:02X}")
    w, x, y, z, *position_mm, indicator, status, frame = struct.unpack_from("<8fII", body, at + 2)
    norm = math.hypot(w, x, y, z)
    usable = 0.9 < norm < 1.1 and all(abs(value) < 1e5 for value in position_mm)
    fault = _fault(status) or (None if usable else "missing")
    if fault:
        return Entry(handle, fault, frame, indicator), at + 42
    xyz_quat = (*(value / 1000 for value in position_mm), *(value / norm for value in (x, y, z, w)))
    return Entry(handle, TRACKING, frame, indicator, xyz_quat), at + 42


def _fault(port_status: int) -> str | None:
    return next((fault for bit, fault in PORT_FAULTS.items() if port_status >> bit & 1), None)


def line_time_s(size: int, baud: int) -> float:
    """How long `size` bytes take on the wire, with a start and a stop bit each."""
    return 10 * size / baud


def bx_exchange_size(tools: int) -> int:
    """Bytes in a BX request and its reply."""
    return BX_REQUEST_SIZE + 11 + 42 * tools
