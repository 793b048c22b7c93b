"""What the configuration's sensors would report of a motion: asynchronous, noisy, and with a dropout."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation.motion import Motion

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

NOISE_SOURCES = ("device", "config", "none")
DROPOUT_PHASE = 0.2
DROPOUT_S = 0.5
MAX_SAMPLES = 5_000_000

_CLOCK_ERROR = 2e-3


@dataclass(frozen=True)
class Device:
    """A typical device of one sensor type."""

    rate_hz: float
    noise_std: tuple[float, ...]


DEVICES = {
    "pose": Device(40.0, (0.5e-3,) * 3 + (5e-3,) * 3),  # an electromagnetic tracker
    "tf": Device(100.0, (0.3e-3,) * 3 + (3e-3,) * 3),  # motion capture
    "position": Device(40.0, (0.5e-3,) * 3),
    "gyro": Device(104.0, (1e-3,) * 3),
    "linear_velocity": Device(50.0, (5e-3,) * 3),
    "strain": Device(100.0, (1e-4,) * 3 + (0.05,) * 3),  # fibre Bragg gratings
}


def true_values(motion: Motion, config: Config, name: str, times_s: ArrayLike) -> Array:
    """A sensor's noise-free readings, in its own mounted frame and, for a place, its tracker's."""
    sensor = config.sensors[name]
    _device(config, name)
    body_T_sensor = se3.from_xyz_quat(sensor.mount)
    if sensor.type in ("pose", "tf", "position"):
        base_T_sensor = motion.pose(sensor.arclength_m, times_s) @ body_T_sensor
        pose = se3.inverse(_base_T_tracker(config, sensor.tracker)) @ base_T_sensor
        return pose[..., :3, 3] if sensor.type == "position" else se3.to_xyz_quat(pose)
    rate = motion.strain if sensor.type == "strain" else motion.twist
    values = rate(sensor.arclength_m, times_s) @ se3.adjoint(se3.inverse(body_T_sensor)).T
    if sensor.type == "gyro":
        return values[..., 3:] + (sensor.bias or 0.0)
    return values[..., :3] if sensor.type == "linear_velocity" else values


def noisy_values(
    motion: Motion,
    config: Config,
    name: str,
    times_s: ArrayLike,
    rng: np.random.Generator,
    noise: str = "device",
) -> Array:
    """Readings with the noise of a typical `device`, the `config`'s `noise_std`, or `none`."""
    if noise not in NOISE_SOURCES:
        raise InputError(f"'{noise}' is not a source of noise. {suggest(noise, NOISE_SOURCES)}")
    values = true_values(motion, config, name, times_s)
    if noise == "none":
        return values
    std = _noise_std(config, name, noise)
    draws = std * rng.standard_normal((*values.shape[:-1], len(std)))
    is_pose = values.shape[-1] == 7
    return se3.to_xyz_quat(se3.from_xyz_quat(values) @ se3.exp(draws)) if is_pose else values + draws


def in_dropout(motion: Motion, config: Config, name: str, times_s: ArrayLike) -> np.ndarray:
    """Whether the sensor is silent. The pose or position sensor nearest the tip is, once a period."""
    since_s = (np.asarray(times_s) - DROPOUT_PHASE * motion.period_s) % motion.period_s
    return (since_s < min(DROPOUT_S, 0.1 * motion.period_s)) & (name == _dropping_sensor(config))


def simulate_sensors(
    motion: Motion,
    config: Config,
    duration_s: float,
    seed: int = 0,
    noise: str = "device",
    dropout: bool = True,
    rates_hz: Mapping[str, float] | None = None,
) -> dict[str, Samples]:
    """Samples of every enabled sensor from time 0, each on a clock of its own."""
    rates_hz = rates_hz or {}
    for name in rates_hz.keys() - config.sensors.keys():
        raise InputError(f"There is no sensor '{name}' to give a rate to. {suggest(name, config.sensors)}")
    samples = {}
    for name, sensor in config.enabled_sensors.items():
        # Seeded by name, so that switching one sensor off leaves the others' samples as they were.
        rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
        times_s = _sample_times_s(config, name, duration_s, rates_hz.get(name), rng)
        if dropout:
            times_s = times_s[~in_dropout(motion, config, name, times_s)]
        values = noisy_values(motion, config, name, times_s, rng, noise)
        samples[name] = Samples(times_s - sensor.time_offset_s, values)
    return samples


def _base_T_tracker(config: Config, name: str) -> Array:
    if not name:
        return np.eye(4)
    if config.trackers[name].reference_sensor:  # The configuration does not know, so it stands aside, turned.
        return se3.exp(
            np.array([0.5, -0.3, 0.2, 0.4, -0.9, 1.3]) * np.repeat([config.robot.length_m, 1.0], 3)
        )
    return se3.from_xyz_quat(config.trackers[name].pose)


def _device(config: Config, name: str) -> Device:
    kind = config.sensors[name].type
    if kind not in DEVICES:
        raise InputError(
            f"'{name}' is of type '{kind}', and only {', '.join(DEVICES)} can be simulated. Switch it off."
        )
    return DEVICES[kind]


def _sample_times_s(
    config: Config, name: str, duration_s: float, rate_hz: float | None, rng: np.random.Generator
) -> Array:
    period_s = config.sensors[name].sample_period_s
    if rate_hz is None:
        rate_hz = 1 / period_s if period_s else _device(config, name).rate_hz
    if not (duration_s > 0 and rate_hz > 0 and duration_s * rate_hz <= MAX_SAMPLES):
        raise InputError(
            f"Cannot simulate '{name}' for {duration_s:g} s at {rate_hz:g} Hz. "
            f"Both must be positive and make at most {MAX_SAMPLES:,} samples."
        )
    phase, clock_error = rng.uniform(0.05, 1.0), rng.uniform(-_CLOCK_ERROR, _CLOCK_ERROR)
    # The estimator is entitled to a configured period.
    period_s = (1 if period_s else 1 + clock_error) / rate_hz
    return np.arange(phase * period_s, duration_s, period_s)


def _dropping_sensor(config: Config) -> str | None:
    placed = {
        name: sensor.arclength_m
        for name, sensor in config.sensors.items()
        if sensor.type in ("pose", "tf", "position") and sensor.arclength_m > 0
    }
    return max(placed, key=placed.__getitem__, default=None)


def _noise_std(config: Config, name: str, noise: str) -> Array:
    device_std = np.array(_device(config, name).noise_std)
    if noise == "device":
        return device_std
    configured = config.sensors[name].noise_std
    if len(device_std) % len(configured):
        raise InputError(
            f"'sensors.{name}.noise_std' has {len(configured)} values. Give 1 or {len(device_std)}."
        )
    return np.repeat(configured, len(device_std) // len(configured))
