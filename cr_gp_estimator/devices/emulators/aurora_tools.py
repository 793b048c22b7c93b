"""The tools of an emulated Aurora, their port handles, and what each adds to a reply."""

import math
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

OUT_OF_VOLUME = 0x040
PARTLY_OUT_OF_VOLUME = 0x080
NO_TRANSFORM = 0x1D00  # Broken, shorted, too close, or a processing exception.
ALWAYS_SET = 0x2000C  # Real tools report these reserved and GPIO bits.

# The pose in the field generator's frame at a time, as metres and a scalar-last quaternion; None if lost.
PoseSource = Callable[[float], Sequence[float] | None]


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
    failing_reads: int = 0  # How many more times its memory chip cannot be read, as with a poor contact.


@dataclass
class PortHandle:
    tool: EmulatedTool
    channel: int = 0
    occupied: bool = True
    initialised: bool = False
    enabled: bool = False
    uploaded: bytearray = field(default_factory=lambda: bytearray(1024))

    @property
    def status(self) -> int:
        return self.occupied | self.initialised << 4 | self.enabled << 5

    def information(self, options: int) -> str:
        """The reply to PHINF. The older option 0020 counts ports from 1."""
        if not self.occupied:
            return "UNOCCUPIED"
        tool = self.tool
        serial_number, dof = (tool.serial_number, tool.dof) if self.initialised else ("0" * 8, 0)
        coils = (0, 1) if dof == 6 else (self.channel,)
        sections = {
            0x01: f"02000000{'NDI':12}001{serial_number}{self.status:02X}",
            0x20: f"A4-0000010{tool.port + 1:02d}{self.channel:02d}",
            0x80: f"{dof:02d}{len(coils):02d}"
            + "".join(f"00{tool.unit:02d}{tool.port:02d}{c:02d}" for c in coils),
        }
        return "".join(text for option, text in sections.items() if options & option)

    def entry(self, pose: Sequence[float] | None, frame: int, outside: bool, report_outside: bool) -> bytes:
        """Its part of the reply to BX."""
        if not (self.occupied and self.enabled):
            return b"\x04"
        tool = self.tool
        faults = tool.fault_bits | OUT_OF_VOLUME * outside
        ending = struct.pack("<II", self.status | ALWAYS_SET | faults, frame)
        withheld = NO_TRANSFORM | (0 if report_outside else OUT_OF_VOLUME | PARTLY_OUT_OF_VOLUME)
        if pose is None or faults & withheld:
            return b"\x02" + ending
        quaternion = (pose[6], *pose[3:6]) if tool.dof == 6 else _without_roll(pose[6], *pose[3:6])
        sign = math.copysign(1.0, quaternion[0])
        values = [*(sign * q for q in quaternion), *(1000 * p for p in pose[:3]), 0.05 * (tool.dof == 6)]
        return b"\x01" + struct.pack("<8f", *values) + ending


def _without_roll(w: float, x: float, y: float, z: float) -> tuple[float, ...]:
    """The shortest rotation with the same z axis: all that a single coil can know."""
    norm = math.hypot(w, z)
    return (norm, (x * w - y * z) / norm, (y * w + x * z) / norm, 0.0) if norm else (w, x, y, z)
