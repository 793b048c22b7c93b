"""Telling that a gyro reports degrees, by comparing its turning with the motion of a pose sensor."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, ORIENTATION, POSITION

_SHORTEST_SPAN_S = 0.5
_FEWEST_SAMPLES = 5
_CLEAR_TURN_RAD = 1.5
# Of a gyro's turn to the tip's motion: at most about 1 in rad/s, and about 14 in degrees at mid-length.
_DEGREES_RATIO, _RADIANS_RATIO = 6.0, 2.0
_CLEAR_MOTION_RAD = 0.1


def witness(config: Config, gyro: SensorIntake, sensors: Iterable[SensorIntake]) -> SensorIntake | None:
    """The furthest sensor that cannot keep still while the gyro turns.

    A rod can bend in the middle while its tip keeps its heading, but not while it also keeps its place. So
    that is a whole pose beyond the gyro, or an orientation beside it, in a frame that is fixed in the world.
    """
    at_m = gyro.sensor.arclength_m
    able = [
        other
        for other in sensors
        if other.model.reads_pose
        and other.model.measures(ORIENTATION) == 3
        and (
            other.sensor.arclength_m >= at_m
            if other.model.measures(POSITION) == 3
            else other.sensor.arclength_m == at_m
        )
        and config.world_tracker in ("", other.sensor.tracker)
    ]
    return max(able, key=lambda other: other.sensor.arclength_m, default=None)


def span_s(gyro: SensorIntake, witness: SensorIntake) -> float:
    """How long a stretch is judged at a time."""
    return max(_SHORTEST_SPAN_S, 2 * _FEWEST_SAMPLES * max(gyro.interval_s, witness.interval_s))


def reads_degrees(gyro: SensorIntake, witness: SensorIntake, since_s: float, length_m: float) -> bool | None:
    """Judge the samples since a time. None when they do not tell."""
    (gyro_s, rates), (pose_s, xyz_quat) = gyro.recent(since_s), witness.recent(since_s)
    if min(len(gyro_s), len(pose_s)) < _FEWEST_SAMPLES:
        return None
    has_position = witness.model.measures(POSITION) == 3
    xyz_quat[:, :3] *= has_position
    # A tracker that has lost its tool may repeat the last pose, which must not pass for a still robot.
    changed = np.r_[True, np.diff(xyz_quat, axis=0).any(axis=1)]
    pose_s, xyz_quat = pose_s[changed], xyz_quat[changed]
    if len(pose_s) < _FEWEST_SAMPLES or np.diff(pose_s).max() > span_s(gyro, witness) / 4:
        return None
    shared = (gyro_s >= pose_s[0]) & (gyro_s <= pose_s[-1])
    if shared.sum() < _FEWEST_SAMPLES - 1:
        return None
    model = gyro.model
    rates = rates[shared][:, model.values_of(ANGULAR_RATE)] * model.measured[model.axes_of(ANGULAR_RATE)]
    turned = np.cumsum(rates[1:] * np.diff(gyro_s[shared])[:, None], axis=0)
    # Only at the witness's own times, since the robot may swing out and back between them.
    seen = np.minimum(gyro_s[shared][1:].searchsorted(pose_s), len(turned) - 1)
    turn_rad = np.linalg.norm(turned[seen], axis=1).max()
    if turn_rad <= _CLEAR_TURN_RAD and not gyro.distrust:  # nothing could change
        return None
    tracker_T_sensor = se3.from_xyz_quat(xyz_quat)
    moved = se3.log(se3.inverse(tracker_T_sensor[0]) @ tracker_T_sensor)
    motion_rad = (
        np.linalg.norm(moved[:, 3:], axis=1) + 2 * np.linalg.norm(moved[:, :3], axis=1) / length_m
    ).max()
    if turn_rad > max(_CLEAR_TURN_RAD, _DEGREES_RATIO * motion_rad):
        return True
    return False if motion_rad > _CLEAR_MOTION_RAD and turn_rad < _RADIANS_RATIO * motion_rad else None
