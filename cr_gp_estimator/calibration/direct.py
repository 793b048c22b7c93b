"""What can be read straight off the data: gyro biases at rest, and the base's pose."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import sensor_models
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE

_FEWEST_BLOCKS = 3


def biases_at_rest(config: Config, still: Sequence[Piece]) -> dict[str, list[float]]:
    """Each gyro's mean reading at rest. The median over the blocks discards any in which the robot crept."""
    changes = {}
    for name, model in sensor_models(config).items():
        if ANGULAR_RATE in model.observes and "bias" in model.settings:
            readings = [block.usable(name, model).values for block in still]
            means = [
                values[:, model.values_of(ANGULAR_RATE)].mean(axis=0) for values in readings if len(values)
            ]
            if len(means) >= _FEWEST_BLOCKS:
                bias = model.per_axis(model.sensor.bias or 0.0)
                bias[model.axes_of(ANGULAR_RATE)] = np.median(means, axis=0)
                changes[f"sensors.{name}.bias"] = bias.tolist()
    return changes


def held_poses(config: Config, pieces: Sequence[Piece]) -> dict[str, list[float]]:
    """The mean reference pose at each boundary that holds one."""
    if any(tracker.reference_sensor for tracker in config.trackers.values()):
        return {}  # that sensor's mount is what defines the base frame
    changes = {}
    for name, boundary in config.boundaries.items():
        poses = np.concatenate([piece.reference_at(boundary.arclength_m).values for piece in pieces])
        if boundary.pose_std and len(poses):
            changes[f"boundaries.{name}.pose"] = se3.to_xyz_quat(mean_pose(poses)).tolist()
    return changes


def mean_pose(poses: Array) -> Array:
    rotation = Rotation.from_matrix(poses[:, :3, :3]).mean().as_matrix()
    return se3.from_rotation_position(rotation, np.median(poses[:, :3, 3], axis=0))
