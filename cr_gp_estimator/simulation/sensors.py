"""What the configuration's sensors would report of a motion: asynchronous, noisy, and with a dropout."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.transform import Rotation

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import SensorModel, sensor_model
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION
from cr_gp_estimator.sensors.samples import Samples
from cr_gp_estimator.simulation.motion import Motion
from cr_gp_estimator.simulation.quantities import SensorTruth, channels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

NOISE_SOURCES = ("device", "config", "none")
DROPOUT_PHASE = 0.2
DROPOUT_S = 0.5
MAX_SAMPLES = 5_000_000

_CLOCK_ERROR = 2e-3


def true_values(motion: Motion, config: Config, name: str, times_s: ArrayLike) -> Array:
    """A sensor's noise-free readings, in its own mounted frame and, for a place, its tracker's."""
    return _true_values(motion, config, name, sensor_model(config, name), times_s)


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
    model = sensor_model(config, name)
    values = _true_values(motion, config, name, model, times_s)
    if noise == "none":
        return values
    std = model.sensor.noise_std if noise == "config" else [part.noise_std for part in channels(model, name)]
    draws = model.per_axis(std) * rng.standard_normal((*values.shape[:-1], len(model.axes)))
    if model.reads_pose:
        return se3.to_xyz_quat(se3.from_xyz_quat(values) @ se3.exp(draws))
    return _perturbed(model, values, draws)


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
        if noise == "config" and np.any(sensor.bias_std):  # a bias of which the estimator is not told
            values = values + rng.normal(scale=sensor_model(config, name).per_axis(sensor.bias_std))
        samples[name] = Samples(times_s - sensor.time_offset_s, values)
    return samples


def _true_values(motion: Motion, config: Config, name: str, model: SensorModel, times_s: ArrayLike) -> Array:
    truth = SensorTruth(motion, config, model.sensor, np.asarray(times_s, dtype=float))
    values = np.concatenate([part.value(truth) for part in channels(model, name)], axis=-1)
    return values + (model.sensor.bias or 0.0)


def _perturbed(model: SensorModel, values: Array, draws: Array) -> Array:
    """An orientation is turned by its three draws, and all else has its own added."""
    if ORIENTATION not in model.observes:
        return values + draws
    columns, axes = model.values_of(ORIENTATION), model.axes_of(ORIENTATION)
    turned = Rotation.from_quat(values[..., columns]) * Rotation.from_rotvec(draws[..., axes])
    result = values + np.insert(draws, axes.stop, 0.0, axis=-1)
    result[..., columns] = turned.as_quat()
    return result


def _sample_times_s(
    config: Config, name: str, duration_s: float, rate_hz: float | None, rng: np.random.Generator
) -> Array:
    period_s = config.sensors[name].sample_period_s
    if rate_hz is None:
        typical_hz = min(part.rate_hz for part in channels(sensor_model(config, name), name))
        rate_hz = 1 / period_s if period_s else typical_hz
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
        if sensor.arclength_m > 0 and _measures_position(config, name)
    }
    return max(placed, key=placed.__getitem__, default=None)


def _measures_position(config: Config, name: str) -> bool:
    try:
        return POSITION in sensor_model(config, name).observes
    except InputError:  # A sensor that is switched off need not be usable.
        return False
