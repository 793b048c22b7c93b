"""The simulated robot's build: a rod along +z, cut into cells, and its tendons."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.mechanics import Mechanics, Section
from cr_gp_estimator.geometry.arrays import Array

CELLS = 48  # Of constant strain; a multiple of every number of segments.
STRAIGHT = np.array([0.0, 0.0, 1.0, 0.0, 0.0, 0.0])

_RIGID = 2e6  # EA L² / EI of a rod that is given no axial stiffness: that of a thin wire.
_SHEAR_RATIO = 0.375  # G / E of a metal


@dataclass(frozen=True)
class CellRod:
    length_m: float
    stiffness: Array  # [CELLS, 6]: shear, shear, stretch, bending, bending, torsion
    rest_strain: Array  # [CELLS, 6]
    weight_n: Array  # [CELLS, 3] of each cell, in the base frame
    tendons: tuple[str, ...]
    tendon_offsets_m: Array  # [T, 2]
    tendon_ends_m: Array  # [T]

    @property
    def force_n(self) -> float:
        """EI / L², the scale of the forces that bend it visibly."""
        return float(1 / np.mean(1 / self.stiffness[:, 3])) / self.length_m**2

    def reach(self, arclengths_m: Array) -> Array:
        """[CELLS, N]: the share of each cell that lies before each arclength."""
        return np.clip(arclengths_m / self.length_m * CELLS - np.arange(CELLS)[:, None], 0.0, 1.0)

    @classmethod
    def described(cls, config: Config, mechanics: Mechanics) -> CellRod:
        """The rod of a `mechanics` block. Its tendons have no friction."""
        robot, tendons = config.robot, mechanics.tendons
        sections = sorted(mechanics.sections.values(), key=lambda s: s.arclength_m) or [Section(0.0)]
        middles_m = (np.arange(CELLS) + 0.5) * robot.length_m / CELLS

        def along(value: Callable[[Section], Any]) -> Array:
            columns = np.reshape([value(section) for section in sections], (len(sections), -1)).T
            places_m = [section.arclength_m for section in sections]
            return np.column_stack([np.interp(middles_m, places_m, column) for column in columns])

        def stiffness(section: Section) -> list[float]:
            bending = section.bending_stiffness_nm2 or mechanics.bending_stiffness_nm2
            ratio = (mechanics.torsion_stiffness_nm2 or 0.0) / mechanics.bending_stiffness_nm2
            torsion = section.torsion_stiffness_nm2 or bending * (ratio or 2 * _SHEAR_RATIO)
            axial = section.axial_stiffness_n or mechanics.axial_stiffness_n
            axial = axial or _RIGID * bending / robot.length_m**2
            return [_SHEAR_RATIO * axial, _SHEAR_RATIO * axial, axial, bending, bending, torsion]

        rod_R_base = base_R_rod(robot.backbone_axis).T
        curvature = along(lambda s: s.rest_curvature_rad_m or mechanics.rest_curvature_rad_m or (0.0,) * 3)
        mass_kg_m = along(lambda s: mechanics.mass_kg_m if s.mass_kg_m is None else s.mass_kg_m)
        return cls(
            robot.length_m,
            along(stiffness),
            STRAIGHT + np.pad(curvature @ rod_R_base.T, ((0, 0), (3, 0))),
            mass_kg_m * robot.length_m / CELLS * (rod_R_base @ (robot.gravity_m_s2 or np.zeros(3))),
            tuple(tendons),
            np.reshape([tendon.offset_m for tendon in tendons.values()], (-1, 2)),
            np.array([tendon.end_m or robot.length_m for tendon in tendons.values()]),
        )


def base_R_rod(backbone_axis: str) -> Array:
    """Cycling the axes turns the rod's +z into the configured axis and keeps frames right-handed."""
    return np.roll(np.eye(3), ("xyz".index(backbone_axis) + 1) % 3, axis=0)
