"""Emulators for all the devices that a configuration names, served at the paths that it names."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.devices import driven_gyros, driven_tools, driven_trackers
from cr_gp_estimator.devices.aurora.tools import read_rom
from cr_gp_estimator.devices.emulators.aurora import AuroraEmulator
from cr_gp_estimator.devices.emulators.aurora_tools import EmulatedTool, PoseSource
from cr_gp_estimator.devices.emulators.bus import GyroBus
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.emulators.gyro import GyroEmulator, ImuSource
from cr_gp_estimator.devices.emulators.microcontroller import Microcontroller
from cr_gp_estimator.devices.emulators.server import Server
from cr_gp_estimator.devices.emulators.terminal import AuroraTerminal, Terminal
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.device_checks import suits_imu, suits_tool

PORTS_A_UNIT = 4


def emulated_devices(config: Config, folder: Path) -> dict[str, object]:
    """Changes to `config` that put its tracked poses and its IMUs on devices in `folder`."""
    changes: dict[str, object] = {}
    sensors = config.enabled_sensors
    models = {name: sensor_model(config, name) for name in sensors}
    for tracker in config.trackers:
        tools = [
            name for name, model in models.items() if suits_tool(model) and sensors[name].tracker == tracker
        ]
        if tools or config.trackers[tracker].device:
            changes[f"trackers.{tracker}.device.port"] = str(folder.absolute() / tracker)
        if not all(sensors[name].device for name in tools):
            for index, name in enumerate(tools):
                unit, port = divmod(index, PORTS_A_UNIT)
                location = {"unit": unit, "port": port, "channel": 0, "serial_number": ""}
                changes |= {f"sensors.{name}.device.{key}": value for key, value in location.items()}
    chips = 0
    ports: dict[str, int] = {}
    for name in (name for name, model in models.items() if suits_imu(model)):
        device, key = sensors[name].device, f"sensors.{name}.device"
        if device and device.serial_port:
            number = ports.setdefault(device.serial_port, len(ports))
            changes[f"{key}.serial_port"] = str(folder.absolute() / f"serial-{number}")
        else:
            changes[f"{key}.bus"] = str(folder.absolute() / f"i2c-{chips // 2}")
            changes[f"{key}.address"] = 0x6A + chips % 2
            chips += 1
        changes[f"{key}.bias_s"] = 0.0  # The simulated robot is never still.
    return changes


def tracker_servers(config: Config, source_of: Callable[[str], PoseSource], faults: Faults) -> list[Server]:
    return [
        AuroraTerminal(AuroraEmulator(_tools(config, name, source_of), faults), _scratch_path(device.port))
        for name, device in driven_trackers(config).items()
    ]


def gyro_servers(config: Config, source_of: Callable[[str], ImuSource], faults: Faults) -> list[Server]:
    buses: dict[str, dict[int, GyroEmulator]] = defaultdict(dict)
    ports: dict[str, dict[int, ImuSource]] = defaultdict(dict)
    for name, device in driven_gyros(config).items():
        if device.serial_port:
            ports[device.serial_port][device.index] = source_of(name)
        else:
            buses[device.bus][device.address] = GyroEmulator(source_of(name), faults)
    return [
        *(GyroBus(chips, _scratch_path(bus)) for bus, chips in buses.items()),
        *(Terminal(Microcontroller(sources, faults), _scratch_path(port)) for port, sources in ports.items()),
    ]


def _tools(config: Config, tracker: str, source_of: Callable[[str], PoseSource]) -> list[EmulatedTool]:
    """A tool has 5 DoF if it is split, or if its sensor's axes leave roll out."""
    devices = driven_tools(config, tracker)
    spare_ports = (port for port in range(100) if all(port != device.port for device in devices.values()))
    connectors: dict[tuple[int, int, str], dict[int, str]] = defaultdict(dict)
    for name, device in devices.items():
        connectors[max(device.unit, 0), device.port, device.serial_number][device.channel] = name
    tools: list[EmulatedTool] = []
    for (unit, port, serial_number), names in connectors.items():
        first = names[min(names)]
        sources = [source_of(names.get(channel, first)) for channel in range(max(names) + 1)]
        has_roll = len(sources) == 1 and "rz" in (config.sensors[first].axes or ("rz",))
        rom = next((read_rom(name, devices[name].rom) for name in names.values() if devices[name].rom), None)
        tools.append(
            EmulatedTool(
                port=port if port >= 0 else next(spare_ports),
                sources=sources,
                dof=6 if has_roll else 5,
                unit=unit,
                serial_number=serial_number or f"3C5A00{len(tools) + 1:02X}",
                rom=rom,
            )
        )
    return tools


def _scratch_path(text: str) -> Path:
    path = Path(text)
    if path.parent.resolve().is_relative_to("/dev"):
        raise InputError(
            f"{path} is for real hardware. Give the emulated device a path in a folder of your own."
        )
    return path
