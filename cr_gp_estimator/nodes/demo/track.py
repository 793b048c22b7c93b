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
class Push:
    """The estimated and the true contact at T times, in the base frame."""

    force_n: Array  # [T, 3]
    position_m: Array  # [T, 3]
    detected: np.ndarray  # [T]
    true_force_n: Array  # [T, 3]
    true_position_m: Array  # [T, 3]

    @classmethod
    def of(cls, at_base: np.ndarray, motion: Motion, times_s: Array) -> Push:
        """From the first point of each `backbone/state` message."""
        force_n, _, position_m = motion.contact(times_s)
        detected = at_base["contact_detected"] > 0
        return cls(at_base["force"], at_base["contact_position"], detected, force_n, position_m)

    @property
    def size_n(self) -> Array:
        return np.linalg.norm(self.force_n, axis=1)

    @property
    def true_size_n(self) -> Array:
        return np.linalg.norm(self.true_force_n, axis=1)

    def figures(self) -> dict[str, float]:
        return {
            "force_n": float(self.size_n.mean()),
            "force_n_max": float(self.size_n.max()),
            "true_force_n": float(self.true_size_n.mean()),
            "true_force_n_max": float(self.true_size_n.max()),
            "force_error_n": float(np.linalg.norm(self.force_n - self.true_force_n, axis=1).mean()),
        }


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
    push: Push | None  # with mechanics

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
            Push.of(points[:, 0], motion, times_s) if config.mechanics else None,
        )

    @property
    def time_s(self) -> Array:
        return (self.stamp_ns - self.stamp_ns[0]) / 1e9

    @property
    def error_m(self) -> Array:
        return np.linalg.norm(self.position_m - self.true_position_m, axis=-1)

    @property
    def widest_std_m(self) -> Array:
        """The standard deviation along each ellipsoid's longest axis."""
        return np.sqrt(np.linalg.eigvalsh(self.covariance)[..., -1])
