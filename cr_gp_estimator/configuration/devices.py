"""The `device` blocks, which say where a driver finds its hardware."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from cr_gp_estimator.configuration.setting import setting
from cr_gp_estimator.errors import InputError

if TYPE_CHECKING:
    from cr_gp_estimator.configuration.schema import Config

MAX_TOOLS = 8

_KEYS = {
    "pose": ("port", "channel", "unit", "serial_number", "rom"),
    "gyro": ("bus", "address", "rate_hz", "range_dps", "bias_s"),
}
_MESSAGES = {"pose": "PoseStamped", "gyro": "Imu"}
_PATH = {"pattern": r"/[^\0]*|", "pattern_hint": "a full path, starting with /"}
_FILE = {"pattern": r"[/~][^\0]*|", "pattern_hint": "a full path, starting with / or ~"}


@dataclass(frozen=True)
class TrackerDevice:
    port: str = setting("Serial port of the Aurora, such as /dev/ttyUSB0.", **_PATH)
    baud: int = setting(
        "Line speed; the next lower one is tried if it fails.",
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
    """An Aurora tool for a `pose` sensor, or an ISM330DHCX for a `gyro`."""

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
    bus: str = setting("Gyro: its I2C bus, such as /dev/i2c-1.", "", **_PATH)
    address: int = setting("Gyro: 0x6A (106) with SDO low, 0x6B (107) with SDO high.", 0x6A)
    rate_hz: float = setting(
        "Gyro: samples a second.", 104.0, choices=(12.5, 26, 52, 104, 208, 416, 833, 1666, 3332, 6667)
    )
    range_dps: int = setting("Gyro: full scale (deg/s).", 1000, choices=(125, 250, 500, 1000, 2000, 4000))
    bias_s: float = setting(
        "Gyro: how long the bias is measured at start; 0 skips that.", 1.0, at_least=0.0, at_most=10.0
    )


def driven_tools(config: Config, tracker: str) -> dict[str, SensorDevice]:
    """The enabled sensors that are tools of this tracker."""
    sensors = config.enabled_sensors.items()
    return {n: s.device for n, s in sensors if s.device and s.type == "pose" and s.tracker == tracker}


def driven_trackers(config: Config) -> dict[str, TrackerDevice]:
    """The trackers that need an Aurora node."""
    return {n: t.device for n, t in config.trackers.items() if t.device and driven_tools(config, n)}


def driven_gyros(config: Config) -> dict[str, SensorDevice]:
    """The enabled sensors that the gyro node reads."""
    return {n: s.device for n, s in config.enabled_sensors.items() if s.device and s.type == "gyro"}


def check_devices(config: Config) -> None:
    """The checks of `device` blocks that involve more than one setting."""
    owners: dict[tuple[object, ...], str] = {}

    def claim(key: str, *hardware: object) -> None:
        if owners.setdefault(hardware, key) != key:
            raise InputError(f"'{owners[hardware]}' and '{key}' name the same hardware. Give each its own.")

    for name, sensor in config.enabled_sensors.items():
        if sensor.device is None:
            continue
        key, device = f"sensors.{name}.device", sensor.device
        _check_kind(key, device, sensor.type, sensor.message_type)
        if sensor.type == "gyro":
            _check_gyro(key, device)
            claim(key, device.bus, device.address)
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


def _check_kind(key: str, device: SensorDevice, kind: str, message_type: str) -> None:
    if kind not in _KEYS:
        raise InputError(
            f"'{key}' is on a '{kind}' sensor, but only 'pose' and 'gyro' have drivers. Remove it."
        )
    for field in fields(device):
        if field.name not in _KEYS[kind] and getattr(device, field.name) != field.default:
            raise InputError(
                f"'{key}.{field.name}' is not for a {kind} sensor. Use {', '.join(_KEYS[kind])}."
            )
    if message_type.rpartition("/")[2] not in ("", _MESSAGES[kind]):
        raise InputError(f"the driver of '{key}' publishes {_MESSAGES[kind]}. Remove 'message_type'.")


def _check_gyro(key: str, device: SensorDevice) -> None:
    if not device.bus:
        raise InputError(f"'{key}.bus' is missing. Add the I2C bus, such as /dev/i2c-1.")
    if device.address not in (0x6A, 0x6B):
        raise InputError(
            f"'{key}.address' is {device.address}, but must be 0x6A (SDO low) or 0x6B (SDO high)."
        )


def _check_tool(key: str, device: SensorDevice) -> None:
    if (device.port >= 0) == bool(device.serial_number):
        raise InputError(f"'{key}' needs either 'port' or 'serial_number'. `cr-gp check` lists both.")
    if device.rom and device.serial_number:
        raise InputError(
            f"'{key}' has a 'rom', which is uploaded before a serial number is known. Use 'port'."
        )
