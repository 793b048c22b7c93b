"""The data sheet at the nodes, and the wrench that a node's strain and the tensions stand for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.mechanics import Section
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.mechanics.wrenches import section_wrenches
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.variable import Variable

#: The further variables. The first six correct the data sheet.
COMPLIANCE = "mechanics.compliance"  # the sheet's bending stiffness over the true one
STRETCH = "mechanics.stretch"  # the same for the axial stiffness, as the tendons feel it
LENGTH = "mechanics.length"  # the true length over the configured one, less 1
MASS = "mechanics.mass"  # the true mass over the sheet's, less 1, times the compliance
FRICTION = "mechanics.friction"
DAMPING = "mechanics.damping"  # drag over momentum (1/s)
TENSIONS = "mechanics.tensions"
SLIP = "mechanics.slip"  # what each tendon's signed coefficient of friction differs by from the expected one
LOADS = "mechanics.loads"  # a force at each of some nodes, in the graph's frame, times the compliance
#: What a wrench depends on beside strain, in the order of its Jacobian's columns.
WRENCH_VARIABLES = (COMPLIANCE, STRETCH, FRICTION, TENSIONS, SLIP)

_TORSION_SHARE = 0.75
_RIGID = 1e5  # EA of a rod that does not stretch, in EI / L²
_MOST_LOADS = 8

#: With these time constants a load and a slip fade, unless the sensors keep them up.
LOAD_MEMORY_S, SLIP_MEMORY_S = 0.75, 0.25
# How far off the data sheet may be, and how long a correction to it holds.
_SHEET_STD, _FRICTION_STD, _FIXED_STD, _SHEET_MEMORY_S = 0.2, 0.1, 1e-3, 600.0
# A lighter rod explains any noise in the accelerations more cheaply, so the mass is kept near the sheet's.
_MASS_STD, _MASS_MEMORY_S = 0.06, 10.0
# A stiff rod that is a percent shorter than configured could otherwise meet its sensors only by buckling.
_LENGTH_STD = 0.01
_DAMPING_1_S, _DAMPING_STD_1_S = 1.0, 1.5
# Of a tension, in units of the one that bends the rod by a radian.
_MEAN_TENSION, _TENSION_MEMORY_S = 0.5, 1.0


class ElasticRod:
    """Wrenches are those of a rod with the sheet's stiffness that has the same shape.

    That keeps the balance linear in the corrections, which a stiffness that multiplied the noisy strain would
    bias. A true force is such a force divided by `COMPLIANCE`.
    """

    def __init__(self, config: Config, grid: Grid, profile: Profile) -> None:
        assert config.mechanics is not None
        self.grid, self._sheet = grid, config.mechanics
        sheet, axis, length_m = self._sheet, config.robot.axis, grid.length_m
        sections = sorted(sheet.sections.values(), key=lambda part: part.arclength_m) or [Section(0.0)]

        def along(value: Callable[[Section], Any]) -> Array:
            places_m = [part.arclength_m for part in sections]
            return np.interp(grid.arclengths_m, places_m, [value(part) for part in sections])

        def bending_nm2(part: Section) -> float:
            return part.bending_stiffness_nm2 or sheet.bending_stiffness_nm2

        bending = along(bending_nm2)
        #: The moment that bends the whole rod by a radian, and the force at the tip that makes it.
        self.moment_nm = float(1 / (grid.shares_m / bending).sum())
        self.force_n = self.moment_nm / length_m
        share = (sheet.torsion_stiffness_nm2 or 0.0) / sheet.bending_stiffness_nm2 or _TORSION_SHARE
        axial = along(lambda part: part.axial_stiffness_n or sheet.axial_stiffness_n or _RIGID * self.force_n)
        #: [N, 6], the diagonal of K. A rod shears about as readily as it stretches.
        self.stiffness = np.column_stack([axial] * 3 + [bending] * 3)
        self.stiffness[:, 3 + axis] = along(
            lambda part: part.torsion_stiffness_nm2 or share * bending_nm2(part)
        )
        self.masses_kg = grid.shares_m * along(
            lambda part: sheet.mass_kg_m if part.mass_kg_m is None else part.mass_kg_m
        )
        self.gravity_m_s2 = np.array(config.robot.gravity_m_s2 or (0.0, 0.0, 0.0))
        self.rest = profile.rest_strain(grid.arclengths_m)
        curvatures = {part: part.rest_curvature_rad_m or sheet.rest_curvature_rad_m for part in sections}
        for i in range(3) if any(curvatures.values()) else ():
            self.rest[:, 3 + i] += along(lambda part, i=i: (curvatures[part] or (0.0,) * 3)[i])  # type: ignore[misc]

        self.tendons = list(sheet.tendons)
        offsets_m = np.roll([[*t.offset_m, 0.0] for t in sheet.tendons.values()], axis + 1, axis=-1).reshape(
            -1, 3
        )
        self.tangent = tangent = np.eye(3)[axis]
        ends_m = np.array([tendon.end_m or length_m for tendon in sheet.tendons.values()])
        passes = grid.arclengths_m[:, None] <= ends_m + 1e-9 * length_m
        pull = np.hstack([np.broadcast_to(tangent, offsets_m.shape), np.cross(offsets_m, tangent)]).T
        #: [N, 6, tendons]: g = [e; r × e], the wrench of a unit tension at each node that it passes.
        self.pulls = pull * passes[:, None]
        #: Of each tendon: the tension that would bend the whole rod by a radian.
        self.tensions_n = self.moment_nm / np.linalg.norm(offsets_m, axis=1)

        # The far node of a close pair is left out.
        apart = np.flatnonzero(grid.spans_m > length_m / 100) + 1
        nearest = np.abs(
            grid.arclengths_m[apart, None] - np.linspace(0, length_m, _MOST_LOADS + 1)[1:]
        ).argmin(axis=0)
        #: The nodes that may bear a load.
        self.loaded = np.unique(apart[nearest])

    def variables(self, scale_is_measured: bool, length_is_measured: bool) -> dict[str, Variable]:
        """Without a measured force, nothing tells a stiff rod pulled hard from a soft one pulled gently.

        A correction that no sensor sees is held fixed. It would drift to whatever makes the rod move least.
        """

        def steady(start: float, std: float) -> Variable:
            return Variable.relaxing([std], _SHEET_MEMORY_S, [start])

        gain_std = _SHEET_STD if scale_is_measured else _FIXED_STD
        loads = 3 * len(self.loaded)
        return {
            COMPLIANCE: steady(1.0, gain_std),
            STRETCH: steady(1.0, gain_std),
            FRICTION: steady(self._sheet.friction, _FRICTION_STD if scale_is_measured else _FIXED_STD),
            TENSIONS: Variable.relaxing(
                self.tensions_n.tolist(), _TENSION_MEMORY_S, (_MEAN_TENSION * self.tensions_n).tolist()
            ),
            SLIP: Variable.relaxing([_FRICTION_STD] * len(self.tendons), SLIP_MEMORY_S),
            LENGTH: steady(0.0, _LENGTH_STD if length_is_measured else _FIXED_STD**2),
            MASS: Variable.relaxing([_MASS_STD], _MASS_MEMORY_S),
            DAMPING: steady(_DAMPING_1_S, _DAMPING_STD_1_S),
            LOADS: Variable([self.force_n] * loads, [self.force_n] * loads, memory_s=LOAD_MEMORY_S),
        }

    def wrenches(
        self, nodes: Array, variables: Array, turned_rad: Array, sliding: Array
    ) -> tuple[Array, Array]:
        """`section_wrenches` at each node of K slices, given their `Conditions`."""
        sheet = self.pulls, self.stiffness, self.rest
        return section_wrenches(sliding[:, None], variables[:, None], turned_rad, nodes, *sheet)
