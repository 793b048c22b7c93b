"""The paper's error metrics against references: MAE, RMSE and NEES, at the tip and along the body."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.evaluation.tables import SAME_PLACE_M, column_at, poses_at
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.geometry.se3 import from_rotation_position, hat, log
from cr_gp_estimator.recordings import Reference
from cr_gp_estimator.recordings.estimate_csv import EstimateTable

#: Left out at each end of a run, where the estimator starts up and the splines have no neighbours.
SETTLE_S = 0.2
# A marker can rarely be fixed to the very end.
_TIP_SHARE = 0.95


@dataclass(frozen=True)
class Errors:
    """Reference less estimate at one marker: position, then any rotation about the base frame's axes."""

    arclength_m: float
    times_s: Array  # [M]
    error: Array  # [M, dof]
    covariance: Array  # [M, dof, dof] that the estimate claimed

    @property
    def dof(self) -> int:
        """6 against a pose, and 3 against a position."""
        return self.error.shape[1]

    @property
    def has_orientation(self) -> bool:
        return self.dof == 6

    @property
    def distance_m(self) -> Array:
        return np.linalg.norm(self.error[:, :3], axis=1)

    @property
    def angle_rad(self) -> Array:
        """NaN against a position."""
        if not self.has_orientation:
            return np.full(len(self.error), np.nan)
        return np.linalg.norm(self.error[:, 3:], axis=1)

    @property
    def nees(self) -> Array:
        """Its mean is `dof` if the covariance is honest."""
        return (self.error * np.linalg.solve(self.covariance, self.error[..., None])[..., 0]).sum(axis=1)

    def select(self, keep: np.ndarray) -> Errors:
        """Some of the times, such as those inside a dropout."""
        return Errors(self.arclength_m, self.times_s[keep], self.error[keep], self.covariance[keep])


@dataclass(frozen=True)
class Metrics:
    """Means over time, then over references, so that each reference counts alike."""

    count: int
    mae_mm: float
    mae_percent: float  # of each reference's own arclength
    mae_rad: float | None  # over the references that have an orientation
    rmse_mm: float
    rmse_percent: float  # of the robot's length
    rmse_rad: float | None
    nees: float
    ideal_nees: float  # the references' mean degrees of freedom


def pose_error(base_T_true: Array, base_T_estimated: Array) -> Array:
    """[..., 6], in the convention of ROS covariances."""
    turn = base_T_true[..., :3, :3] @ transposed(base_T_estimated[..., :3, :3])
    error = log(from_rotation_position(turn, np.zeros(3)))
    error[..., :3] = base_T_true[..., :3, 3] - base_T_estimated[..., :3, 3]
    return error


def marker_errors(reference: Reference, base_T_body: Array, covariance: Array) -> Errors:
    """Against the same mounted point of the estimate, given at each of the reference's stamps."""
    base_T_marker = base_T_body @ reference.body_T_marker
    # A turn of the backbone swings the marker on its lever.
    marker_D_body = np.tile(np.eye(6), (len(base_T_body), 1, 1))
    marker_D_body[:, :3, 3:] = -hat(base_T_marker[:, :3, 3] - base_T_body[:, :3, 3])
    covariance = marker_D_body @ covariance @ transposed(marker_D_body)
    error, dof = pose_error(reference.base_T_marker, base_T_marker), 6 if reference.has_orientation else 3
    return Errors(reference.arclength_m, reference.stamps_s, error[:, :dof], covariance[:, :dof, :dof])


def reference_errors(
    table: EstimateTable, references: Mapping[str, Reference], start_s: float, end_s: float
) -> dict[str, Errors]:
    """Errors from base to tip, at the references' own stamps.

    A reference is left out if it is on the base, if the table lacks its arclength, or if they share no time.
    """
    errors = {}
    for name, reference in sorted(references.items(), key=lambda item: item[1].arclength_m):
        column, stamps_s = column_at(table, reference.arclength_m), reference.stamps_s
        keep = (stamps_s > start_s + SETTLE_S) & (stamps_s < end_s - SETTLE_S)
        keep &= (stamps_s >= table.times_s[0]) & (stamps_s <= table.times_s[-1])
        if (
            column is not None
            and reference.arclength_m > SAME_PLACE_M
            and keep.any()
            and len(table.times_s) > 1
        ):
            errors[name] = marker_errors(reference.select(keep), *poses_at(table, column, stamps_s[keep]))
    return errors


def metrics_of(errors: Sequence[Errors], length_m: float) -> Metrics:
    def mean(values: Iterable[Array]) -> float:
        return float(np.mean([part.mean() for part in values]))

    rmse_m = mean(part.distance_m**2 for part in errors) ** 0.5
    angles_rad = [part.angle_rad for part in errors if part.has_orientation]
    return Metrics(
        count=sum(len(part.times_s) for part in errors),
        mae_mm=1e3 * mean(part.distance_m for part in errors),
        mae_percent=100 * mean(part.distance_m / part.arclength_m for part in errors),
        mae_rad=mean(angles_rad) if angles_rad else None,
        rmse_mm=1e3 * rmse_m,
        rmse_percent=100 * rmse_m / length_m,
        rmse_rad=mean(angle**2 for angle in angles_rad) ** 0.5 if angles_rad else None,
        nees=mean(part.nees for part in errors),
        ideal_nees=float(np.mean([part.dof for part in errors])),
    )


def tip_of(errors: Mapping[str, Errors], length_m: float) -> str | None:
    """The furthest reference, if it is at or near the tip."""
    name = max(errors, key=lambda name: errors[name].arclength_m, default=None)
    return name if name is not None and errors[name].arclength_m >= _TIP_SHARE * length_m else None


def summarize(errors: Mapping[str, Errors], length_m: float) -> dict[str, Metrics]:
    """`tip`, `body` (between base and tip) and `all` (both: the paper's body), where each has a reference."""
    tip = tip_of(errors, length_m)
    groups = {
        "tip": [part for name, part in errors.items() if name == tip],
        "body": [part for name, part in errors.items() if name != tip],
        "all": list(errors.values()),
    }
    return {group: metrics_of(parts, length_m) for group, parts in groups.items() if parts}


def headline(summary: Mapping[str, Metrics]) -> dict[str, float]:
    """The figures that runs are compared by: any of `tip_mm`, `tip_rad`, `body_mm`, `body_rad`, `nees`."""
    figures: dict[str, float] = {}
    for group in ("tip", "body"):
        if group in summary:
            figures[f"{group}_mm"] = summary[group].mae_mm
            if (mae_rad := summary[group].mae_rad) is not None:
                figures[f"{group}_rad"] = mae_rad
    return figures | ({"nees": summary["all"].nees} if summary else {})
