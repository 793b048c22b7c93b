"""Noise and prior strengths under which the live estimate is close to the reference, and consistent.

An estimate is consistent if its errors are as large as its covariance says.
A tracker's white noise is far below its slow, systematic error, which only a reference can show.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from cr_gp_estimator.calibration.accuracy import Accuracy
from cr_gp_estimator.calibration.live import live_errors, with_dropouts
from cr_gp_estimator.calibration.parameters import Parameter, moved, nudged, spreads
from cr_gp_estimator.calibration.pieces import Piece, seconds, shortened
from cr_gp_estimator.calibration.smoothing import coarse
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.evaluation.metrics import Errors
from cr_gp_estimator.geometry.arrays import Array, apply, transposed

#: The mean NEES of a pose aimed at on the fitted data. It is under 6 because errors on other data are larger.
FITTED_NEES = 4.0

_ITERATIONS = 2
_MOST_REPLAYED_S = 22.0
_NUDGE = 0.2
_LONGEST_STEP = 1.2
_ACCURACY_WEIGHT = 2.0
# A strength is excited if the data removes this share of its variance.
_EXCITED = 0.25


def fit_strengths(
    config: Config,
    pieces: Sequence[Piece],
    parameters: Sequence[Parameter],
    progress: Callable[[float], None],
) -> tuple[Config, list[Parameter]]:
    """Fisher scoring, with finite differences of replays. Also returns the strengths that mattered."""
    working, spread = coarse(config), spreads(parameters)
    pieces = [with_dropouts(config, piece) for piece in shortened(pieces, _MOST_REPLAYED_S)]
    steps, free = np.zeros(len(parameters)), np.ones(len(parameters), dtype=bool)  # steps are in spreads
    score = _Score(working, pieces)
    for iteration in range(_ITERATIONS):
        trials = nudged(working, parameters, steps * spread, _NUDGE)
        slopes = []
        for index in np.flatnonzero(free):
            progress((iteration + index / len(parameters)) / _ITERATIONS)
            slopes.append(score.slopes_to(_Score(trials[index], pieces)))
        hessian, gradient = score.normal_equations(
            *(np.stack(part, axis=-1) for part in zip(*slopes, strict=True))
        )
        hessian += np.eye(len(hessian))
        gradient += steps[free]
        if iteration == 0:
            free = 1 / hessian.diagonal() < 1 - _EXCITED
            hessian, gradient = hessian[np.ix_(free, free)], gradient[free]
            if not free.any():
                break
        change = np.zeros_like(steps)
        change[free] = _bounded_step(hessian, gradient)
        for reach in (1.0, 0.4):
            tried = steps + reach * change
            trial = _Score(moved(working, parameters, tried * spread), pieces)
            if trial.cost + tried @ tried / 2 < score.cost + steps @ steps / 2:
                steps, score = tried, trial
                break
        else:
            break
    excited = list(compress(parameters, free))
    return moved(config, excited, (steps * spread)[free]), excited


def rescaled(config: Config, pieces: Sequence[Piece], parameters: Sequence[Parameter]) -> Config:
    """Every strength times one factor, which leaves the mean alone and sets the NEES."""
    errors = [part for piece in pieces for part in live_errors(config, piece).values()]
    nees = np.average(
        np.concatenate([part.nees * 6 / part.dof for part in errors]), weights=Accuracy(errors, 1.0).share
    )
    return moved(config, parameters, np.full(len(parameters), np.log(nees / FITTED_NEES) / 2))


def _padded(covariances: Array) -> Array:
    padded, dof = np.tile(np.eye(6), (len(covariances), 1, 1)), covariances.shape[-1]
    padded[:, :dof, :dof] = covariances
    return padded


def _bounded_step(hessian: Array, gradient: Array) -> Array:
    damping = 0.0
    while True:
        step = -np.linalg.solve(hessian + damping * np.eye(len(hessian)), gradient)
        if np.abs(step).max() <= _LONGEST_STEP:
            return np.asarray(step, dtype=float)
        damping = 2 * damping + 0.5


class _Score:
    """The reference's negative log-likelihood under the live estimate, plus the cost of its error's size."""

    def __init__(self, config: Config, pieces: Sequence[Piece]) -> None:
        errors: list[Errors] = [part for piece in pieces for part in live_errors(config, piece).values()]
        self._accuracy = Accuracy(errors, seconds(pieces))
        # A position alone is padded with a rotation that has no error and a variance of 1.
        self._covariance = np.concatenate([_padded(part.covariance) for part in errors])
        self._known = self._accuracy.known
        self._whitener = np.linalg.inv(np.linalg.cholesky(self._covariance))
        self._whitened = apply(self._whitener, self._accuracy.error)
        share = self._accuracy.share
        # The covariance's overall scale is set afterwards, so only its shape is judged.
        dof = self._known.sum(axis=1)
        self._scale = share @ (self._whitened**2).sum(axis=1) / (share @ dof)
        surprise = dof / 2 * np.log(self._scale) - np.log(self._whitener.diagonal(axis1=1, axis2=2)).sum(
            axis=1
        )
        self.cost = float(share @ surprise) + _ACCURACY_WEIGHT * self._accuracy.cost

    def slopes_to(self, other: _Score) -> tuple[Array, Array]:
        """Of the errors, and of the whitened covariances' logarithms, towards a nudged score."""
        if other._covariance.shape != self._covariance.shape:  # a restart has cost it some rows
            return np.zeros_like(self._whitened), np.zeros_like(self._covariance)
        values, vectors = np.linalg.eigh(self._whitener @ other._covariance @ transposed(self._whitener))
        logarithm = vectors * np.log(values)[:, None] @ transposed(vectors)
        return (other._accuracy.error - self._accuracy.error) / _NUDGE, logarithm / _NUDGE

    def normal_equations(self, error_slopes: Array, covariance_slopes: Array) -> tuple[Array, Array]:
        share, whitened = self._accuracy.share, self._whitened / np.sqrt(self._scale)
        mean_slope = np.einsum("m,miip->p", share, covariance_slopes) / (share @ self._known.sum(axis=1))
        shapes = covariance_slopes - (np.eye(6) * self._known[:, None])[..., None] * mean_slope
        slopes = self._whitener @ error_slopes / np.sqrt(self._scale)
        root = np.sqrt(share)[:, None, None]
        rows = np.concatenate([root * slopes, root * shapes.reshape(len(share), 36, -1) / np.sqrt(2)], axis=1)
        rows = rows.reshape(-1, rows.shape[-1])
        gradient = np.einsum("m,mi,mip->p", share, whitened, slopes)
        gradient -= np.einsum("mi,mj,mijp->p", share[:, None] * whitened, whitened, shapes) / 2
        size_hessian, size_gradient = self._accuracy.normal_equations(error_slopes)
        return rows.T @ rows + _ACCURACY_WEIGHT * size_hessian, gradient + _ACCURACY_WEIGHT * size_gradient
