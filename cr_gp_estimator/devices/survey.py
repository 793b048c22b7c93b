"""Listens to each configured device for a moment, and measures its rate and noise."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cr_gp_estimator.devices.aurora.driver import PoseReading
from cr_gp_estimator.devices.gyro.channel import ImuReading
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.supervisor import Driver
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.health import Health, Level

MIN_READINGS = 3


@dataclass(frozen=True)
class Finding:
    health: Health
    rate_hz: float | None = None
    noise_std: tuple[
        float, ...
    ] = ()  # An axis's, as in the configuration: (m, rad), (m/s^2, rad/s) or (rad/s,).
    force_m_s2: float | None = None  # The size of an accelerometer's mean reading.


def survey(driver: Driver[Any], duration_s: float) -> list[Finding]:
    """The device's finding, then one for each of its sensors."""
    readings = defaultdict(list)
    try:
        driver.open()
        end_s = driver.timebase.now() + duration_s
        while driver.timebase.now() < end_s:
            for reading in driver.read():
                readings[reading.sensor].append(reading)
        healths = driver.health()
    except DeviceError as error:
        device, *parts = driver.health()
        unreached = [
            Health(part.name, Level.ERROR, f"not reached, for want of {device.name}") for part in parts
        ]
        return [
            Finding(health) for health in (replace(device, level=Level.ERROR, message=str(error)), *unreached)
        ]
    finally:
        driver.close()
    return [_finding(health, readings[health.name]) for health in healths]


def _finding(health: Health, readings: Sequence[Any]) -> Finding:
    if len(readings) < MIN_READINGS:
        return Finding(health)
    withheld = [key.removeprefix("withheld: ") for key in health.values if key.startswith("withheld: ")]
    if withheld and health.level == Level.OK:
        health = replace(health, level=Level.WARN, message=f"tracking, but at times {', '.join(withheld)}")
    rate_hz = (len(readings) - 1) / (readings[-1].time_s - readings[0].time_s)
    if isinstance(readings[0], PoseReading):
        return Finding(health, rate_hz, _noise_std(_pose_steps(readings)))
    return _imu_finding(health, rate_hz, readings)


def _pose_steps(readings: Sequence[PoseReading]) -> Array:
    tracker_T_sensor = se3.from_xyz_quat(np.array([reading.xyz_quat for reading in readings]))
    return se3.log(se3.inverse(tracker_T_sensor[:-1]) @ tracker_T_sensor[1:])


def _imu_finding(health: Health, rate_hz: float, readings: Sequence[ImuReading]) -> Finding:
    has_force = all(reading.force_m_s2 for reading in readings)
    values = np.array([reading.force_m_s2 * has_force + reading.rate_rad_s for reading in readings])
    force_m_s2 = float(np.linalg.norm(values[:, :3].mean(axis=0))) if has_force else None
    return Finding(health, rate_hz, _noise_std(np.diff(values, axis=0)), force_m_s2)


def _noise_std(steps: Array) -> tuple[float, ...]:
    """From the steps between samples, less their mean, so that slow motion does not count."""
    return tuple(np.sqrt(np.var(steps, axis=0).reshape(-1, 3).mean(axis=1) / 2).tolist())
