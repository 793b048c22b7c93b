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
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.simulation.cells import CELLS, STRAIGHT, CellRod

TENDONS_PER_SEGMENT = 3
MAX_SEGMENTS = 3

_BUCKLING_WEIGHT = 7.84  # of an upright rod, in EI / L²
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

    @property
    def cells(self) -> CellRod:
        """Its tendons are called a1, a2, a3 in the first segment, b1, b2, b3 in the second, and so on."""
        angles, segments = self.tendon_angles_rad.ravel(), np.arange(self.segments)
        return CellRod(
            self.length_m,
            np.tile(self.stiffness, (CELLS, 1)),
            np.tile(STRAIGHT, (CELLS, 1)),
            np.tile([0.0, 0.0, -self.weight_n_per_m * self.length_m / CELLS], (CELLS, 1)),
            tuple(f"{'abc'[i]}{number + 1}" for i in segments for number in range(TENDONS_PER_SEGMENT)),
            self.tendon_offset_m * np.column_stack([np.cos(angles), np.sin(angles)]),
            np.repeat(self.length_m * (segments + 1) / self.segments, TENDONS_PER_SEGMENT),
        )


@dataclass(frozen=True)
class Equilibrium:
    """One shape for each of F load cases, with its loads."""

    base_T_body: Array  # [F, CELLS + 1, 4, 4], at the ends of the cells
    strain: Array  # [F, CELLS, 6], per metre of the fully extended rod
    wrench: Array  # [F, CELLS + 1, 6] of the push and the weight beyond each end, about the base's origin
    push_n: Array  # [F, 3]
    push_at_m: Array  # [F]
    tendons: tuple[str, ...]
    tensions_n: Array  # [F, T]
    travel_m: Array  # [F, T]: how far each tendon has been pulled in from the rest shape


def solve_statics(
    rod: Rod | CellRod,
    tensions_n: Array,
    tip_force_n: Array,
    extension: Array | None = None,
    push_at_m: Array | None = None,
) -> Equilibrium:
    """Solve for tensions [F, T] or [F, segments, 3], and a force [F, 3] given in the base frame.

    The force acts at the tip, or at the cell's end that is nearest to `push_at_m` [F]. `extension`
    [F, segments] is each segment's present length as a fraction of its full length.
    """
    rod, count = rod.cells if isinstance(rod, Rod) else rod, len(tip_force_n)
    extension = np.ones((count, 1)) if extension is None else extension
    scale = extension[:, np.arange(CELLS) * extension.shape[1] // CELLS, None]
    tensions_n, crossed = tensions_n.reshape(count, len(rod.tendons)), rod.reach(rod.tendon_ends_m)
    cell_tensions_n = tensions_n[:, None] * crossed
    cell_m = rod.length_m / CELLS
    pushed = np.full(count, CELLS) if push_at_m is None else np.rint(push_at_m / cell_m).astype(np.intp)
    push_at_m = np.linspace(0.0, rod.length_m, CELLS + 1)[pushed]
    dimensionless = np.repeat([1.0, rod.length_m], 3)
    # A heavy rod's weight overcorrects each guess, so it needs smaller steps.
    heaviness = np.linalg.norm(rod.weight_n.sum(axis=0)) / rod.force_n / _BUCKLING_WEIGHT
    relaxation = min(_RELAXATION, 1 / (1 + float(heaviness)))

    strain = rod.rest_strain - _tendon_wrench(rod, rod.rest_strain, cell_tensions_n) / rod.stiffness
    for _ in range(round(_MAX_ITERATIONS * _RELAXATION / relaxation)):
        ends, middles = _integrate(strain * scale * cell_m)
        wrench = _wrench_beyond(rod, ends, middles, tip_force_n, pushed)
        elastic = _at_middles(rod, wrench, middles) - _tendon_wrench(rod, strain, cell_tensions_n)
        change = rod.rest_strain + elastic / rod.stiffness - strain
        if np.abs(change * dimensionless).max() < _TOLERANCE:
            paths = [np.linalg.norm(_tendon_tangents(rod, e), axis=0) for e in (rod.rest_strain, strain)]
            travel_m = cell_m * (crossed * (paths[0] - scale * paths[1])).sum(axis=1)
            return Equilibrium(
                ends, strain * scale, wrench, tip_force_n, push_at_m, rod.tendons, tensions_n, travel_m
            )
        strain = strain + relaxation * change
    raise InputError(
        "The simulated rod found no equilibrium. It may buckle under its weight: check the units of its "
        "stiffness and mass, and the direction of gravity."
    )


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


def _tendon_tangents(rod: CellRod, strain: Array) -> Array:
    """[3, ..., T], each as long as the tendon's path along one metre of the backbone."""
    x, y = rod.tendon_offsets_m.T
    vx, vy, vz, ux, uy, uz = (strain[..., axis, None] for axis in range(6))
    return np.array([vx - uz * y, vy + uz * x, vz + ux * y - uy * x])


def _tendon_wrench(rod: CellRod, strain: Array, cell_tensions_n: Array) -> Array:
    (x, y), tangents = rod.tendon_offsets_m.T, _tendon_tangents(rod, strain)
    pull = cell_tensions_n / np.linalg.norm(tangents, axis=0)
    fx, fy, fz = (pull * tangent for tangent in tangents)
    return np.stack([fx.sum(-1), fy.sum(-1), fz.sum(-1), fz @ y, -fz @ x, fy @ x - fx @ y], axis=-1)


def _wrench_beyond(rod: CellRod, ends: Array, middles: Array, push_n: Array, pushed: Indices) -> Array:
    """At each end of a cell: the push and the weight from there to the tip, about the base's origin."""
    cases, loads = np.arange(len(ends)), np.zeros((len(ends), CELLS + 1, 6))
    loads[:, :-1, :3], loads[:, :-1, 3:] = rod.weight_n, np.cross(middles[..., :3, 3], rod.weight_n)
    loads[cases, pushed] += np.hstack([push_n, np.cross(ends[cases, pushed, :3, 3], push_n)])
    return np.cumsum(loads[:, ::-1], axis=1)[:, ::-1]


def _at_middles(rod: CellRod, wrench: Array, middles: Array) -> Array:
    """The same at the middle of each cell, in the body frame there."""
    beyond_n = wrench[:, 1:, :3]
    moment = wrench[:, 1:, 3:] - np.cross(middles[..., :3, 3], beyond_n)
    in_base = np.stack([beyond_n + rod.weight_n / 2, moment], axis=-2)
    return (in_base @ middles[..., :3, :3]).reshape(*beyond_n.shape[:-1], 6)
