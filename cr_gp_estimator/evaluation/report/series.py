"""The numbers that the report's scripts draw: in mm, rad and s, rounded, and thinned for long runs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.stats import chi2

from cr_gp_estimator.evaluation.metrics import SETTLE_S, Errors
from cr_gp_estimator.evaluation.scoring import Evaluation, SensorHealth
from cr_gp_estimator.evaluation.tables import SAME_PLACE_M, nearest
from cr_gp_estimator.geometry.arrays import Array, Indices, spread_indices

MAX_FRAMES = 1200
MAX_POINTS = 4000
_MAX_PLACES = 33
_MARKER_FRESH_S = 0.1


def report_data(evaluation: Evaluation) -> dict[str, Any]:
    config = evaluation.config
    sensors = [
        {"name": name, "s": 1e3 * config.sensors[name].arclength_m, **_sensor(health)}
        for name, health in evaluation.sensors.items()
    ]
    return {
        "span": [evaluation.start_s, evaluation.end_s],
        "settled": evaluation.start_s + SETTLE_S,
        "length": 1e3 * config.robot.length_m,
        "axis": "xyz".index(config.robot.backbone_axis),
        "scene": _scene(evaluation),
        "tip": _tip(evaluation),
        "along": _along(evaluation),
        "references": [{"name": name, **_reference(errors)} for name, errors in evaluation.errors.items()],
        "neesGuides": [
            {"ideal": dof, "bounds": chi2.ppf([0.025, 0.975], dof).tolist()}
            for dof in sorted({errors.dof for errors in evaluation.errors.values()})
        ],
        "sensors": sensors,
        "contact": _contact(evaluation),
    }


def peaks(size: Array, limit: int) -> Indices:
    """At most `limit` indices, each the largest of its stretch, so that thinning hides no spike."""
    if len(size) <= limit:
        return np.arange(len(size))
    stride = -(-len(size) // limit)
    stretches = np.pad(size, (0, -len(size) % stride), constant_values=-np.inf).reshape(-1, stride)
    return stride * np.arange(len(stretches)) + stretches.argmax(axis=1)


def _rounded(values: Array, decimals: int = 2) -> list[Any]:
    return list(np.round(values, decimals).tolist())


def _scene(evaluation: Evaluation) -> dict[str, Any]:
    table = evaluation.table
    frames, places = (
        spread_indices(len(table.times_s), MAX_FRAMES),
        spread_indices(len(table.arclengths_m), _MAX_PLACES),
    )
    times_s, poses = table.times_s[frames], table.base_T_body[frames][:, places]
    variances, directions = np.linalg.eigh(table.pose_covariance[frames][:, places, :3, :3])
    semi_axes_m = 3 * np.sqrt(variances)[..., None] * directions.swapaxes(-1, -2)
    markers = []
    for name in evaluation.errors:
        reference = evaluation.recording.references[name]
        stamps_s, positions_mm = reference.stamps_s, 1e3 * reference.position_m
        track = _rounded(np.column_stack([np.interp(times_s, stamps_s, axis) for axis in positions_mm.T]))
        closest_s = stamps_s[nearest(stamps_s, times_s)] if len(stamps_s) > 1 else stamps_s
        fresh = np.abs(closest_s - times_s) < _MARKER_FRESH_S
        markers.append([point if shown else None for point, shown in zip(track, fresh, strict=True)])
    return {
        "t": _rounded(times_s, 4),
        "s": _rounded(1e3 * table.arclengths_m[places], 3),
        "position": _rounded(1e3 * poses[..., :3, 3]),
        "semiAxes": _rounded(1e3 * semi_axes_m),
        "tipAxes": _rounded(poses[:, -1, :3, :3].swapaxes(-1, -2), 3),
        "markers": markers,
    }


def _tip(evaluation: Evaluation) -> dict[str, Any]:
    """The estimate at its last arclength, and whatever else says where that point is."""
    table, tip_m = evaluation.table, evaluation.table.arclengths_m[-1]
    expected_m = evaluation.expected_error[0][:, -1]
    rows, position_m = peaks(expected_m, MAX_POINTS), table.base_T_body[:, -1, :3, 3]

    def estimated_m(times_s: Array) -> Array:
        return np.column_stack([np.interp(times_s, table.times_s, axis) for axis in position_m.T])

    def points(name: str, kind: str, times_s: Array, offset_m: Array) -> dict[str, Any]:
        shown, at_m = peaks(np.linalg.norm(offset_m, axis=1), MAX_POINTS), estimated_m(times_s) + offset_m
        values = {"position": _rounded(1e3 * at_m[shown].T), "offset": _rounded(1e3 * offset_m[shown].T)}
        return {"name": name, "kind": kind, "t": _rounded(times_s[shown], 4), **values}

    others = []
    for name, health in evaluation.sensors.items():
        sensor, part = evaluation.config.sensors[name], health.residuals
        # A sensor mounted off the backbone is somewhere else, and would look like an error.
        at_tip = abs(sensor.arclength_m - tip_m) < SAME_PLACE_M and np.abs(sensor.mount[:3]).max() < 1e-3
        if at_tip and part is not None and part.position_m is not None:
            others.append(points(name, "sensor", part.times_s, part.position_m - estimated_m(part.times_s)))
    for name, errors in evaluation.errors.items():
        if abs(errors.arclength_m - tip_m) < SAME_PLACE_M:
            # Drawn at its error from the tip, so that a mount does not look like one.
            others.append(points(name, "reference", errors.times_s, errors.error[:, :3]))
    std_m = np.sqrt(table.pose_covariance[rows, -1].diagonal(axis1=1, axis2=2)[:, :3])
    return {
        "t": _rounded(table.times_s[rows], 4),
        "position": _rounded(1e3 * position_m[rows].T),
        "std": _rounded(1e3 * std_m.T, 3),
        "expected": _rounded(1e3 * expected_m[rows], 3),
        "others": others,
    }


def _contact(evaluation: Evaluation) -> dict[str, Any] | None:
    table, truth = evaluation.table, evaluation.recording.true_contact
    if (contact := table.contact) is None:
        return None
    sizes_n = np.linalg.norm(contact.force_n, axis=1)
    std_n = np.sqrt(np.abs(contact.covariance.diagonal(axis1=1, axis2=2)))
    in_newtons = max(sizes_n.max(), np.median(std_n.min(axis=1))) >= 1
    scale = 1.0 if in_newtons else 1e3

    def series(
        times_s: Array, force_n: Array, arclength_m: Array, acts: np.ndarray, **more: Array
    ) -> dict[str, Any]:
        rows = peaks(np.linalg.norm(force_n, axis=1), MAX_POINTS)
        return {
            "t": _rounded(times_s[rows], 4),
            "s": _rounded(1e3 * arclength_m[rows]),
            "acts": acts[rows].tolist(),
            **{key: _rounded(scale * part[rows].T, 4) for key, part in {"force": force_n, **more}.items()},
        }

    found = series(table.times_s, contact.force_n, contact.arclength_m, contact.detected, std=std_n)
    found |= {"unit": "N" if in_newtons else "mN", "truth": None}
    if (
        truth
        and (inside := (truth.stamps_s >= table.times_s[0]) & (truth.stamps_s <= table.times_s[-1])).any()
    ):
        force_n = truth.force_n[inside]
        found["truth"] = series(
            truth.stamps_s[inside], force_n, truth.arclength_m[inside], force_n.any(axis=1)
        )
    return found


def _along(evaluation: Evaluation) -> dict[str, Any]:
    """The 5th, 50th and 95th percentile over time of the expected error."""
    distance_m, angle_rad = evaluation.expected_error
    return {
        "s": _rounded(1e3 * evaluation.table.arclengths_m, 3),
        "distance": _percentiles(1e3 * distance_m),
        "angle": _percentiles(angle_rad),
    }


def _percentiles(values: Array) -> list[Any]:
    return _rounded(np.percentile(values, [5, 50, 95], axis=0), 5)


def _reference(errors: Errors) -> dict[str, Any]:
    nees = errors.nees
    shown = peaks(nees, MAX_POINTS)
    return {
        "s": 1e3 * errors.arclength_m,
        "t": _rounded(errors.times_s[shown], 4),
        "nees": _rounded(nees[shown], 3),
        "error": _rounded(1e3 * errors.distance_m[shown]),
        "distance": _percentiles(1e3 * errors.distance_m),
        "angle": _percentiles(errors.angle_rad) if errors.has_orientation else None,
    }


def _sensor(health: SensorHealth) -> dict[str, Any]:
    intervals_ms, part = 1e3 * np.diff(health.stamps_s), health.residuals
    shown = peaks(intervals_ms, MAX_POINTS)
    return {
        "usable": health.usable,
        "dropouts": _rounded(np.array(health.dropouts_s), 4),
        "intervals": {"t": _rounded(health.stamps_s[1:][shown], 4), "ms": _rounded(intervals_ms[shown], 3)},
        "residuals": part
        and {"axes": part.axes, "t": _rounded(part.times_s, 4), "sigmas": _rounded(part.sigmas.T, 3)},
    }
