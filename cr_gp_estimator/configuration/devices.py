"""The `device` blocks, which say where a driver finds its hardware."""

from __future__ import annotations

from dataclasses import dataclass

from cr_gp_estimator.configuration.setting import setting


@dataclass(frozen=True)
class TrackerDevice:
    port: str = setting("Serial port of the Aurora, such as /dev/ttyUSB0.")


@dataclass(frozen=True)
class SensorDevice:
    bus: str = setting("I2C bus of a gyro, such as /dev/i2c-1.", "")
