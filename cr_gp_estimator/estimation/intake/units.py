"""Telling that a gyro reports degrees, by comparing its turning with the motion of the pose sensors."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

SPAN_S = 0.5
_CLEAR_TURN_RAD = 1.5
# Of a gyro's turn to the tip's motion: at most about 1 in rad/s, and about 14 in degrees at mid-length.
_DEGREES_RATIO, _RADIANS_RATIO = 6.0, 2.0
_CLEAR_MOTION_RAD = 0.1


def reads_degrees(gyro: tuple[Array, Array], poses: tuple[Array, Array], length_m: float) -> bool | None:
    """Judge one span of (stamps, rates) against (stamps, xyz_quat). None when it does not tell."""
    (gyro_s, rates), (pose_s, xyz_quat) = gyro, poses
    if min(len(gyro_s), len(pose_s)) < 5:
        return None
    # A tracker that has lost its tool may repeat the last pose, which must not pass for a still robot.
    changed = np.r_[True, np.diff(xyz_quat, axis=0).any(axis=1)]
    pose_s, xyz_quat = pose_s[changed], xyz_quat[changed]
    if len(pose_s) < 5 or np.diff(pose_s).max() > SPAN_S / 4:
        return None
    shared = (gyro_s >= pose_s[0]) & (gyro_s <= pose_s[-1])
    if shared.sum() < 4:
        return None
    turned = np.cumsum(rates[shared][1:] * np.diff(gyro_s[shared])[:, None], axis=0)
    turn_rad = np.linalg.norm(turned, axis=1).max()
    tracker_T_sensor = se3.from_xyz_quat(xyz_quat)
    moved = se3.log(se3.inverse(tracker_T_sensor[0]) @ tracker_T_sensor)
    # A rod can bend in the middle while its tip keeps its heading, but not while it also keeps its place.
    motion_rad = (
        np.linalg.norm(moved[:, 3:], axis=1) + 2 * np.linalg.norm(moved[:, :3], axis=1) / length_m
    ).max()
    if turn_rad > max(_CLEAR_TURN_RAD, _DEGREES_RATIO * motion_rad):
        return True
    return False if motion_rad > _CLEAR_MOTION_RAD and turn_rad < _RADIANS_RATIO * motion_rad else None
