"""Newton's law at each node, which the paper replaces by white noise on acceleration."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.factors.space import weakened
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import COMPLIANCE, DAMPING, LOADS, MASS
from cr_gp_estimator.estimation.model.mechanics.wrenches import (
    D_OWN_STRAIN,
    D_ROTATION,
    D_VARIABLES,
    FORCE,
    VALUE,
)
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.states import DOF, TWIST, pose_of

# The columns of one slice that the force on a node depends on, before the wrench's own variables.
_POSITION, _ROTATION, _STRAIN, _VELOCITY, _NEXT_ROTATION, _NEXT_STRAIN, _LOAD = (
    slice(i, i + 3) for i in range(0, 21, 3)
)
_MASS, _DAMPING, _WRENCH = 21, 22, slice(23, -1)
_COMPLIANCE = _WRENCH.start
_EYE = np.eye(3)
# The slack of the balance of forces over a second: in EI / L², and in the mass times a length per second².
_FORCE_SLACK, _INERTIA_SLACK = 0.0037, 0.018
# A slice that stands alone cannot know its inertia, so its balance counts as if held only this long.
_LONE_SLICE_S = 3e-4
_LATE_SHARE = 0.6
# How far a node may stray from the path that its velocity gives, in robot lengths per second^1.5.
_DRIFT = 0.06
# The variances of the force and of that drift are in proportion to these powers of the interval.
_SPAN_POWERS = np.repeat([-1.0, 3.0], 3)


class ForceFactor:
    """The net force on each node, which is zero at rest. With n the force on a section, and f the load:

        e = n₁ − n₀ + f + m (g − ν u)

    Here m is the mass of the node's share of rod, u its velocity, and ν the damping. It serves where a slice
    stands alone; a run of slices has `MomentumFactor` in its place.
    """

    def __init__(self, field: WrenchField) -> None:
        self._field, variables, rod = field, field.variables, field.rod
        near, loads = np.arange(rod.grid.count), variables.named(LOADS).reshape(-1, 3)
        # Where a node has no next node or no load, the factor names another, and that Jacobian is zero.
        own, next_ = variables.node(near), variables.node(np.minimum(near + 1, rod.grid.count - 1))
        loads = loads[rod.loaded.searchsorted(near).clip(max=len(loads) - 1)]
        self._loads, self._has_load = loads - DOF * variables.count, np.isin(near, rod.loaded).astype(float)
        shared = np.tile(np.r_[variables.named(MASS, DAMPING), field.columns], (len(near), 1))
        self.columns = np.hstack([own[:, :9], own[:, 12:15], next_[:, 3:9], loads, shared])
        shares = rod.grid.shares_m / rod.grid.length_m
        inertia_n = rod.masses_kg.sum() * rod.grid.length_m
        #: Of the force on each node, for one second.
        self.variance = shares * ((_FORCE_SLACK * rod.force_n) ** 2 + (_INERTIA_SLACK * inertia_n) ** 2)

    def linearize(self, run: Run) -> Linearized:
        rows = self.rows(run)[0]
        rows[..., _COMPLIANCE] += rows[..., _MASS]
        return Linearized(rows, _EYE * _LONE_SLICE_S / self.variance[:, None, None])

    def mass_gain(self, run: Run) -> Array:
        """[K]: what multiplies the sheet's mass. `rows` has its derivative in the mass's column alone."""
        places = self._field.variables.places
        return run.further[:, places[COMPLIANCE].start] + run.further[:, places[MASS].start]

    def rows(self, run: Run) -> tuple[Array, Array]:
        """[K, N, 3, W + 1] of the net force, and of the velocity."""
        rod, places, further = self._field.rod, self._field.variables.places, run.further
        loads_n = further.take(self._loads, axis=1), self._has_load
        gain, damping = self.mass_gain(run), further[:, places[DAMPING].start]
        wrenches = self._field.at(run).rows
        return force_rows(run.nodes, wrenches, *loads_n, gain, damping, rod.masses_kg, rod.gravity_m_s2)


@twin
def force_rows(
    nodes: Array,
    wrenches: Array,
    loads_n: Array,
    has_load: Array,
    mass_gain: Array,
    damping: Array,
    masses_kg: Array,
    gravity_m_s2: Array,
) -> tuple[Array, Array]:
    """Of K slices. `mass_gain` and `damping` are one number for each."""
    rotation, body, force = pose_of(nodes)[..., :3, :3], nodes[..., TWIST][..., :3], wrenches[:, :, FORCE]
    velocity = np.zeros((*body.shape, force.shape[-1] + 17))
    velocity[..., _ROTATION], velocity[..., _VELOCITY] = rotation @ se3.hat(-body), rotation
    velocity[..., ERROR] = moving = apply(rotation, body)

    gain, damping, masses_kg = mass_gain[:, None, None], damping[:, None, None], masses_kg[:, None]
    rows = -(masses_kg * gain * damping)[..., None] * velocity
    rows[..., _MASS] = masses_kg * (gravity_m_s2 - damping * moving)
    rows[..., _DAMPING] = -masses_kg * gain * moving
    rows[..., ERROR] = gain * rows[..., _MASS] + has_load[:, None] * loads_n - force[..., VALUE]
    rows[..., _LOAD] = has_load[:, None, None] * _EYE
    rows[..., _ROTATION] -= force[..., D_ROTATION]
    rows[..., _STRAIN], rows[..., _WRENCH] = -force[..., D_OWN_STRAIN], -force[..., D_VARIABLES]
    inner, beyond = rows[:, :-1], force[:, 1:]
    inner[..., _NEXT_ROTATION], inner[..., _NEXT_STRAIN] = beyond[..., D_ROTATION], beyond[..., D_OWN_STRAIN]
    inner[..., _WRENCH] += beyond[..., D_VARIABLES]
    inner[..., ERROR] += beyond[..., VALUE]
    return rows, velocity


class MomentumFactor:
    """Over each interval, the net force F changes a node's momentum, and its velocity u moves it:

        e = [(1 − θ) F₀ + θ F₁ − m (u₁ − u₀) / Δt;  p₁ − p₀ − Δt (u₀ + u₁) / 2]

    A θ a little over a half damps the vibrations that are too fast for the slices to follow.
    """

    def __init__(self, field: WrenchField) -> None:
        self._field, self._force = field, ForceFactor(field)
        self.columns = field.variables.in_both_slices(self._force.columns)
        self._late_share = _LATE_SHARE if field.rod.masses_kg.any() else 1.0
        length_m = field.rod.grid.length_m
        drift = (_DRIFT * length_m) ** 2 * length_m / field.rod.grid.shares_m
        self._information = (
            np.eye(6) / np.column_stack([self._force.variance, drift]).repeat(3, axis=1)[..., None]
        )

    def linearize(self, run: Run) -> Linearized:
        nodes, (force, velocity), spans_s = run.nodes, self._force.rows(run), run.spans_s[:, None]
        ends = nodes[:-1], nodes[1:], force[:-1], force[1:], velocity[:-1], velocity[1:]
        gain, width = self._force.mass_gain(run)[1:, None], force.shape[-1] - 1
        rows = momentum_rows(*ends, spans_s, self._field.rod.masses_kg, gain, self._late_share)
        rows[..., _COMPLIANCE:ERROR:width] += rows[..., _MASS:ERROR:width]
        return Linearized(rows, weakened(self._information, spans_s[..., None] ** _SPAN_POWERS))


@twin
def momentum_rows(
    earlier: Array,
    later: Array,
    earlier_force: Array,
    later_force: Array,
    earlier_velocity: Array,
    later_velocity: Array,
    span_s: Array,
    mass_kg: Array,
    mass_gain: Array,
    late_share: float,
) -> Array:
    """[..., 6, 2 W + 1], from a node's state and its `force_rows` in both slices."""
    span_s, width = span_s[..., None, None], later_force.shape[-1] - 1
    rate, gain = mass_kg[..., None, None] / span_s, mass_gain[..., None, None]
    ends = []
    for pose, force, velocity, sign, share in (
        (pose_of(earlier), earlier_force, earlier_velocity, -1, 1 - late_share),
        (pose_of(later), later_force, later_velocity, 1, late_share),
    ):
        moved = -span_s / 2 * velocity
        moved[..., _POSITION] = sign * pose[..., :3, :3]
        moved[..., ERROR] += sign * pose[..., :3, 3]
        ends.append(np.concatenate([share * force - sign * gain * rate * velocity, moved], axis=-2))
    rows: Array = np.concatenate([ends[0][..., :ERROR], ends[1]], axis=-1)
    rows[..., ERROR] += ends[0][..., ERROR]
    rows[..., :3, width + _MASS] -= rate[..., 0] * (later_velocity[..., ERROR] - earlier_velocity[..., ERROR])
    return rows
