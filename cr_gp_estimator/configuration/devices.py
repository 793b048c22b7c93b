"""The `device` blocks, which say where a driver finds its hardware."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from cr_gp_estimator.configuration.setting import setting
from cr_gp_estimator.errors import InputError

if TYPE_CHECKING:
    from cr_gp_estimator.configuration.schema import Config

MAX_TOOLS = 8

_TOOL, _CHIP, _SERIAL = "an Aurora tool", "an IMU on I2C", "an IMU on a serial port"
_IMU_KEYS = ("range_dps", "range_g", "bias_s")
_KEYS = {
    _TOOL: ("port", "channel", "unit", "serial_number", "rom"),
    _CHIP: ("bus", "address", "rate_hz", *_IMU_KEYS),
    _SERIAL: ("serial_port", "baud", "index", *_IMU_KEYS),
}
_PATH = {"pattern": r"/[^\0]*|", "pattern_hint": "a full path, starting with /"}
_FILE = {"pattern": r"[/~][^\0]*|", "pattern_hint": "a full path, starting with / or ~"}


@dataclass(frozen=True)
class TrackerDevice:
    port: str = setting("Serial port of the Aurora, such as /dev/ttyUSB0.", **_PATH)
    baud: int = setting(
        "Line speed, from 9600 to 921600; the next lower one is tried if it fails.",
        921600,
        choices=(9600, 14400, 19200, 38400, 57600, 115200, 230400, 921600),
    )
    handshake: bool | None = setting("Use hardware flow control; by default, only at 921600 baud.", None)
    fast_mode: bool = setting("Track at 66 Hz in place of 40 Hz, with twice the noise.", False)
    volume: str = setting(
        "Measurement volume: `cube`, `dome`, or its number in `cr-gp check`; the tracker's own by default.",
        "",
        pattern="(cube|dome|[1-9]|1[0-5])?",
        pattern_hint="cube, dome, or a volume's number as `cr-gp check` lists it",
    )


@dataclass(frozen=True)
class SensorDevice:
    """An Aurora tool, an ISM330DHCX on I2C, or an IMU behind a microcontroller. Its keys say which."""

    port: int = setting("Tool: its port, as `cr-gp check` lists it.", -1, at_least=-1, at_most=99)
    channel: int = setting("Tool: which sensor of a dual 5-DoF tool.", 0, choices=(0, 1))
    unit: int = setting("Tool: its sensor interface unit; -1 is any.", -1, at_least=-1, at_most=99)
    serial_number: str = setting(
        "Tool: its serial number, in place of `port`.",
        "",
        pattern="([0-9A-Fa-f]{8})?",
        pattern_hint="eight hexadecimal digits in quotes, as `cr-gp check` lists them",
    )
    rom: str = setting("Tool: a definition file to upload, for a sensor with no memory chip.", "", **_FILE)
    bus: str = setting("ISM330DHCX: its I2C bus, such as /dev/i2c-1.", "", **_PATH)
    address: int = setting("ISM330DHCX: 0x6A (106) with SDO low, 0x6B (107) with SDO high.", 0x6A)
    rate_hz: float = setting(
        "ISM330DHCX: samples a second; 12.5, 26, 52, 104, 208, 416, 833, 1666, 3332 or 6667.",
        104.0,
        choices=(12.5, 26, 52, 104, 208, 416, 833, 1666, 3332, 6667),
    )
    range_dps: int = setting(
        "Any IMU: the gyro's full scale; 125, 250, 500, 1000, 2000 or 4000 deg/s.",
        1000,
        choices=(125, 250, 500, 1000, 2000, 4000),
    )
    bias_s: float = setting(
        "Any IMU: how long the gyro's bias is measured at start; 0 skips that.",
        1.0,
        at_least=0.0,
        at_most=10.0,
    )
    range_g: int = setting(
        "Any IMU: the accelerometer's full scale; 2, 4, 8 or 16 g.", 8, choices=(2, 4, 8, 16)
    )
    serial_port: str = setting("Microcontroller: its serial port, such as /dev/ttyACM0.", "", **_PATH)
    baud: int = setting("Microcontroller: its line speed.", 115200, at_least=1200, at_most=12_000_000)
    index: int = setting("Microcontroller: the first field of this IMU's lines.", 0, at_least=0, at_most=99)

    @property
    def is_tool(self) -> bool:
        return self.port >= 0 or bool(self.serial_number)


def driven_tools(config: Config, tracker: str) -> dict[str, SensorDevice]:
    """The enabled sensors that are tools of this tracker."""
    sensors = config.enabled_sensors.items()
    return {n: s.device for n, s in sensors if s.device and s.device.is_tool and s.tracker == tracker}


def driven_trackers(config: Config) -> dict[str, TrackerDevice]:
    """The trackers that need an Aurora node."""
    return {n: t.device for n, t in config.trackers.items() if t.device and driven_tools(config, n)}


def driven_gyros(config: Config) -> dict[str, SensorDevice]:
    """The enabled sensors that the gyro node reads."""
    return {n: s.device for n, s in config.enabled_sensors.items() if s.device and not s.device.is_tool}


def check_devices(config: Config) -> None:
    """The checks of `device` blocks that involve more than one setting. `sensors` checks the types."""
    bauds: dict[str, int] = {}
    owners: dict[tuple[object, ...], str] = {}

    def claim(key: str, *hardware: object) -> None:
        if owners.setdefault(hardware, key) != key:
            raise InputError(f"'{owners[hardware]}' and '{key}' name the same hardware. Give each its own.")

    for name, sensor in config.enabled_sensors.items():
        if sensor.device is None:
            continue
        key, device = f"sensors.{name}.device", sensor.device
        kind = _kind(key, device)
        if kind == _CHIP:
            _check_address(key, device)
            claim(key, device.bus, device.address)
            continue
        if kind == _SERIAL:
            if device.serial_port not in bauds:
                claim(key, device.serial_port)  # Against a tracker.
            if bauds.setdefault(device.serial_port, device.baud) != device.baud:
                raise InputError(
                    f"'{key}.baud' is {device.baud}, but another sensor reads {device.serial_port} at "
                    f"{bauds[device.serial_port]}. Give both the same."
                )
            claim(key, device.serial_port, device.index)
            continue
        if not sensor.tracker or config.trackers[sensor.tracker].device is None:
            raise InputError(
                f"'{key}' is an Aurora tool, so the sensor needs a 'tracker' with a 'device.port'."
            )
        _check_tool(key, device)
        claim(key, sensor.tracker, device.unit, device.port, device.channel, device.serial_number.upper())
    for name, tracker in driven_trackers(config).items():
        key = f"trackers.{name}.device"
        if not tracker.port:
            raise InputError(f"'{key}.port' is empty. Give the serial port, or remove the 'device' block.")
        if len(driven_tools(config, name)) > MAX_TOOLS:
            raise InputError(f"'{key}' has over {MAX_TOOLS} tools. Switch some off with 'enabled: false'.")
        claim(key, tracker.port)


def _kind(key: str, device: SensorDevice) -> str:
    """What the block describes, going by the key that says where the hardware is."""
    given = [field.name for field in fields(device) if getattr(device, field.name) != field.default]
    located = {_TOOL: device.is_tool, _CHIP: device.bus, _SERIAL: device.serial_port}
    kind = next((kind for kind, where in located.items() if where), None)
    if kind is None:
        raise InputError(
            f"'{key}' does not say where the hardware is. An Aurora tool needs either 'port' or "
            "'serial_number', an ISM330DHCX needs its I2C 'bus', and a microcontroller its 'serial_port'."
        )
    for name in given:
        if name not in _KEYS[kind]:
            raise InputError(f"'{key}.{name}' is not for {kind}, which takes {', '.join(_KEYS[kind])}.")
    return kind


def _check_address(key: str, device: SensorDevice) -> None:
    if device.address not in (0x6A, 0x6B):
        raise InputError(
            f"'{key}.address' is {device.address}, but must be 0x6A (SDO low) or 0x6B (SDO high)."
        )


def _check_tool(key: str, device: SensorDevice) -> None:
    if device.port >= 0 and device.serial_number:
        raise InputError(f"'{key}' needs either 'port' or 'serial_number', not both. Remove one.")
    if device.rom and device.serial_number:
        raise InputError(
            f"'{key}' has a 'rom', which is uploaded before a serial number is known. Use 'port'."
        )
