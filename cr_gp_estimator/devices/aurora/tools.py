"""Finds the tools that are plugged in, initialises them, and matches them to the configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.link import Link
from cr_gp_estimator.devices.aurora.protocol import Location, Refusal, UnexpectedReply
from cr_gp_estimator.errors import InputError

NO_SUCH_HANDLE = (0x08, 0x2B)
INITIALISED = 1 << 4
PINIT_ATTEMPTS = 3


@dataclass(frozen=True)
class Tool:
    handle: int
    location: Location
    initialised: bool
    serial_number: str = ""
    dof: int | None = None  # Older firmware does not say.
    refusal: str = ""  # Why it could not be initialised.

    def __str__(self) -> str:
        serial_number = f', serial_number "{self.serial_number}"' if self.serial_number else ""
        dof = f", {self.dof}-DoF" if self.dof else ""
        return f"{self.location}{serial_number}{dof}" + (f" ({self.refusal})" if self.refusal else "")

    def matches(self, device: SensorDevice) -> bool:
        if device.serial_number:
            same_tool = device.serial_number.upper() == self.serial_number.upper()
        else:
            same_tool = _same_port(self.location, device)
        return same_tool and device.channel == self.location.channel


def _same_port(location: Location, device: SensorDevice) -> bool:
    return device.port == location.port and device.unit in (-1, location.unit)


def read_rom(sensor: str, path: str) -> bytes:
    where = f"sensors.{sensor}.device.rom"
    try:
        with Path(path).expanduser().open("rb") as file:
            rom = file.read(protocol.MAX_ROM_SIZE + 1)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{where}: cannot read {path} ({reason}). Give the file's full path.") from None
    if not 0 < len(rom) <= protocol.MAX_ROM_SIZE:
        raise InputError(
            f"{where}: {path} is not a tool definition, which has 1 to {protocol.MAX_ROM_SIZE} bytes. "
            "Use the .rom file that NDI supplies with the sensor."
        )
    return rom


def discover(link: Link, roms: Mapping[SensorDevice, bytes]) -> list[Tool]:
    """Free the handles of unplugged tools and initialise the new ones. The tracker must be in setup mode."""
    for handle in _handles(link, "01"):
        link.command("PHF", f"{handle:02X}", done_if=NO_SUCH_HANDLE)
    refusals: dict[int, str] = {}
    # The second sensor of a split port appears only once the first is initialised.
    while waiting := _handles(link, "02").keys() - refusals.keys():
        tools = _locate(link) if roms else {}
        for handle in sorted(waiting):
            rom = _rom_for(tools[handle].location, roms) if handle in tools else b""
            refusals[handle] = _initialise(link, handle, rom)
    return [_describe(link, tool, refusals.get(handle, "")) for handle, tool in _locate(link).items()]


def _rom_for(location: Location, roms: Mapping[SensorDevice, bytes]) -> bytes:
    return next((rom for device, rom in roms.items() if _same_port(location, device)), b"")


def _handles(link: Link, option: str) -> dict[int, int]:
    return protocol.parse_handles(link.command("PHSR", option))


def _locate(link: Link) -> dict[int, Tool]:
    """Every tool, with its port counted from 0 whatever the firmware."""
    new, old = {}, {}
    for handle, status in _handles(link, "00").items():
        initialised = bool(status & INITIALISED)
        try:
            dof, location = protocol.parse_configuration(link.command("PHINF", f"{handle:02X}0080"))
            new[handle] = Tool(handle, location, initialised, dof=dof)
        except (Refusal, UnexpectedReply):
            if (reply := link.command("PHINF", f"{handle:02X}0020")) != "UNOCCUPIED":
                old[handle] = Tool(handle, protocol.parse_old_location(reply), initialised)
    # The older reply counts from 1, unless it shows otherwise.
    first = min([1, *(tool.location.port for tool in old.values())])
    for handle, tool in old.items():
        new[handle] = replace(tool, location=replace(tool.location, port=tool.location.port - first))
    return new


def _initialise(link: Link, handle: int, rom: bytes) -> str:
    """Return the tracker's last refusal, if it never agreed. One bad tool must not stop the others."""
    for _ in range(PINIT_ATTEMPTS):
        try:
            for address in range(0, len(rom), protocol.ROM_CHUNK_SIZE):
                chunk = rom[address : address + protocol.ROM_CHUNK_SIZE].ljust(protocol.ROM_CHUNK_SIZE, b"\0")
                link.command("PVWR", f"{handle:02X}{address:04X}{chunk.hex().upper()}")
            link.command("PINIT", f"{handle:02X}")
            return ""
        except Refusal as error:
            refusal = f"{link.last_command.split()[0]} gave {error}"
    return refusal


def _describe(link: Link, tool: Tool, refusal: str) -> Tool:
    if not tool.initialised:
        return replace(tool, dof=None, refusal=refusal)
    serial_number = protocol.parse_serial_number(link.command("PHINF", f"{tool.handle:02X}0001"))
    return replace(tool, serial_number=serial_number)
