"""An Aurora's command interpreter, after NDI's API guide (revision 8)."""

import math
import struct
from collections.abc import Sequence

from cr_gp_estimator.devices.emulators.aurora_hardware import VOLUMES, AlertRegisters, in_volume, volume_list
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool, PortHandle
from cr_gp_estimator.devices.emulators.faults import Faults

BAUD_RATES = dict(zip("0123456A", (9600, 14400, 19200, 38400, 57600, 115200, 921600, 230400), strict=True))
FIRST_HANDLE, LAST_HANDLE = 0x0A, 0x31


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


class _Error(Exception):
    pass


class AuroraEmulator:
    """Firmware before 9 lacks the two highest baud rates; before 13, PHINF option 0080 and GET."""

    def __init__(
        self, tools: Sequence[EmulatedTool], faults: Faults | None = None, firmware: int = 15
    ) -> None:
        self.tools = list(tools)
        self.faults = faults or Faults()
        self.firmware = firmware
        self.field_generator_connected = True
        self.counts_per_frame = 8
        # Off by default, as a simulated field generator stands wherever the configuration puts it.
        self.enforces_volume = False
        self.alerts = AlertRegisters()
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        self.baud, self.handshake = 9600, False
        self.volume = 1
        self.alerts.reset()
        self.tracking = False
        self._initialised = False
        self._handles: dict[int, PortHandle] = {}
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
            "SFLIST": self._sflist,
            "VSEL": self._vsel,
            "TSTART": lambda option: self._tstart(option, now_s),
        }
        if name in setup_commands:
            self._require(not self.tracking, "0C")
            self._require(self._initialised, "10")
            return setup_commands[name](arguments.upper()) or "OKAY"
        if name == "APIREV":
            return "D.001.008" if self.firmware >= 13 else "D.001.005"
        if name == "VER":
            self._require(not self.tracking, "0C")
            self._require(arguments in ("5", "7"), "23")
            return f"{self.firmware:03d}" if arguments == "5" else "F4-00000\nEmulated planar\n2020-01-01\n"
        if name == "GET" and self.firmware >= 13:
            if self.tracking and arguments == "Param.Tracking.Frame Frequency":
                return f"{arguments}={self.counts_per_frame / self._frame_s:.2f}"
            reply = self.alerts.get(arguments)
            self._require(reply is not None, "34")
            return str(reply)
        if name == "RESET":
            self.reset(now_s)
            return "OKAY" if arguments == "0" else "RESET"
        if name == "COMM":
            self._require(len(arguments) == 5, "07")
            self._require(arguments[0] in (BAUD_RATES if self.firmware >= 9 else "012345"), "06")
            self.baud, self.handshake = BAUD_RATES[arguments[0]], arguments[4] == "1"
        elif name == "INIT":
            self._require(self.field_generator_connected and not self.alerts.present["SCU-0"], "15")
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

    def _handle(self, arguments: str) -> PortHandle:
        self._require(int(arguments[:2], 16) in self._handles, "08")
        return self._handles[int(arguments[:2], 16)]

    def _assign(self, handle: PortHandle) -> None:
        numbers = [*range(self._next_handle, LAST_HANDLE + 1), *range(FIRST_HANDLE, self._next_handle)]
        free = [number for number in numbers if number not in self._handles]
        self._require(bool(free), "2D")
        self._handles[free[0]] = handle
        self._next_handle = free[0] + 1

    def _phsr(self, option: str) -> str:
        for tool in self.tools:
            own = [handle for handle in self._handles.values() if handle.tool is tool and handle.occupied]
            if not own:
                self._assign(PortHandle(tool))
            elif len(own) < len(tool.sources) and own[0].initialised:
                self._assign(PortHandle(tool, channel=1, initialised=True))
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
        return handle.information(options)

    def _sflist(self, option: str) -> str:
        self._require(option == "03", "23")
        return volume_list()

    def _vsel(self, number: str) -> None:
        self._require(1 <= int(number, 16) <= len(VOLUMES), "24")
        self.volume = int(number, 16)

    def _pvwr(self, arguments: str) -> None:
        self._require(len(arguments) == 2 + 4 + 128, "07")
        address = int(arguments[2:6], 16)
        self._require(address <= 0x3C0 and address % 64 == 0, "23")
        self._handle(arguments).uploaded[address : address + 64] = bytes.fromhex(arguments[6:])

    def _pinit(self, arguments: str) -> None:
        handle = self._handle(arguments)
        self._require(handle.occupied, "2C")
        if handle.tool.failing_reads:
            handle.tool.failing_reads -= 1
            raise _Error("1E")
        self._require(handle.tool.rom is None or handle.uploaded == handle.tool.rom.ljust(1024, b"\0"), "13")
        handle.initialised = True

    def _pena(self, arguments: str) -> None:
        handle = self._handle(arguments)
        self._require(arguments[2:] in ("S", "D"), "09")
        self._require(handle.initialised, "0E")
        handle.enabled = True

    def _tstart(self, option: str, now_s: float) -> None:
        options = int(option or "0", 16)
        self._origin_count = 0 if options & 0x80 else self._latest_frame(now_s)[0] + self.counts_per_frame
        self._origin_s = now_s - self.faults.latency_s
        self._frame_s = 0.015 if options & 0x40 else 0.025
        self.tracking = True

    def _latest_frame(self, now_s: float) -> tuple[int, float]:
        """The number of the newest frame that is ready, and when it was measured."""
        period_s = self._frame_s / (1 + self.faults.clock_error)
        index = max(math.floor((now_s - self.faults.latency_s - self._origin_s) / period_s), 0)
        return (self._origin_count + self.counts_per_frame * index) % 2**32, self._origin_s + index * period_s

    def _bx(self, option: str, now_s: float) -> bytes:
        self._require(self.tracking, "0C")
        report_outside = bool(int(option or "1", 16) & 0x800)
        frame, measured_s = self._latest_frame(now_s)
        if self._measured[0] != frame:  # A frame that is asked for twice has the same noise.
            poses = {n: h.tool.sources[h.channel](measured_s) for n, h in self._handles.items() if h.enabled}
            self._measured = (frame, poses)
        body = bytes([len(self._handles)])
        for number, handle in self._handles.items():
            pose = self._measured[1].get(number)
            outside = self.enforces_volume and pose is not None and not in_volume(self.volume, pose[:3])
            body += bytes([number]) + handle.entry(pose, frame, outside, report_outside)
        status = self._events | (not self.field_generator_connected) << 5 | bool(self.alerts.unread) << 8
        body += struct.pack("<H", status)
        header = struct.pack("<HH", 0xA5C4, len(body))
        return header + struct.pack("<H", checksum(header)) + body + struct.pack("<H", checksum(body))
