"""Sensors' noise from their own scatter, where there is no reference to show their whole error."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.scatter import scatter_std
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import SensorModel, sensor_models
from cr_gp_estimator.sensors.quantities import POSITION

#: One recording cannot show that a sensor is never worse, so no noise changes by more than this factor.
MOST_CHANGE = 30.0
# No rod is modelled closer than this share of its length. Forced through a finer position, it buckles.
_LEAST_LENGTHS = 0.002
_SAME = np.log(1.1)


def from_scatter(
    config: Config, fitted: Sequence[Piece], held_out: Sequence[Piece]
) -> dict[str, list[float]]:
    """The scatter of each sensor, on the axes where the held-out samples bear it out."""
    changes = {}
    for name, model in sensor_models(config).items():
        found, check = _scatter(name, model, fitted), _scatter(name, model, held_out)
        if found is not None and check is not None and not model.sensor.use_message_covariance:
            old = model.per_axis(model.sensor.noise_std)
            closer = (found > 0) & (np.abs(np.log(found / check)) + _SAME < np.abs(np.log(old / check)))
            if closer.any():
                new = np.where(closer, np.clip(found, old / MOST_CHANGE, old * MOST_CHANGE), old)
                changes[f"sensors.{name}.noise_std"] = new.tolist()
    return changes


def floors(original: Config, fitted: Config, pieces: Sequence[Piece]) -> dict[str, list[float]]:
    """A loose prior follows the noise, which then seems to vanish. It cannot be less than the scatter."""
    changes = {}
    for name, model in sensor_models(fitted).items():
        new, scatter = model.per_axis(model.sensor.noise_std), _scatter(name, model, pieces)
        least = np.zeros_like(new) if scatter is None else np.nan_to_num(scatter)
        if POSITION in model.observes and model.sensor.arclength_m > 0:
            place = model.axes_of(POSITION)
            least[place] = np.maximum(least[place], _LEAST_LENGTHS * fitted.robot.length_m)
        least = np.minimum(least, model.per_axis(original.sensors[name].noise_std))
        if (new < least).any():
            changes[f"sensors.{name}.noise_std"] = np.maximum(new, least).tolist()
    return changes


def shrinkage(original: Config, fitted: Config, name: str) -> float:
    """The factor by which a sensor's noise has shrunk, over all its axes."""
    before, after = (np.log(config.sensors[name].noise_std).mean() for config in (original, fitted))
    return float(np.exp(before - after))


def outlier_thresholds(original: Config, fitted: Config) -> dict[str, float]:
    """Wider where a sensor's noise has shrunk, so that what was no outlier does not become one."""
    return {
        f"sensors.{name}.{key}": getattr(sensor, key) * max(round(shrinkage(original, fitted, name), 1), 1.0)
        for name, sensor in original.enabled_sensors.items()
        for key in ("gate_sigma", "robust_sigma")
    }


def _scatter(name: str, model: SensorModel, pieces: Sequence[Piece]) -> Array | None:
    return scatter_std(model, [piece.usable(name, model).values for piece in pieces])
