"""How well a configuration does on pieces that it was not fitted to, and whether that is an improvement."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cr_gp_estimator.calibration.likelihood import log_likelihood
from cr_gp_estimator.calibration.live import in_dropout, live_errors, with_dropouts, withheld
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.smoothing import Smoothed, lenient
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.evaluation.metrics import Errors, headline, summarize

Figures = dict[str, float]

#: Errors may grow by this share for the sake of a better covariance or likelihood: held-out data is short.
_TOLERATED = 0.03


def against_references(config: Config, pieces: Sequence[Piece]) -> Figures:
    """The live `tip_mm`, `tip_rad`, `body_mm`, `body_rad` and `nees`, and `dropout_mm` at the tip."""
    length_m = config.robot.length_m
    places = _pooled(live_errors(config, piece) for piece in pieces)
    summary = summarize(places, length_m)
    figures = headline(summary) | ({"ideal_nees": summary["all"].ideal_nees} if summary else {})
    figures["body_references"] = len(places) - ("tip" in summary)
    if "tip" not in summary:
        return figures
    inside = (
        {
            name: part.select(in_dropout(piece, part.times_s))
            for name, part in live_errors(config, gappy).items()
        }
        for piece in pieces
        if (gappy := with_dropouts(config, piece)) is not piece
    )
    tip_mm = headline(summarize(_pooled(inside), length_m)).get("tip_mm")
    return figures if tip_mm is None else figures | {"dropout_mm": tip_mm}


def from_sensors(config: Config, pieces: Sequence[Piece]) -> Figures:
    """The `log_likelihood` of a measured number, and how far the live estimate is from withheld samples."""
    working, totals = lenient(config), np.zeros(2)
    for piece in pieces:
        smoothed = Smoothed(working, piece)
        solution = smoothed.solve(working)
        totals += log_likelihood(smoothed.problem, solution)
    figures = {"log_likelihood": float(totals[0] / totals[1])}
    parts = (live_errors(config, with_dropouts(config, piece), withheld(config, piece)) for piece in pieces)
    for errors in _pooled(parts).values():
        figures["dropout_mm"] = float(1e3 * errors.distance_m.mean())
        if errors.has_orientation:
            figures["dropout_rad"] = float(errors.angle_rad.mean())
    return figures


def error_growth(before: Figures, after: Figures, units: tuple[str, ...] = ("_mm", "_rad")) -> float:
    """The mean logarithm of the errors' ratios, below 0 if they have shrunk. Each reference counts alike."""
    keys = [key for key in before if key.endswith(units)]
    ratios = [(after.get(key, np.inf) + 1e-9) / (before[key] + 1e-9) for key in keys]
    weights = [before["body_references"] if key.startswith("body") else 1.0 for key in keys]
    return float(np.average(np.log(ratios), weights=weights)) if keys else 0.0


def improves(before: Figures, after: Figures) -> bool:
    """Whether the errors shrink, or else stay as they are while the model fits its uncertainty better."""
    growth = error_growth(before, after)
    if not max(growth, error_growth(before, after, ("_mm",))) < _TOLERATED:
        return False
    if "log_likelihood" in before:
        return growth < -_TOLERATED or after["log_likelihood"] > before["log_likelihood"]
    return growth < 0 or _inconsistency(after) < _inconsistency(before) - 10 * growth


def is_harmless(before: Figures, after: Figures) -> bool:
    """For a change that the held-out data has borne out in some other way."""
    return error_growth(before, after) < 3 * _TOLERATED


def is_more_consistent(before: Figures, after: Figures) -> bool:
    """For a change that is meant for the covariance alone."""
    return _inconsistency(after) < _inconsistency(before) and error_growth(before, after) < _TOLERATED


def _inconsistency(figures: Figures) -> float:
    return float(abs(np.log(figures["nees"] / figures["ideal_nees"]))) if "nees" in figures else 0.0


def _pooled(pieces: Iterable[Mapping[str, Errors]]) -> dict[str, Errors]:
    """The pieces' errors joined, for each place and kind of reference that has any."""
    places: dict[str, list[Errors]] = {}
    for errors in pieces:
        for part in errors.values():
            if len(part.times_s):
                places.setdefault(f"{part.arclength_m} {part.dof}", []).append(part)
    return {
        place: Errors(
            parts[0].arclength_m,
            np.concatenate([part.times_s for part in parts]),
            np.concatenate([part.error for part in parts]),
            np.concatenate([part.covariance for part in parts]),
        )
        for place, parts in places.items()
    }
