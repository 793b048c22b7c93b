"""Newton's law at each node, which the paper replaces by white noise on acceleration."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Linearized, Run
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.elastic_rod import DAMPING, LOADS, MASS
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.states import TWIST

# The columns of one slice that the force on a node depends on, before the wrench's own variables.
_POSITION, _ROTATION, _STRAIN, _VELOCITY, _NEXT_ROTATION, _NEXT_STRAIN, _LOAD = (
    slice(i, i + 3) for i in range(0, 21, 3)
)
_MASS, _DAMPING, _WRENCH = 21, 22, slice(23, -1)
_EYE = np.eye(3)
# The slack of the balance of forces over a second: in EI / L², and in the mass times a length per second².
_FORCE_SLACK, _INERTIA_SLACK = 0.0037, 0.018
# A slice that stands alone cannot know its inertia, so its balance counts as if held only this long.
_LONE_SLICE_S = 3e-4
_LATE_SHARE = 0.6
# How far a node may stray from the path that its velocity gives, in robot lengths per second^1.5.
_DRIFT = 0.06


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
        self._load_index = rod.loaded.searchsorted(near).clip(max=len(loads) - 1)
        self._has_load = np.isin(near, rod.loaded)[:, None]
        shared = np.tile(np.r_[variables.named(MASS, DAMPING), field.columns], (len(near), 1))
        self.columns = np.hstack([own[:, :9], own[:, 12:15], next_[:, 3:9], loads[self._load_index], shared])
        shares = rod.grid.shares_m / rod.grid.length_m
        inertia_n = rod.masses_kg.sum() * rod.grid.length_m
        #: Of the force on each node, for one second.
        self.variance = shares * ((_FORCE_SLACK * rod.force_n) ** 2 + (_INERTIA_SLACK * inertia_n) ** 2)

    def linearize(self, run: Run) -> Linearized:
        return Linearized(self.rows(run)[0], _EYE * _LONE_SLICE_S / self.variance[:, None, None])

    def rows(self, run: Run) -> tuple[Array, Array]:
        """[K, N, 3, W + 1] of the net force, and of the velocity."""
        rod, places, w = self._field.rod, self._field.variables.places, self._field.at(run)
        velocity = np.zeros((*run.nodes.shape[:2], 3, self.columns.shape[1] + 1))
        body = run.nodes[..., TWIST][..., :3]
        velocity[..., _ROTATION], velocity[..., _VELOCITY] = w.rotation @ se3.hat(-body), w.rotation
        velocity[..., ERROR] = apply(w.rotation, body)

        gain, damping = run.further[:, None, places[MASS]], run.further[:, None, places[DAMPING]]
        masses_kg, moving = rod.masses_kg[:, None], velocity[..., ERROR]
        rows = -(masses_kg * gain * damping)[..., None] * velocity
        rows[..., _MASS] = masses_kg * (rod.gravity_m_s2 - damping * moving)
        rows[..., _DAMPING] = -masses_kg * gain * moving
        loads = run.further[:, places[LOADS]].reshape(len(rows), -1, 3)[:, self._load_index] * self._has_load
        rows[..., ERROR] = gain * rows[..., _MASS] + loads - w.values[:, :, 0]
        rows[..., _LOAD] = self._has_load[..., None] * _EYE
        rows[..., _ROTATION] -= w.D_rotation[:, :, 0]
        rows[..., _STRAIN], rows[..., _WRENCH] = -w.D_strain[:, :, 0], -w.D_variables[:, :, 0]
        inner = rows[:, :-1]
        inner[..., _NEXT_ROTATION], inner[..., _NEXT_STRAIN] = w.D_rotation[:, 1:, 0], w.D_strain[:, 1:, 0]
        inner[..., _WRENCH] += w.D_variables[:, 1:, 0]
        inner[..., ERROR] += w.values[:, 1:, 0]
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
        self._drift = (_DRIFT * length_m) ** 2 * length_m / field.rod.grid.shares_m

    def linearize(self, run: Run) -> Linearized:
        rod, w = self._field.rod, self._field.at(run)
        force, velocity = self._force.rows(run)
        spans_s, width = run.spans_s[:, None, None, None], force.shape[-1] - 1
        gain = run.further[1:, None, None, self._field.variables.places[MASS]]
        rate = rod.masses_kg[:, None, None] / spans_s
        rows = np.empty((len(spans_s), rod.grid.count, 6, 2 * width + 1))
        ends = []
        for which, sign, share in (
            (slice(None, -1), -1, 1 - self._late_share),
            (slice(1, None), 1, self._late_share),
        ):
            moved = -spans_s / 2 * velocity[which]
            moved[..., _POSITION] = sign * w.rotation[which]
            moved[..., ERROR] += sign * w.position_m[which]
            ends.append(
                np.concatenate([share * force[which] - sign * gain * rate * velocity[which], moved], axis=-2)
            )
        rows[..., :width], rows[..., width:] = ends[0][..., :ERROR], ends[1]
        rows[..., ERROR] += ends[0][..., ERROR]
        rows[..., :3, width + _MASS] -= rate[..., 0] * (velocity[1:, ..., ERROR] - velocity[:-1, ..., ERROR])
        variances = np.empty((*rows.shape[:2], 6, 1))
        variances[..., :3, :] = self._force.variance[:, None, None] / spans_s
        variances[..., 3:, :] = self._drift[:, None, None] * spans_s**3
        return Linearized(rows, np.eye(6) / variances)
