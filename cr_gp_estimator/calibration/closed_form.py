"""Closed-form corrections of mounts and trackers that are too far off for Gauss-Newton to start from.

Each replaces a setting only if it explains the data several times better.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cr_gp_estimator.calibration.catalogue import anchor, tracker_key
from cr_gp_estimator.calibration.direct import mean_pose
from cr_gp_estimator.calibration.lags import BETTER, matched, rates
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.setup.directions import unexplained
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors import SensorModel, sensor_models
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, ORIENTATION
from cr_gp_estimator.sensors.samples import Samples

Changes = dict[str, float | list[float]]

_GROSS_RAD, _GROSS_LENGTHS = 0.3, 0.1


def against_references(config: Config, pieces: Sequence[Piece]) -> Changes:
    """The tracker and mount of each pose sensor that has a reference beside it."""
    changes: Changes = {}
    placed: dict[str, Array] = {}  # base_T_tracker, once the furthest of its sensors has settled it
    sensors = config.enabled_sensors
    for name in sorted(_whole_poses(config), key=lambda name: -sensors[name].arclength_m):
        sensor = sensors[name]
        streams = [(_poses(config, piece, name), _reference(piece, sensor.arclength_m)) for piece in pieces]
        pairs = [(own, true) for own, true in streams if own is not None and true is not None]
        if (both := matched(pairs)) is None:
            continue
        seen, true = both
        base_T_tracker = placed.get(sensor.tracker, _base_T_tracker(config, pieces, sensor.tracker))
        mount = se3.from_xyz_quat(sensor.mount)
        misfit = _misfit(config, base_T_tracker @ seen, true @ mount)
        if misfit > 1:
            if sensor.tracker and sensor.tracker not in placed:
                base_T_tracker = _hand_eye(seen, true, mount)
            mount = mean_pose(se3.inverse(true) @ base_T_tracker @ seen)
            if BETTER * _misfit(config, base_T_tracker @ seen, true @ mount) > misfit:
                continue
            changes[f"sensors.{name}.mount"] = se3.to_xyz_quat(mount).tolist()
            if sensor.tracker:
                pose = base_T_tracker @ _tracker_T_anchor(config, pieces, sensor.tracker)
                changes[tracker_key(config, sensor.tracker)] = se3.to_xyz_quat(pose).tolist()
        placed[sensor.tracker] = base_T_tracker
    return changes


def of_gyros(config: Config, pieces: Sequence[Piece]) -> Changes:
    """Each gyro's axes, from the turning of the nearest pose sensor beyond the base."""
    changes: Changes = {}
    sensors, models = config.enabled_sensors, sensor_models(config)
    witnesses = [name for name in _whole_poses(config) if sensors[name].arclength_m > 0]
    for name, gyro in sensors.items():
        if models[name].measures(ANGULAR_RATE) < 3 or not witnesses or gyro.arclength_m == 0:
            continue
        witness = min(witnesses, key=lambda other: abs(sensors[other].arclength_m - gyro.arclength_m))
        pairs = []
        for piece in pieces:
            own = _body_rates(piece, name, models[name], ANGULAR_RATE, np.eye(4))
            mount = se3.from_xyz_quat(sensors[witness].mount)
            body = _body_rates(piece, witness, models[witness], ORIENTATION, mount)
            pairs += [(own, body)] if own and body else []
        if (both := matched(pairs)) is None:
            continue
        read, body_rates = both
        mount = se3.from_xyz_quat(gyro.mount)
        # A trace of the configured mount settles the turn about an axis that was the only one to move.
        products = body_rates.T @ read
        rotation = se3.nearest_rotation(products + 1e-3 * np.linalg.norm(products) * mount[:3, :3])
        was, now = (unexplained(read @ turn.T, body_rates) for turn in (mount[:3, :3], rotation))
        if BETTER * now < was and Rotation.from_matrix(mount[:3, :3].T @ rotation).magnitude() > _GROSS_RAD:
            mount[:3, :3] = rotation
            changes[f"sensors.{name}.mount"] = se3.to_xyz_quat(mount).tolist()
    return changes


def _body_rates(piece: Piece, name: str, model: SensorModel, quantity: str, mount: Array) -> Samples | None:
    samples = piece.usable(name, model)
    if len(samples.stamps_s) < 3:
        return None
    found = rates(model, samples, quantity)
    return Samples(found.stamps_s + model.sensor.time_offset_s, found.values @ mount[:3, :3].T)


def _hand_eye(tracker_T_sensor: Array, base_T_body: Array, mount: Array) -> Array:
    """The Y of `Y tracker_T_sensor = base_T_body X`. What the motion leaves open of X is `mount`'s."""
    seen, true = tracker_T_sensor[:, :3, :3], base_T_body[:, :3, :3]
    # Y = true X seen^T is linear in X's entries, and the best X is that map's leading singular vector.
    y_D_x = np.einsum("mij,mkl->ikjl", true, seen).reshape(9, 9) / len(seen)
    _, strengths, directions = np.linalg.svd(y_D_x)
    best = directions[strengths > strengths[0] - 1e-3]
    entries = (best.T @ best @ mount[:3, :3].ravel() if len(best) > 1 else best[0]).reshape(3, 3)
    x_rotation = se3.nearest_rotation(entries * np.sign(np.linalg.det(entries)))
    rotation = se3.nearest_rotation((y_D_x @ x_rotation.ravel()).reshape(3, 3))
    gap_m = base_T_body[:, :3, 3] + true @ mount[:3, 3] - apply(rotation, tracker_T_sensor[:, :3, 3])
    turning = (true - true.mean(axis=0)).reshape(-1, 3)
    lever_m = -np.linalg.solve(turning.T @ turning + 1e-4 * len(true) * np.eye(3), turning.T @ gap_m.ravel())
    return se3.from_rotation_position(rotation, (gap_m + true @ lever_m).mean(axis=0))


def _misfit(config: Config, first: Array, second: Array) -> float:
    """The typical distance between two runs of poses, where 1 is gross."""
    distance_m = np.median(np.linalg.norm((first - second)[:, :3, 3], axis=1))
    angle = np.median(Rotation.from_matrix(transposed(first[:, :3, :3]) @ second[:, :3, :3]).magnitude())
    return float(max(distance_m / (_GROSS_LENGTHS * config.robot.length_m), angle / _GROSS_RAD))


def _whole_poses(config: Config) -> list[str]:
    return [name for name, model in sensor_models(config).items() if model.measures_whole_pose]


def _poses(config: Config, piece: Piece, name: str) -> Samples | None:
    samples = piece.poses(name)
    if len(samples.stamps_s) < 2:
        return None
    return Samples(samples.stamps_s + config.sensors[name].time_offset_s, samples.values)


def _reference(piece: Piece, arclength_m: float) -> Samples | None:
    found = piece.reference_at(arclength_m)
    return found if len(found.stamps_s) > 1 else None


def _tracker_T_anchor(config: Config, pieces: Sequence[Piece], tracker: str) -> Array:
    """The frame that the configuration places: the reference sensor's, or the tracker's own."""
    reference = config.trackers[tracker].reference_sensor
    seen = [_poses(config, piece, reference) for piece in pieces] if reference else []
    found = [poses.values for poses in seen if poses is not None]
    return mean_pose(np.concatenate(found)) if found else np.eye(4)


def _base_T_tracker(config: Config, pieces: Sequence[Piece], tracker: str) -> Array:
    return (
        anchor(config, tracker) @ se3.inverse(_tracker_T_anchor(config, pieces, tracker))
        if tracker
        else np.eye(4)
    )
