"""The simplest rod between two places, whose curvature varies linearly."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.intake.setup.tracks import SensorTrack, rotation_vectors, turned
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed


class Span:
    """At each time of the far track. With curvature k₀ + k₁ (2u − 1) at a share u of the length ℓ,

        log(near⁻¹ far) ≈ [ℓ (e + e × k₁ / 6); k₀]

    by the Magnus series, where e is the backbone's axis. A position alone gives a circular arc.
    """

    def __init__(self, near_poses: Array, far: SensorTrack, axis: int) -> None:
        self.times_s, self.known_turns, self.near_poses = far.times_s, far.known_turns, near_poses
        self._tangent = tangent = np.eye(3)[axis]
        relative = se3.inverse(near_poses) @ far.poses
        self.chord_m = relative[:, :3, 3].copy()
        #: The turn of the circular arc through the far position.
        self.arc_turn = 2 * swing(tangent, self.chord_m)
        rotations = relative[:, :3, :3] if far.known_turns else turned(self.arc_turn)
        untwisted = turned(swing(tangent, rotations[:, :, axis]))
        self.torsion_rad = rotation_vectors(transposed(untwisted) @ rotations)[:, axis]
        self.rotations = rotations if far.known_turns == 3 else untwisted
        # Torsion has no part in the length, and would wrap the logarithm.
        linear, self._bend = np.split(se3.log(se3.from_rotation_position(untwisted, self.chord_m)), 2, axis=1)
        self._change = -6 * swing(tangent, linear)
        slack = np.minimum((self._change**2).sum(axis=1) / 360, 0.5)
        self.length_m = np.linalg.norm(linear, axis=1) / (1 - slack)

    @property
    def arc_R_far(self) -> Array:
        """How the far end is turned from the end of the circular arc."""
        arc = turned(self.arc_turn)
        if self.known_turns == 3:
            return transposed(arc) @ self.rotations
        return turned(swing(self._tangent, apply(transposed(arc), self.rotations @ self._tangent)))

    def orientation(self, share: float) -> Array:
        """[M, 3, 3] of the backbone at a share of the way."""
        bent = self.near_poses[:, :3, :3] @ turned(self._bend * share + self._change * (share**2 - share))
        if self.known_turns < 3:
            return bent
        return bent @ turned(share * np.unwrap(self.torsion_rad)[:, None] * self._tangent)

    def bend(self, share: float) -> Array:
        """[M, 3]: the curvature there, times the length."""
        return self._bend + self._change * (2 * share - 1)


def swing(start: Array, ends: Array) -> Array:
    """The least rotation vectors [M, 3] that turn a unit vector toward each of some others."""
    normals = ends @ se3.hat(start).T
    sines = np.linalg.norm(normals, axis=1, keepdims=True)
    normals = np.where(sines > 1e-12, normals / np.maximum(sines, 1e-12), np.roll(start, 1))
    return normals * np.arctan2(sines, (ends @ start)[:, None])
