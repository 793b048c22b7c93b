"""Listens to each configured device for a moment, and measures its rate and noise."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cr_gp_estimator.devices.aurora.driver import PoseReading
from cr_gp_estimator.devices.gyro.driver import RateReading
from cr_gp_estimator.devices.health import DeviceError
from cr_gp_estimator.devices.supervisor import Driver
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.health import Health, Level

MIN_READINGS = 3


@dataclass(frozen=True)
class Finding:
    health: Health
    rate_hz: float | None = None
    noise_std: tuple[float, ...] = ()  # An axis's, as in the configuration: (m, rad) or (rad/s,).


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
        return [Finding(health) for health in (Health(device.name, Level.ERROR, str(error)), *unreached)]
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
    return Finding(health, rate_hz, _noise_std(readings))


def _noise_std(readings: Sequence[PoseReading] | Sequence[RateReading]) -> tuple[float, ...]:
    """From the steps between samples, less their mean, so that slow motion does not count."""
    poses = [reading.xyz_quat for reading in readings if isinstance(reading, PoseReading)]
    if poses:
        tracker_T_sensor = se3.from_xyz_quat(np.array(poses))
        steps = se3.log(se3.inverse(tracker_T_sensor[:-1]) @ tracker_T_sensor[1:])
    else:
        steps = np.diff(
            [reading.rate_rad_s for reading in readings if isinstance(reading, RateReading)], axis=0
        )
    return tuple(np.sqrt(np.var(steps, axis=0).reshape(-1, 3).mean(axis=1) / 2).tolist())
