"""The drivers for all the IMUs that a configuration names."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.devices import SensorDevice, driven_gyros
from cr_gp_estimator.devices.gyro.bus import Registers, open_registers
from cr_gp_estimator.devices.gyro.channel import Needs
from cr_gp_estimator.devices.gyro.driver import GyroDriver
from cr_gp_estimator.devices.gyro.serial_driver import SerialImuDriver
from cr_gp_estimator.devices.serial_port import open_serial
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import SPECIFIC_FORCE


def imu_drivers(
    config: Config,
    timebase: Timebase,
    open_chip: Callable[[str, int], Registers] = open_registers,
    open_port: Callable[[str, int], Any] = open_serial,
) -> list[GyroDriver | SerialImuDriver]:
    """One for each chip on an I2C bus, and one for each serial port."""
    window = config.window
    window_s = max(window.length_s, window.lag_s, 1 / window.rate_hz)
    drivers: list[GyroDriver | SerialImuDriver] = []
    ports: dict[str, dict[str, tuple[SensorDevice, Needs]]] = defaultdict(dict)
    for name, device in driven_gyros(config).items():
        observes = sensor_model(config, name).observes
        # A type that does not say what it reads gets everything.
        force = SPECIFIC_FORCE in observes or not observes
        needs = Needs(force, window_s + config.sensors[name].time_offset_s)
        if device.serial_port:
            ports[device.serial_port][name] = (device, needs)
        else:
            drivers.append(GyroDriver(name, device, timebase, needs=needs, open_chip=open_chip))
    return drivers + [SerialImuDriver(sensors, timebase, open_port=open_port) for sensors in ports.values()]
