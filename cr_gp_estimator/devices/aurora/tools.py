"""Finds the tools that are plugged in, initialises them, and matches them to the configuration."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cr_gp_estimator.configuration.devices import SensorDevice
from cr_gp_estimator.devices.aurora import protocol
from cr_gp_estimator.devices.aurora.link import Link
from cr_gp_estimator.devices.aurora.protocol import Location, Refusal
from cr_gp_estimator.errors import InputError

NO_SUCH_HANDLE = (0x08, 0x2B)
INITIALISED = 1 << 4


@dataclass(frozen=True)
class Tool:
    handle: int
    location: Location
    initialised: bool
    serial_number: str = ""
    dof: int | None = None  # Older firmware does not say.

    def __str__(self) -> str:
        serial_number = f', serial_number "{self.serial_number}"' if self.serial_number else ""
        return f"{self.location}{serial_number}" + (f", {self.dof}-DoF" if self.dof else "")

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
    tried: set[int] = set()
    # The second sensor of a split port appears only once the first is initialised.
    while waiting := set(_handles(link, "02")) - tried:
        for handle in sorted(waiting):
            _initialise(link, handle, roms)
        tried |= waiting
    return [_describe(link, handle, status) for handle, status in _handles(link, "00").items()]


def _handles(link: Link, option: str) -> dict[int, int]:
    return protocol.parse_handles(link.command("PHSR", option))


def _locate(link: Link, handle: int) -> tuple[int | None, Location]:
    try:
        return protocol.parse_configuration(link.command("PHINF", f"{handle:02X}0080"))
    except (Refusal, protocol.CorruptReply):
        return None, protocol.parse_old_location(link.command("PHINF", f"{handle:02X}0020"))


def _initialise(link: Link, handle: int, roms: Mapping[SensorDevice, bytes]) -> None:
    _, location = _locate(link, handle)
    rom = next((rom for device, rom in roms.items() if _same_port(location, device)), b"")
    for address in range(0, len(rom), protocol.ROM_CHUNK_SIZE):
        chunk = rom[address : address + protocol.ROM_CHUNK_SIZE].ljust(protocol.ROM_CHUNK_SIZE, b"\0")
        link.command("PVWR", f"{handle:02X}{address:04X}{chunk.hex().upper()}")
    try:
        link.command("PINIT", f"{handle:02X}")
    except Refusal:
        return  # One bad tool must not stop the others. Its status shows it as not initialised.


def _describe(link: Link, handle: int, status: int) -> Tool:
    dof, location = _locate(link, handle)
    if not status & INITIALISED:
        return Tool(handle, location, initialised=False)
    serial_number = protocol.parse_serial_number(link.command("PHINF", f"{handle:02X}0001"))
    return Tool(handle, location, True, serial_number, dof)
