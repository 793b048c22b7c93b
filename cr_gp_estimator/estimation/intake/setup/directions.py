"""Whether gyros and curvature sensors turn and bend the way that the other sensors say."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.setup.places import GROSS_RAD, PlaceCheck, Verdicts
from cr_gp_estimator.estimation.intake.setup.span import Span
from cr_gp_estimator.estimation.intake.setup.tracks import Series, described, rotation_vectors
from cr_gp_estimator.estimation.status import SetupFault
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, CURVATURE

_FEWEST_PAIRS = 15
_LONGEST_GAP_S = 0.35
# The least RMS signal that is judged: a rate (rad/s), and a curvature times the robot's length (rad).
_LEAST_RATE, _LEAST_BEND = 0.08, 0.02
# Shares of a signal's power that the prediction leaves unexplained.
_FITS, _MISFITS = 0.15, 0.3
# An explanation must leave this many times less unexplained.
_BETTER = 4.0
_LAGS_S = np.linspace(-0.4, 0.4, 33)
_SHARES = np.linspace(0.1, 1.0, 10)
_FAR_SHARE = 0.28


class _Turn(NamedTuple):
    """The rotation that takes what a sensor read, in the backbone's frame, nearest to a prediction."""

    rotation: Array
    before: float  # unexplained shares
    after: float

    @property
    def is_gross(self) -> bool:
        angle_rad = np.linalg.norm(rotation_vectors(self.rotation))
        return bool(angle_rad > GROSS_RAD and self.before > max(_MISFITS, _BETTER * self.after))

    def fault(self, against: str) -> SetupFault:
        return SetupFault("mount", f"It is turned by {described(self.rotation)} from what {against}.")


def judge_gyros(
    config: Config, models: Mapping[str, SensorModel], series: Mapping[str, Series], places: PlaceCheck
) -> Verdicts:
    """Each against the turning of the simplest rod to the nearest pose or position at or beyond it."""
    verdicts: Verdicts = {}
    for name, (times_s, values) in series.items():
        model = models[name]
        if model.measures(ANGULAR_RATE) < 3:
            continue
        rates, at_m = _in_body(model, values, ANGULAR_RATE), model.sensor.arclength_m - places.near_m
        angles = np.cumsum(np.diff(times_s)[:, None] * (rates[1:] + rates[:-1]) / 2, axis=0)
        for other, (anchor, span) in places.twisted.items():
            # A gyro that agrees with the sensor beside it puts the blame on the one at the base.
            gyro = _Gyro(times_s[1:], angles, span)
            if config.sensors[other].arclength_m == model.sensor.arclength_m and gyro.has_moved(1.0):
                finding = f"It is turned about the backbone from '{other}' and '{name}', which agree."
                if _misfit(gyro.read(), gyro.predicted(1.0)) < _MISFITS:
                    verdicts |= {other: None, anchor: SetupFault("mount", finding)}
        witness = _witness(config, places, model)
        if witness is None or at_m <= 0:
            continue
        span, span_m = places.spans[witness], config.sensors[witness].arclength_m - places.near_m
        if places.knows_roll or (span.known_turns == 3 and at_m == span_m):
            gyro = _Gyro(times_s[1:], angles, span)
            if gyro.has_moved(at_m / span_m):
                verdicts |= _judge_gyro(name, gyro, witness, places.near_m, at_m, span_m)
    return verdicts


class _Gyro:
    """Mean rates between a witness's samples, less their own mean, which takes out any bias."""

    def __init__(self, times_s: Array, angles: Array, span: Span) -> None:
        self._times_s, self._angles, self.span = times_s, angles, span
        starts_s, ends_s = span.times_s[:-1], span.times_s[1:]
        before, after = times_s.searchsorted(starts_s, "right") - 1, times_s.searchsorted(ends_s)
        gaps = np.r_[0, np.cumsum(np.diff(times_s) > _LONGEST_GAP_S / 2)]
        covered = (before >= 0) & (after < len(times_s))
        covered &= gaps[before] == gaps[np.minimum(after, len(gaps) - 1)]
        self._kept = covered & (ends_s - starts_s < _LONGEST_GAP_S) & (ends_s - starts_s > 0.03)

    def has_moved(self, share: float) -> bool:
        if self._kept.sum() < _FEWEST_PAIRS:
            return False
        read, predicted = _rms(self.read()), _rms(self.predicted(share))
        return min(read, predicted) > _LEAST_RATE and read < 10 * predicted  # or else it reads degrees

    def read(self, lag_s: float = 0.0) -> Array:
        return self._rates(np.diff(_at(self.span.times_s, self._times_s + lag_s, self._angles), axis=0))

    def predicted(self, share: float) -> Array:
        rotations = self.span.orientation(min(share, 1.0))
        return self._rates(rotation_vectors(transposed(rotations[:-1]) @ rotations[1:]))

    def _rates(self, turns: Array) -> Array:
        rates = (turns / np.diff(self.span.times_s)[:, None])[self._kept]
        return rates - rates.mean(axis=0)


def _judge_gyro(name: str, gyro: _Gyro, witness: str, near_m: float, at_m: float, span_m: float) -> Verdicts:
    read, predicted = gyro.read(), gyro.predicted(at_m / span_m)
    turn, misfit = _best_turn(read, predicted), _misfit(read, predicted)
    if misfit < _FITS / 3:
        return {name: None}
    if turn.before > _MISFITS:
        # In a circling motion a delay looks like a turn, so the two compete.
        late = [unexplained(gyro.read(lag_s), predicted) for lag_s in _LAGS_S]
        if min(late) < min(turn.after, turn.before / _BETTER):
            lag_s = _LAGS_S[int(np.argmin(late))]
            finding = f"Its stamps are about {abs(lag_s):.2f} s {'later' if lag_s < 0 else 'earlier'}"
            return {name: SetupFault("time_offset", f"{finding} than those of '{witness}'.")}
        if turn.is_gross:
            return {name: turn.fault(f"'{witness}' predicts")}
    if gyro.span.known_turns:  # a circular arc says too little of how the turning is shared out
        misfits = [_misfit(read, gyro.predicted(share)) for share in _SHARES]
        share = _SHARES[int(np.argmin(misfits))]
        if abs(share - at_m / span_m) > _FAR_SHARE and min(misfits) < min(_FITS, misfit / _BETTER):
            finding = f"It turns as '{witness}' predicts for about {near_m + share * span_m:.2g} m along"
            return {name: SetupFault("arclength", f"{finding} the robot, not {near_m + at_m:g} m.")}
    return {}


def judge_curvatures(
    config: Config, models: Mapping[str, SensorModel], series: Mapping[str, Series], places: PlaceCheck
) -> Verdicts:
    """Each against its two nearest fellows where those agree, or else against a pose beyond it."""
    across = np.arange(3) != config.robot.axis
    bends = {
        name: (times_s, config.robot.length_m * _in_body(models[name], values, CURVATURE))
        for name, (times_s, values) in series.items()
        if models[name].measures(CURVATURE) >= 2
    }
    verdicts: Verdicts = {}
    for name in bends:
        times_s, read = bends[name]
        at_m = config.sensors[name].arclength_m
        others = sorted(bends.keys() - {name}, key=lambda n: (abs(config.sensors[n].arclength_m - at_m), n))
        witness = _witness(config, places, models[name])
        sides = {config.sensors[other].arclength_m > at_m for other in others[:2]}
        is_between = len(sides) == 2
        if len(others) >= 2:
            first, second = (across * _centred(_at(times_s, *bends[other])) for other in others[:2])
            if unexplained(first, second) > 2 * _MISFITS:
                continue
            predicted, against = first + second, f"'{others[0]}' and '{others[1]}' predict"
        elif witness and places.is_clamped:
            span = places.spans[witness]
            predicted = _centred(span.bend(at_m / config.sensors[witness].arclength_m))
            read, against = _at(span.times_s, times_s, read), f"'{witness}' predicts"
        else:
            continue
        # In one plane, a turned sensor cannot be told from a rod that bends another way there.
        if len(read) >= _FEWEST_PAIRS and min(map(_lesser_rms, (_centred(read), predicted))) > _LEAST_BEND:
            turn = _best_turn(_centred(read), predicted)
            opposed = unexplained(-_centred(read), predicted) < _MISFITS  # as the two halves of an S are
            if turn.is_gross and turn.after < _FITS and (is_between or not opposed):
                verdicts[name] = turn.fault(against)
            elif turn.before < _FITS:
                verdicts[name] = None
    return verdicts


def _witness(config: Config, places: PlaceCheck, model: SensorModel) -> str | None:
    """The nearest trusted place that is not before a sensor, and of those the one that knows most."""
    least_m = model.sensor.arclength_m - config.robot.length_m / 20
    able = [name for name in places.spans if config.sensors[name].arclength_m >= least_m]
    return min(
        able, key=lambda n: (-places.spans[n].known_turns, config.sensors[n].arclength_m), default=None
    )


def _in_body(model: SensorModel, values: Array, quantity: str) -> Array:
    measured = values[:, model.values_of(quantity)] * model.measured[model.axes_of(quantity)]
    return measured @ se3.from_xyz_quat(model.sensor.mount)[:3, :3].T


def _best_turn(read: Array, predicted: Array) -> _Turn:
    # A trace of the identity settles the turn about an axis that was the only one to move.
    products = predicted.T @ read
    rotation = se3.nearest_rotation(products + 0.02 * np.linalg.norm(products) * np.eye(3))
    return _Turn(rotation, unexplained(read, predicted), unexplained(read @ rotation.T, predicted))


def unexplained(first: Array, second: Array) -> float:
    """The share of one signal's power that no positive multiple of the other accounts for."""
    shared = max(float(np.vdot(first, second)), 0.0)
    return 1 - shared**2 / (float(np.vdot(first, first) * np.vdot(second, second)) + 1e-30)


def _misfit(read: Array, predicted: Array) -> float:
    """As `unexplained`, but size counts too."""
    return _rms(read - predicted) ** 2 / (_rms(read) * _rms(predicted) + 1e-30)


def _at(wanted_s: Array, times_s: Array, values: Array) -> Array:
    return np.column_stack([np.interp(wanted_s, times_s, column) for column in values.T])


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)


def _rms(vectors: Array) -> float:
    return float(np.sqrt(np.vdot(vectors, vectors) / len(vectors)))


def _lesser_rms(vectors: Array) -> float:
    """Along the second of their principal directions."""
    return float(np.sqrt(abs(np.linalg.eigvalsh(vectors.T @ vectors / len(vectors))[1])))
