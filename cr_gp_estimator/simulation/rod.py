"""Statics of a tendon-driven Cosserat rod, solved for many load cases at once.

Cut the robot at any arclength. The backbone's elastic wrench and the pull of the tendons that
cross the cut together balance every external load beyond it:

    K (strain - rest) + sum_i tension_i [t_i ; r_i x t_i] = external wrench, in the body frame

where r_i is a tendon's place in the cross-section and t_i its unit tangent. The external wrench
depends on the shape, so the balance and the integration of the shape are repeated until they agree.
The rod runs along +z here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

TENDONS_PER_SEGMENT = 3
MAX_SEGMENTS = 3
CELLS = 48  # Of constant strain; a multiple of every number of segments.

_STRAIGHT = np.array([0.0, 0.0, 1.0, 0.0, 0.0, 0.0])
_RELAXATION = 0.75
_MAX_ITERATIONS = 300
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Rod:
    """A round backbone, clamped at its base, with three tendons ending at the end of each segment."""

    length_m: float = 0.466
    segments: int = 2
    radius_m: float = 0.0007
    tendon_offset_m: float = 0.01
    youngs_modulus_pa: float = 60e9  # Nitinol.
    poisson_ratio: float = 0.33
    weight_n_per_m: float = 0.1  # The robot stands upright, so this acts along -z.

    def __post_init__(self) -> None:
        if not 1 <= self.segments <= MAX_SEGMENTS:
            raise InputError(f"The simulated robot has 1 to {MAX_SEGMENTS} segments, not {self.segments}.")

    @classmethod
    def scaled(cls, length_m: float, segments: int) -> Rod:
        """The default rod, enlarged or shrunk so that it takes the same shapes at another length."""
        scale = length_m / cls.length_m
        return cls(
            length_m,
            segments,
            radius_m=cls.radius_m * scale,
            tendon_offset_m=cls.tendon_offset_m * scale,
            weight_n_per_m=cls.weight_n_per_m * scale,
        )

    @property
    def bending_stiffness_nm2(self) -> float:
        return self.youngs_modulus_pa * np.pi * self.radius_m**4 / 4

    @property
    def stiffness(self) -> Array:
        """The diagonal of K: shear, shear, stretch, bending, bending, torsion."""
        stretch, bending = self.youngs_modulus_pa * np.pi * self.radius_m**2, self.bending_stiffness_nm2
        shear_ratio = 1 / (2 * (1 + self.poisson_ratio))
        shear, torsion = stretch * shear_ratio, 2 * bending * shear_ratio
        return np.array([shear, shear, stretch, bending, bending, torsion])

    @property
    def tendon_angles_rad(self) -> Array:
        """[segments, 3], from +x. Each segment's tendons run between those of the others."""
        thirds = np.arange(TENDONS_PER_SEGMENT) + np.arange(self.segments)[:, None] / self.segments
        return 2 * np.pi / TENDONS_PER_SEGMENT * thirds


@dataclass(frozen=True)
class Equilibrium:
    """One shape for each of F load cases."""

    base_T_body: Array  # [F, CELLS + 1, 4, 4], at the ends of the cells
    strain: Array  # [F, CELLS, 6], per metre of the fully extended rod


def solve_statics(
    rod: Rod,
    tensions_n: Array,
    tip_force_n: Array,
    extension: Array | None = None,
) -> Equilibrium:
    """Solve for tensions [F, segments, 3] and a tip force [F, 3] given in the base frame.

    `extension` [F, segments] is each segment's present length as a fraction of its full length.
    """
    segment_of_cell = np.arange(CELLS) * rod.segments // CELLS
    scale = np.ones((len(tensions_n), CELLS, 1)) if extension is None else extension[:, segment_of_cell, None]
    crosses_cell = segment_of_cell[:, None] <= np.repeat(np.arange(rod.segments), TENDONS_PER_SEGMENT)
    cell_tensions_n = tensions_n.reshape(len(tensions_n), 1, -1) * crosses_cell
    cell_m = rod.length_m / CELLS
    dimensionless = np.repeat([1.0, rod.length_m], 3)

    strain = _STRAIGHT - _tendon_wrench(rod, _STRAIGHT, cell_tensions_n) / rod.stiffness
    for _ in range(_MAX_ITERATIONS):
        ends, middles = _integrate(strain * scale * cell_m)
        external = _external_wrench(rod, middles, ends[:, -1, :3, 3], tip_force_n)
        change = (
            _STRAIGHT + (external - _tendon_wrench(rod, strain, cell_tensions_n)) / rod.stiffness - strain
        )
        if np.abs(change * dimensionless).max() < _TOLERANCE:
            return Equilibrium(ends, strain * scale)
        strain = strain + _RELAXATION * change
    raise InputError("The simulated rod found no equilibrium. Reduce its tip force, weight or tensions.")


def _integrate(cell_twists: Array) -> tuple[Array, Array]:
    """Poses at the ends and at the middles of the cells."""
    halves = se3.exp(cell_twists / 2)
    ends = np.empty((len(halves), CELLS + 1, 4, 4))
    middles = np.empty_like(halves)
    ends[:, 0] = np.eye(4)
    for cell in range(CELLS):
        middles[:, cell] = ends[:, cell] @ halves[:, cell]
        ends[:, cell + 1] = middles[:, cell] @ halves[:, cell]
    return ends, middles


def _tendon_wrench(rod: Rod, strain: Array, cell_tensions_n: Array) -> Array:
    angles = rod.tendon_angles_rad.ravel()
    x, y = rod.tendon_offset_m * np.cos(angles), rod.tendon_offset_m * np.sin(angles)
    vx, vy, vz, ux, uy, uz = (strain[..., axis, None] for axis in range(6))
    tangent_x, tangent_y, tangent_z = vx - uz * y, vy + uz * x, vz + ux * y - uy * x
    pull = cell_tensions_n / np.sqrt(tangent_x**2 + tangent_y**2 + tangent_z**2)
    fx, fy, fz = pull * tangent_x, pull * tangent_y, pull * tangent_z
    return np.stack([fx.sum(-1), fy.sum(-1), fz.sum(-1), fz @ y, -fz @ x, fy @ x - fx @ y], axis=-1)


def _external_wrench(rod: Rod, middles: Array, tip_m: Array, tip_force_n: Array) -> Array:
    """The tip force and the weight beyond the middle of each cell, in the body frame there."""
    position_m = middles[..., :3, 3]
    cell_weight_n = np.array([0.0, 0.0, -rod.weight_n_per_m * rod.length_m / CELLS])
    cells_beyond = np.arange(CELLS)[::-1, None]
    summed_levers_m = np.cumsum(position_m[:, ::-1], axis=1)[:, ::-1] - (cells_beyond + 1) * position_m
    force = tip_force_n[:, None] + (cells_beyond + 0.5) * cell_weight_n
    moment = np.cross(tip_m[:, None] - position_m, tip_force_n[:, None]) + np.cross(
        summed_levers_m, cell_weight_n
    )
    return (np.stack([force, moment], axis=-2) @ middles[..., :3, :3]).reshape(*force.shape[:-1], 6)
