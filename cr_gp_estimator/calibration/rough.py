"""Closed-form corrections of settings that are too far off for Gauss-Newton to start from.

Each replaces a setting only if it explains the data several times better.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cr_gp_estimator.calibration.catalogue import anchor, tracker_key
from cr_gp_estimator.calibration.direct import mean_pose
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.evaluation.tables import nearest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors.samples import Samples

Changes = dict[str, float | list[float]]

_LAGS_S = np.linspace(-0.5, 0.5, 101)
_GROSS_S, _GROSS_RAD, _GROSS_LENGTHS = 0.035, 0.3, 0.1
_BETTER = 2.0
_NEAR_S = 0.04
_TURN_SPAN_S = 0.1
_FEWEST_PAIRS = 20


def against_references(config: Config, pieces: Sequence[Piece]) -> Changes:
    """The reference's clock, and the tracker and mount of each pose sensor that has a reference beside it."""
    changes: Changes = {}
    placed: dict[str, Array] = {}  # base_T_tracker, once the furthest of its sensors has settled it
    sensors, lag_s = config.enabled_sensors, None
    for name in sorted(_whole_poses(config), key=lambda name: -sensors[name].arclength_m):
        sensor = sensors[name]
        streams = [(_poses(config, piece, name), _reference(piece, sensor.arclength_m)) for piece in pieces]
        pairs = [(own, true) for own, true in streams if own is not None and true is not None]
        if lag_s is None and pairs:
            lag_s = _lag_s([(_rates(own), _rates(true)) for own, true in pairs])
        if not pairs or (matched := _matched(pairs, lag_s or 0.0)) is None:
            continue
        seen, true = matched
        base_T_tracker = placed.get(sensor.tracker, _base_T_tracker(config, pieces, sensor.tracker))
        mount = se3.from_xyz_quat(sensor.mount)
        misfit = _misfit(config, base_T_tracker @ seen, true @ mount)
        if misfit > 1:
            if sensor.tracker and sensor.tracker not in placed:
                base_T_tracker = _hand_eye(seen, true, mount)
            mount = mean_pose(se3.inverse(true) @ base_T_tracker @ seen)
            if _BETTER * _misfit(config, base_T_tracker @ seen, true @ mount) > misfit:
                continue
            changes[f"sensors.{name}.mount"] = se3.to_xyz_quat(mount).tolist()
            if sensor.tracker:
                pose = base_T_tracker @ _tracker_T_anchor(config, pieces, sensor.tracker)
                changes[tracker_key(config, sensor.tracker)] = se3.to_xyz_quat(pose).tolist()
        placed[sensor.tracker] = base_T_tracker
    if lag_s:
        changes |= {f"sensors.{name}.time_offset_s": s.time_offset_s + lag_s for name, s in sensors.items()}
    return changes


def of_gyros(config: Config, pieces: Sequence[Piece]) -> Changes:
    """Each gyro's latency and axes, from the turning of the nearest pose sensor beyond the base."""
    changes: Changes = {}
    sensors = config.enabled_sensors
    witnesses = [name for name in _whole_poses(config) if sensors[name].arclength_m > 0]
    for name, gyro in sensors.items():
        if gyro.type != "gyro" or not witnesses or gyro.arclength_m == 0:
            continue
        witness = min(witnesses, key=lambda other: abs(sensors[other].arclength_m - gyro.arclength_m))
        pairs = []
        for piece in pieces:
            samples, poses = piece.samples(name), _poses(config, piece, witness)
            if len(samples.stamps_s) > 1 and poses is not None:
                own = Samples(samples.stamps_s + gyro.time_offset_s, samples.values - (gyro.bias or 0.0))
                body = Samples(
                    poses.stamps_s, poses.values @ se3.inverse(se3.from_xyz_quat(sensors[witness].mount))
                )
                pairs.append((own, _rates(body)))
        lag_s = _lag_s(pairs)
        if lag_s:
            changes[f"sensors.{name}.time_offset_s"] = gyro.time_offset_s + lag_s
        if (matched := _matched(pairs, lag_s)) is None:
            continue
        read, body_rates = matched
        mount = se3.from_xyz_quat(gyro.mount)
        # A trace of the configured mount settles the turn about an axis that was the only one to move.
        products = body_rates.T @ read
        rotation = se3.nearest_rotation(products + 1e-3 * np.linalg.norm(products) * mount[:3, :3])
        was, now = (_unexplained(read @ turn.T, body_rates) for turn in (mount[:3, :3], rotation))
        if _BETTER * now < was and Rotation.from_matrix(mount[:3, :3].T @ rotation).magnitude() > _GROSS_RAD:
            mount[:3, :3] = rotation
            changes[f"sensors.{name}.mount"] = se3.to_xyz_quat(mount).tolist()
    return changes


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


def _lag_s(pairs: Sequence[tuple[Samples, Samples]]) -> float:
    """What to add to the first series' times for its angular speed to follow the second's, or 0."""
    costs = []
    for lag_s in _LAGS_S:
        matched = _matched(pairs, lag_s)
        if matched is None:
            return 0.0
        costs.append(_unexplained(*(np.linalg.norm(rates, axis=1) for rates in matched)))
    best = int(np.argmin(costs))
    gross = abs(_LAGS_S[best]) > _GROSS_S and _BETTER * costs[best] < costs[len(costs) // 2]
    return float(_LAGS_S[best]) if gross else 0.0


def _unexplained(first: Array, second: Array) -> float:
    """The share of one signal's power that no positive multiple of the other accounts for."""
    return float(
        1
        - np.maximum(np.vdot(first, second), 0.0) ** 2
        / (np.vdot(first, first) * np.vdot(second, second) + 1e-30)
    )


def _matched(pairs: Sequence[tuple[Samples, Samples]], lag_s: float) -> tuple[Array, Array] | None:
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


def _rates(poses: Samples) -> Samples:
    """Body angular rates, over spans long enough to rise above the noise."""
    end = np.minimum(poses.stamps_s.searchsorted(poses.stamps_s + _TURN_SPAN_S), len(poses.stamps_s) - 1)[:-1]
    spans_s = np.maximum(poses.stamps_s[end] - poses.stamps_s[:-1], _TURN_SPAN_S / 10)
    turns = se3.log(se3.inverse(poses.values[:-1]) @ poses.values[end])[:, 3:]
    return Samples(poses.stamps_s[:-1] + spans_s / 2, turns / spans_s[:, None])


def _misfit(config: Config, first: Array, second: Array) -> float:
    """The typical distance between two runs of poses, where 1 is gross."""
    distance_m = np.median(np.linalg.norm((first - second)[:, :3, 3], axis=1))
    angle = np.median(Rotation.from_matrix(transposed(first[:, :3, :3]) @ second[:, :3, :3]).magnitude())
    return float(max(distance_m / (_GROSS_LENGTHS * config.robot.length_m), angle / _GROSS_RAD))


def _whole_poses(config: Config) -> list[str]:
    return [
        name
        for name, sensor in config.enabled_sensors.items()
        if sensor.type in ("pose", "tf") and len(sensor.axes or range(6)) == 6
    ]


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
