"""How well a configuration does on pieces that it was not fitted to."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.calibration.catalogue import clock_sensor
from cr_gp_estimator.calibration.likelihood import log_likelihood
from cr_gp_estimator.calibration.live import in_dropout, live_errors, with_dropouts
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.smoothing import Smoothed, lenient
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.evaluation.metrics import Errors, headline, summarize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.recordings import Reference


def against_references(config: Config, pieces: Sequence[Piece]) -> dict[str, float]:
    """The live `tip_mm`, `tip_rad`, `body_mm`, `body_rad` and `nees`, and `dropout_mm` at the tip."""
    length_m = config.robot.length_m
    figures = headline(
        summarize(_pooled([e for piece in pieces for e in live_errors(config, piece)]), length_m)
    )
    inside = [
        errors.select(in_dropout(piece, errors.times_s))
        for piece in pieces
        if (thinned := with_dropouts(config, piece)) is not piece
        for errors in live_errors(config, thinned)
    ]
    tip_mm = headline(summarize(_pooled(inside), length_m)).get("tip_mm")
    return figures if tip_mm is None else figures | {"dropout_mm": tip_mm}


def from_sensors(config: Config, pieces: Sequence[Piece]) -> dict[str, float]:
    """The `log_likelihood` of a measured number, and how far the live estimate is from withheld poses."""
    working, totals = lenient(config), np.zeros(2)
    for piece in pieces:
        smoothed = Smoothed(working, piece)
        solution = smoothed.solve(working)
        totals += log_likelihood(smoothed.problem, solution)
    figures = {"log_likelihood": float(totals[0] / totals[1])}
    withheld = [
        errors
        for piece in pieces
        for errors in live_errors(config, with_dropouts(config, piece), _withheld(config, piece))
    ]
    for errors in _pooled(withheld).values():
        figures["dropout_mm"] = float(1e3 * errors.distance_m.mean())
        figures["dropout_rad"] = float(errors.angle_rad.mean())
    return figures


def _withheld(config: Config, piece: Piece) -> dict[str, Reference]:
    """What the sensor that `with_dropouts` silences would have said, if it gives whole poses."""
    name = clock_sensor(config)
    sensor = config.sensors[name]
    if sensor.type not in ("pose", "tf") or sensor.axes is not None:
        return {}
    samples = piece.poses(name)
    keep = in_dropout(piece, samples.stamps_s)
    poses = samples.values[keep] @ se3.inverse(se3.from_xyz_quat(sensor.mount))
    if sensor.tracker:
        tracker = TrackerFrame(config, sensor.tracker)
        if tracker.reference and len((seen := piece.poses(tracker.reference)).stamps_s):
            tracker.observe(seen.stamps_s, se3.to_xyz_quat(seen.values))
        if tracker.base_T_tracker is None:
            return {}
        poses = tracker.base_T_tracker @ poses
    return {name: Reference(sensor.arclength_m, samples.stamps_s[keep] + sensor.time_offset_s, poses)}


def _pooled(errors: Sequence[Errors]) -> dict[str, Errors]:
    """The pieces' errors joined, for each arclength that has any."""
    places: dict[float, list[Errors]] = {}
    for part in errors:
        if len(part.times_s):
            places.setdefault(part.arclength_m, []).append(part)
    return {
        str(arclength_m): Errors(
            arclength_m,
            np.concatenate([part.times_s for part in parts]),
            np.concatenate([part.error for part in parts]),
            np.concatenate([part.covariance for part in parts]),
        )
        for arclength_m, parts in places.items()
    }
