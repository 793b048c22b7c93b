"""An estimate's published stream as arrays, and its values between the rows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation, RotationSpline

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.backbone import Backbone
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.recordings.estimate_csv import EstimateTable

SAME_PLACE_M = 1e-4


def tabulate(backbones: Iterable[Backbone]) -> EstimateTable:
    """Backbones in order of time, all at the same arclengths."""
    rows, arclengths_m = [], np.empty(0)
    for backbone in backbones:
        arclengths_m = backbone.arclength_m
        rows.append(
            (backbone.time_s, backbone.base_T_body, backbone.pose_covariance, backbone.strain, backbone.twist)
        )
    if not rows:
        raise InputError("No sample in that time span was usable. Check --start, --end and the units.")
    times_s, poses, covariance, strain, twist = map(np.array, zip(*rows, strict=True))
    return EstimateTable(times_s, arclengths_m, poses, covariance, strain, twist)


def column_at(table: EstimateTable, arclength_m: float) -> int | None:
    """The index of an arclength, if the table has it."""
    distances_m = np.abs(table.arclengths_m - arclength_m)
    return int(distances_m.argmin()) if distances_m.min() < SAME_PLACE_M else None


def nearest(times_s: Array, queries_s: Array) -> Indices:
    """The index of the closest of two or more rising times; the earlier on a tie."""
    later = np.clip(np.searchsorted(times_s, queries_s), 1, len(times_s) - 1)
    return later - (queries_s - times_s[later - 1] <= times_s[later] - queries_s)


def poses_at(table: EstimateTable, column: int, times_s: Array) -> tuple[Array, Array]:
    """Poses on cubic splines through one arclength's rows, each with the nearest row's covariance."""
    rows = se3.to_xyz_quat(table.base_T_body[:, column])
    position_m = CubicSpline(table.times_s, rows[:, :3])(times_s)
    rotation = RotationSpline(table.times_s, Rotation.from_quat(rows[:, 3:]))(times_s).as_matrix()
    covariance = table.pose_covariance[nearest(table.times_s, times_s), column]
    return se3.from_rotation_position(rotation, position_m), covariance
