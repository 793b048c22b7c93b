"""An Aurora's command interpreter, after NDI's API guide (revision 8)."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from cr_gp_estimator.devices.emulators.faults import Faults

BAUD_RATES = dict(zip("0123456A", (9600, 14400, 19200, 38400, 57600, 115200, 921600, 230400), strict=True))
FIRST_HANDLE, LAST_HANDLE = 0x0A, 0x31
OUT_OF_VOLUME = 0x0C0
NO_TRANSFORM = 0x1D00  # Broken, shorted, too close, or a processing exception.
ALWAYS_SET = 0x2000C  # Real tools report these reserved and GPIO bits.

# The pose in the field generator's frame at a time, as metres and a scalar-last quaternion; None if lost.
PoseSource = Callable[[float], Sequence[float] | None]


def checksum(data: bytes) -> int:
    """Division by x^16 + x^15 + x^2 + 1, low bit first."""
    remainder = 0
    for byte in data:
        for bit in range(8):
            carry = (remainder ^ byte >> bit) & 1
            remainder = remainder >> 1 ^ carry * 0xA001
    return remainder


def text_reply(text: str) -> bytes:
    return f"{text}{checksum(text.encode()):04X}\r".encode()


@dataclass(eq=False)
class EmulatedTool:
    """One connector. Two sources make it a dual 5-DoF tool."""

    port: int
    sources: Sequence[PoseSource]
    dof: int = 6
    unit: int = 0
    serial_number: str = "00000001"
    rom: bytes | None = None  # Set for a sensor with no memory chip: the definition that must be uploaded.
    fault_bits: int = 0  # Added to its port status.


@dataclass
class _Handle:
    tool: EmulatedTool
    channel: int = 0
    occupied: bool = True
    initialised: bool = False
    enabled: bool = False
    uploaded: bytearray = field(default_factory=lambda: bytearray(1024))

    @property
    def status(self) -> int:
        return self.occupied | self.initialised << 4 | self.enabled << 5


class _Error(Exception):
    pass


def _without_roll(w: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """The shortest rotation with the same z axis: all that a single coil can know."""
    norm = math.hypot(w, z)
    return (norm, (x * w - y * z) / norm, (y * w + x * z) / norm, 0.0) if norm else (w, x, y, z)


class AuroraEmulator:
    """Firmware before 9 lacks the two highest baud rates; before 13, PHINF option 0080 and GET."""

    def __init__(
        self, tools: Sequence[EmulatedTool], faults: Faults | None = None, firmware: int = 15
    ) -> None:
        self.tools = list(tools)
        self.faults = faults or Faults()
        self.firmware = firmware
        self.field_generator_connected = True
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        self.baud = 9600
        self.tracking = False
        self._initialised = False
        self._handles: dict[int, _Handle] = {}
        self._next_handle = FIRST_HANDLE
        self._events = 0
        self._frame_s = 0.025
        self._origin_s, self._origin_count = now_s, 0
        self._measured: tuple[int, dict[int, Sequence[float] | None]] = (-1, {})

    def plug_tool(self, tool: EmulatedTool) -> None:
        self.tools.append(tool)
        self._events |= 1 << 6

    def unplug_tool(self, tool: EmulatedTool) -> None:
        self.tools.remove(tool)
        self._events |= 1 << 7
        for handle in self._handles.values():
            handle.occupied &= handle.tool is not tool

    def execute(self, line: bytes, now_s: float) -> bytes:
        """The reply to one command, given without its carriage return."""
        try:
            name, arguments = self._split(line)
            if name == "BX":
                return self._bx(arguments, now_s)
            return text_reply(self._dispatch(name, arguments, now_s))
        except _Error as error:
            return text_reply(f"ERROR{error}")
        except ValueError:
            return text_reply("ERROR23")

    @staticmethod
    def _split(line: bytes) -> tuple[str, str]:
        text = line.decode("latin-1")
        name = text.replace(" ", ":").partition(":")[0]
        if text[len(name) :].startswith(" "):
            return name.upper(), text[len(name) + 1 :]
        if len(text) < len(name) + 5:
            raise _Error("03")
        if text[-4:].upper() != f"{checksum(line[:-4]):04X}":
            raise _Error("04")
        return name.upper(), text[len(name) + 1 : -4]

    def _dispatch(self, name: str, arguments: str, now_s: float) -> str:
        setup_commands = {
            "PHSR": self._phsr,
            "PHF": self._phf,
            "PHINF": self._phinf,
            "PVWR": self._pvwr,
            "PINIT": self._pinit,
            "PENA": self._pena,
            "TSTART": lambda option: self._tstart(option, now_s),
        }
        if name in setup_commands:
            self._require(not self.tracking, "0C")
            self._require(self._initialised, "10")
            return setup_commands[name](arguments.upper()) or "OKAY"
        if name == "APIREV":
            return "D.001.008"
        if name == "GET" and self.firmware >= 13:
            self._require(self.tracking and arguments == "Param.Tracking.Frame Frequency", "34")
            return f"{arguments}={8 / self._frame_s:.2f}"
        if name == "RESET":
            self.reset(now_s)
            return "OKAY" if arguments == "0" else "RESET"
        if name == "COMM":
            self._require(len(arguments) == 5, "07")
            self._require(arguments[0] in (BAUD_RATES if self.firmware >= 9 else "012345"), "06")
            self.baud = BAUD_RATES[arguments[0]]
        elif name == "INIT":
            self._require(self.field_generator_connected, "15")
            self._initialised, self.tracking = True, False
        elif name == "TSTOP":
            self._require(self.tracking, "0C")
            self.tracking = False
        else:
            raise _Error("01")
        return "OKAY"

    @staticmethod
    def _require(condition: bool, code: str) -> None:
        if not condition:
            raise _Error(code)

    def _handle(self, arguments: str) -> _Handle:
        self._require(int(arguments[:2], 16) in self._handles, "08")
        return self._handles[int(arguments[:2], 16)]

    def _assign(self, handle: _Handle) -> None:
        numbers = [*range(self._next_handle, LAST_HANDLE + 1), *range(FIRST_HANDLE, self._next_handle)]
        free = [number for number in numbers if number not in self._handles]
        self._require(bool(free), "2D")
        self._handles[free[0]] = handle
        self._next_handle = free[0] + 1

    def _phsr(self, option: str) -> str:
        for tool in self.tools:
            own = [handle for handle in self._handles.values() if handle.tool is tool and handle.occupied]
            if not own:
                self._assign(_Handle(tool))
            elif len(own) < len(tool.sources) and own[0].initialised:
                self._assign(_Handle(tool, channel=1, initialised=True))
        self._events = 0
        wanted = {0: range(64), 1: (0x00, 0x10, 0x30), 2: (0x01,), 3: (0x11,), 4: (0x31,)}.get(
            int(option or "0")
        )
        self._require(wanted is not None, "23")
        listed = [f"{n:02X}{h.status:03X}" for n, h in self._handles.items() if h.status in (wanted or ())]
        return f"{len(listed):02X}" + "".join(listed)

    def _phf(self, arguments: str) -> None:
        self._handle(arguments)
        del self._handles[int(arguments[:2], 16)]

    def _phinf(self, arguments: str) -> str:
        handle, options = self._handle(arguments), int(arguments[2:] or "1", 16)
        self._require(not options & ~(0xA1 if self.firmware >= 13 else 0x21), "23")
        if not handle.occupied:
            return "UNOCCUPIED"
        tool = handle.tool
        serial_number, dof = (tool.serial_number, tool.dof) if handle.initialised else ("0" * 8, 0)
        coils = (0, 1) if dof == 6 else (handle.channel,)
        sections = {
            0x01: f"02000000{'NDI':12}001{serial_number}{handle.status:02X}",
            0x20: f"A4-0000010{tool.port:02d}{handle.channel:02d}",
            0x80: f"{dof:02d}{len(coils):02d}"
            + "".join(f"00{tool.unit:02d}{tool.port:02d}{c:02d}" for c in coils),
        }
        return "".join(text for option, text in sections.items() if options & option)

    def _pvwr(self, arguments: str) -> None:
        self._require(len(arguments) == 2 + 4 + 128, "07")
        address = int(arguments[2:6], 16)
        self._require(address <= 0x3C0 and address % 64 == 0, "23")
        self._handle(arguments).uploaded[address : address + 64] = bytes.fromhex(arguments[6:])

    def _pinit(self, arguments: str) -> None:
        handle = self._handle(arguments)
        self._require(handle.occupied, "2C")
        self._require(handle.tool.rom is None or handle.uploaded == handle.tool.rom.ljust(1024, b"\0"), "13")
        handle.initialised = True

    def _pena(self, arguments: str) -> None:
        handle = self._handle(arguments)
        self._require(arguments[2:] in ("S", "D"), "09")
        self._require(handle.initialised, "0E")
        handle.enabled = True

    def _tstart(self, option: str, now_s: float) -> None:
        options = int(option or "0", 16)
        self._origin_count = 0 if options & 0x80 else self._latest_frame(now_s)[0] + 8
        self._origin_s = now_s - self.faults.latency_s
        self._frame_s = 0.015 if options & 0x40 else 0.025
        self.tracking = True

    def _latest_frame(self, now_s: float) -> tuple[int, float]:
        """The number of the newest frame that is ready, and when it was measured."""
        period_s = self._frame_s / (1 + self.faults.clock_error)
        index = max(math.floor((now_s - self.faults.latency_s - self._origin_s) / period_s), 0)
        return (self._origin_count + 8 * index) % 2**32, self._origin_s + index * period_s

    def _bx(self, option: str, now_s: float) -> bytes:
        self._require(self.tracking, "0C")
        report_outside = bool(int(option or "1", 16) & 0x800)
        frame, measured_s = self._latest_frame(now_s)
        if self._measured[0] != frame:  # A frame that is asked for twice has the same noise.
            poses = {n: h.tool.sources[h.channel](measured_s) for n, h in self._handles.items() if h.enabled}
            self._measured = (frame, poses)
        body = bytes([len(self._handles)])
        for number, handle in self._handles.items():
            body += bytes([number]) + self._entry(
                handle, self._measured[1].get(number), frame, report_outside
            )
        body += struct.pack("<H", self._events | (not self.field_generator_connected) << 5)
        header = struct.pack("<HH", 0xA5C4, len(body))
        return header + struct.pack("<H", checksum(header)) + body + struct.pack("<H", checksum(body))

    @staticmethod
    def _entry(handle: _Handle, pose: Sequence[float] | None, frame: int, report_outside: bool) -> bytes:
        if not (handle.occupied and handle.enabled):
            return b"\x04"
        tool = handle.tool
        ending = struct.pack("<II", handle.status | ALWAYS_SET | tool.fault_bits, frame)
        if pose is None or tool.fault_bits & (NO_TRANSFORM | (0 if report_outside else OUT_OF_VOLUME)):
            return b"\x02" + ending
        quaternion = (pose[6], *pose[3:6]) if tool.dof == 6 else _without_roll(pose[6], *pose[3:6])
        sign = math.copysign(1.0, quaternion[0])
        values = [*(sign * q for q in quaternion), *(1000 * p for p in pose[:3]), 0.05 * (tool.dof == 6)]
        return b"\x01" + struct.pack("<8f", *values) + ending
