"""The estimates that the demo's client received, beside the truth at their stamps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.simulation import Motion, in_dropout


@dataclass(frozen=True)
class Track:
    """T estimates of S samples each, from base to tip."""

    stamp_ns: Indices  # [T]
    arclength_m: Array  # [S]
    position_m: Array  # [T, S, 3]
    true_position_m: Array  # [T, S, 3]
    covariance: Array  # [T, S, 3, 3], of position
    tip_error_rad: Array  # [T]
    dropout: np.ndarray  # [T], whether the simulation was withholding a sensor

    @classmethod
    def of(cls, states: Sequence[tuple[int, np.ndarray]], motion: Motion, config: Config) -> Track:
        """From the stamp and the points of each `backbone/state` message."""
        stamps_ns = [stamp_ns for stamp_ns, _ in states]
        points = np.stack([points for _, points in states])
        xyz_quat = np.stack([points[name] for name in ("x", "y", "z", "qx", "qy", "qz", "qw")], axis=-1)
        arclength_m = points["arclength"][0]
        times_s = np.array([motion_time_s(motion, stamp_ns) for stamp_ns in stamps_ns])
        truth = motion.pose(arclength_m, times_s)
        tip_error = se3.log(se3.inverse(truth[:, -1]) @ se3.from_xyz_quat(xyz_quat[:, -1]))
        return cls(
            np.array(stamps_ns),
            arclength_m,
            xyz_quat[..., :3],
            truth[..., :3, 3],
            points["pose_covariance"].reshape(*points.shape, 6, 6)[..., :3, :3],
            np.linalg.norm(tip_error[:, 3:], axis=-1),
            np.any([in_dropout(motion, config, name, times_s) for name in config.enabled_sensors], axis=0),
        )

    @property
    def error_m(self) -> Array:
        return np.linalg.norm(self.position_m - self.true_position_m, axis=-1)

    @property
    def widest_std_m(self) -> Array:
        """The standard deviation along each ellipsoid's longest axis."""
        return np.sqrt(np.linalg.eigvalsh(self.covariance)[..., -1])
