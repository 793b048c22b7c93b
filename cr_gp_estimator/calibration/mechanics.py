"""Correcting a data sheet: the stiffness and friction that the estimator finds, and the tendons' offsets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from cr_gp_estimator.calibration.accuracy import Accuracy
from cr_gp_estimator.calibration.live import live_errors, with_dropouts, withheld
from cr_gp_estimator.calibration.parameters import Parameter, moved, nudged, spreads
from cr_gp_estimator.calibration.pieces import Piece, seconds, shortened
from cr_gp_estimator.configuration import Config, to_parameters
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import COMPLIANCE, FRICTION
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.sensors import needs, sensor_models

_MOST_REPLAYED_S = 12.0
_NUDGE = 0.2
_STEPS = 2
# An offset is excited if the data removes this share of its variance.
_EXCITED = 0.5


def measures_force(config: Config) -> bool:
    """Without a measured force, nothing tells a stiff rod pulled hard from a soft one pulled gently."""
    return any(need in needs.FORCES for model in sensor_models(config).values() for need in model.needs)


def data_sheet(config: Config, pieces: Sequence[Piece]) -> dict[str, float]:
    """The stiffnesses and friction with the corrections that the live estimate ends each piece with."""
    ends, weights = [], []
    for piece in pieces:
        steps = replay(config, piece.recording.samples, piece.start_s, piece.end_s)
        found = [step.estimate.variables for step in steps]
        if found:
            late = [[part[name][0] for name in (COMPLIANCE, FRICTION)] for part in found[len(found) // 2 :]]
            ends.append(np.median(late, axis=0))
            weights.append(len(found))
    if not ends or config.mechanics is None:
        return {}
    compliance, friction = np.average(ends, axis=0, weights=weights).tolist()
    changes = {
        key: value / float(np.clip(compliance, 1 / 3, 3))
        for key, value in to_parameters(config).items()
        if key.startswith("mechanics.") and key.endswith("_stiffness_nm2")
    }
    return changes | (
        {"mechanics.friction": float(np.clip(friction, 0, 2))} if config.mechanics.tendons else {}
    )


def fit_offsets(
    config: Config,
    pieces: Sequence[Piece],
    parameters: Sequence[Parameter],
    progress: Callable[[float], None],
) -> tuple[Config, list[Parameter]]:
    """Gauss-Newton on the live error in dropouts, where the tendons alone must say how the robot moves."""
    pieces, spread = shortened(pieces, _MOST_REPLAYED_S), spreads(parameters)
    cases = [
        (with_dropouts(config, piece), {**piece.references, **withheld(config, piece)}) for piece in pieces
    ]
    if not any(references for _, references in cases):
        return config, []

    def accuracy_of(trial: Config) -> Accuracy:
        errors = [part for case in cases for part in live_errors(trial, *case).values()]
        return Accuracy(errors, seconds(pieces))

    accuracy, steps, columns = accuracy_of(config), np.zeros(len(parameters)), []  # steps are in spreads
    for index, trial in enumerate(nudged(config, parameters, steps, _NUDGE)):
        progress(index / (len(parameters) + _STEPS))
        error = accuracy_of(trial).error
        same_rows = error.shape == accuracy.error.shape  # a restart may cost some
        columns.append((error - accuracy.error) / _NUDGE if same_rows else np.zeros_like(accuracy.error))
    slopes = np.stack(columns, axis=-1)
    free = 1 / (1 + accuracy.normal_equations(slopes)[0].diagonal()) < 1 - _EXCITED
    for _ in range(_STEPS if free.any() else 0):
        hessian, gradient = accuracy.normal_equations(slopes[..., free])
        tried = steps.copy()
        tried[free] -= np.linalg.solve(hessian + np.eye(len(hessian)), gradient + steps[free])
        better = accuracy_of(moved(config, parameters, tried * spread))
        if better.error.shape != accuracy.error.shape or better.cost >= accuracy.cost:
            break
        steps, accuracy = tried, better
    excited = list(compress(parameters, free))
    return moved(config, excited, (steps * spread)[free]), excited
