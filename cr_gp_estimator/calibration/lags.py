"""Gross time offsets, from the delay at which two sensors' speeds rise and fall together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.calibration.catalogue import clock_sensor
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.scatter import as_axes
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.setup.directions import unexplained
from cr_gp_estimator.evaluation.tables import nearest
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.references import POSE_MARKER, POSITION_MARKER
from cr_gp_estimator.sensors import SensorModel, sensor_models
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, CURVATURE, LINEAR_VELOCITY, ORIENTATION, POSITION
from cr_gp_estimator.sensors.samples import Samples

#: A correction is made only if it explains the data this many times better.
BETTER = 2.0
#: Gauss-Newton finds a smaller offset by itself.
GROSS_S = 0.035

_LAGS_S = np.linspace(-0.5, 0.5, 101)
_NEAR_S, _SPAN_S = 0.04, 0.1
_FEWEST_PAIRS = 20
_TURNS, _MOVES = (ANGULAR_RATE, ORIENTATION, CURVATURE), (POSITION, LINEAR_VELOCITY)


def time_offsets(config: Config, pieces: Sequence[Piece], with_reference: bool) -> dict[str, float]:
    """To the nearest reference's clock, or else to that of the furthest sensor that locates."""
    models, clock = sensor_models(config), clock_sensor(config)
    lags_s: dict[str, float | None] = {}
    for name, model in models.items():
        pairs = []
        for piece in pieces if model.sensor.arclength_m > 0 and (with_reference or name != clock) else ():
            other = _nearest_reference(piece, model) if with_reference else _own(piece, clock, models[clock])
            if other is not None and (pair := _speeds(_own(piece, name, model), other)):
                pairs.append(pair)
        lags_s[name] = _lag_s(pairs)
    # Where all that can tell are off alike, it is the reference's clock, and so the others are off too.
    known_s = [lag_s for lag_s in lags_s.values() if lag_s is not None]
    shared = with_reference and known_s and np.ptp(known_s) < 2 * GROSS_S
    common_s = float(np.median(known_s)) if shared else 0.0
    return {
        f"sensors.{name}.time_offset_s": float(np.clip(models[name].sensor.time_offset_s + shift_s, -1, 1))
        for name, lag_s in lags_s.items()
        if (shift_s := common_s if lag_s is None else lag_s)
    }


def as_latencies(original: Config, fitted: Config) -> dict[str, float]:
    """Sensors alone show only differences. A stamp is rarely early, so the clock must be late."""
    sensors = fitted.enabled_sensors
    moved_s = {name: s.time_offset_s - original.sensors[name].time_offset_s for name, s in sensors.items()}
    early_s, clock = max(moved_s.values()), clock_sensor(fitted)
    if early_s < GROSS_S:
        return {}
    return {
        f"sensors.{name}.time_offset_s": max(sensor.time_offset_s - early_s, -1.0)
        for name, sensor in sensors.items()
        if sensor.arclength_m > 0 or sensor.tracker == sensors[clock].tracker != ""
    }


def matched(pairs: Sequence[tuple[Samples, Samples]], lag_s: float = 0.0) -> tuple[Array, Array] | None:
    """The values of both series at the times that they share, if there are enough."""
    firsts, seconds = [], []
    for first, second in pairs:
        index = nearest(first.stamps_s + lag_s, second.stamps_s)
        close = np.abs(first.stamps_s[index] + lag_s - second.stamps_s) < _NEAR_S
        firsts.append(first.values[index[close]])
        seconds.append(second.values[close])
    if sum(map(len, firsts)) < _FEWEST_PAIRS:
        return None
    return np.concatenate(firsts), np.concatenate(seconds)


def rates(model: SensorModel, samples: Samples, quantity: str) -> Samples:
    """A quantity's rate of change in the sensor's axes, over spans long enough to rise above the noise."""
    stamps_s, series = samples.stamps_s, as_axes(model, samples.values)
    assert series is not None
    series = ((series - (model.sensor.bias or 0.0)) * model.measured)[:, model.axes_of(quantity)]
    if quantity in (ANGULAR_RATE, LINEAR_VELOCITY):
        steps = np.diff(stamps_s)[:, None] * (series[1:] + series[:-1]) / 2
        series = np.vstack([np.zeros(3), steps.cumsum(axis=0)])
    end = np.minimum(stamps_s.searchsorted(stamps_s + _SPAN_S), len(stamps_s) - 1)[:-1]
    spans_s = np.maximum(stamps_s[end] - stamps_s[:-1], _SPAN_S / 10)
    return Samples(stamps_s[:-1] + spans_s / 2, (series[end] - series[:-1]) / spans_s[:, None])


def _own(piece: Piece, name: str, model: SensorModel) -> tuple[SensorModel, Samples]:
    samples = piece.usable(name, model)
    return model, Samples(samples.stamps_s + model.sensor.time_offset_s, samples.values)


def _nearest_reference(piece: Piece, model: SensorModel) -> tuple[SensorModel, Samples] | None:
    beyond = [reference for reference in piece.references.values() if reference.arclength_m > 0]
    found = min(beyond, key=lambda part: abs(part.arclength_m - model.sensor.arclength_m), default=None)
    if found is None:
        return None
    return POSE_MARKER if found.has_orientation else POSITION_MARKER, Samples(found.stamps_s, found.values)


def _speeds(*both: tuple[SensorModel, Samples]) -> tuple[Samples, Samples] | None:
    """Of the same kind of motion if both show one, and else of whichever each does."""
    for kinds in (_TURNS, _MOVES, _MOVES + _TURNS):
        shown = [next((kind for kind in kinds if model.measures(kind)), "") for model, _ in both]
        if all(shown) and all(len(samples.stamps_s) > 2 for _, samples in both):
            found = (rates(*part, quantity) for part, quantity in zip(both, shown, strict=True))
            first, second = (Samples(part.stamps_s, np.linalg.norm(part.values, axis=1)) for part in found)
            return first, second
    return None


def _lag_s(pairs: Sequence[tuple[Samples, Samples]]) -> float | None:
    """What to add to the first series' times: 0 if little, and None if the motion does not tell."""
    costs = []
    for lag_s in _LAGS_S:
        speeds = matched(pairs, lag_s)
        if speeds is None:
            return None
        costs.append(unexplained(*speeds))
    best = int(np.argmin(costs))
    if abs(_LAGS_S[best]) > GROSS_S and BETTER * costs[best] < costs[len(costs) // 2]:
        return float(_LAGS_S[best])
    return 0.0 if BETTER * costs[len(costs) // 2] < max(costs) else None
