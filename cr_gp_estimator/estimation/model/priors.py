"""The time, space and boundary factors, evaluated for whole slices at once.

A linearised factor is `[Jacobian | error]`. Weighted and multiplied by itself it becomes a *Gram* matrix,
which holds the Hessian, the gradient (last column) and twice the cost (last entry).
"""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.schema import Boundary
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.rod import Rod, Site
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.geometry.states import D_POSE, D_STRAIN, D_TWIST, DOF, STRAIN, TWIST

_EYE = np.eye(6)
# Holds a bias block's unused pose still in both slices.
_PIN = np.diag(np.isin(np.arange(2 * DOF + 1), np.r_[0:6, DOF : DOF + 6]).astype(float))


def time_factors(slices: Array, spans_s: Array) -> Array:
    """[K - 1, blocks, 18, 37], for each block in a slice and in the next."""
    factors = states.linearize_difference(slices[:-1], slices[1:])
    factors[..., D_POSE, D_TWIST] = -spans_s[:, None, None, None] * _EYE
    factors[..., D_POSE, -1] -= spans_s[:, None, None] * slices[:-1, :, TWIST]
    return factors


class SpaceFactors:
    """Joins each node to the next.

    The twist error is the paper's less `ad(twist)` times the pose error, which leaves it a constant
    covariance and the form `v1 - v0 + ad(xi) v`, with `xi` the relative pose. In the paper `v` is `v0`.
    """

    def __init__(self, rod: Rod, midpoint: bool) -> None:
        self._nodes, self._far_share = rod.nodes, 0.5 if midpoint else 0.0
        rest, compliance = rod.profile.rest_strain(rod.arclengths_m), rod.profile.compliance(rod.arclengths_m)
        # At constant load, (xi, far strain - near strain) is `gain * near strain + offset`.
        ratio = compliance[1:] / compliance[:-1]
        gain = np.hstack([rod.spacing_m * (1 + ratio) / 2, ratio - 1])
        at_rest = np.hstack(
            [rod.profile.rest_motion(rod.arclengths_m[:-1], rod.spacing_m), np.diff(rest, axis=0)]
        )
        self._gain = gain[..., None] * np.vstack([_EYE, _EYE])
        self._offset = at_rest - apply(self._gain, rest[:-1])

    def linearize(self, slices: Array) -> Array:
        """[K, N - 1, 18, 37]."""
        near, far = slices[:, : self._nodes - 1], slices[:, 1 : self._nodes]
        factors = states.linearize_difference(near, far)
        relative, twist_rows = factors[..., D_POSE, :], factors[..., D_TWIST, :]
        twist = near[..., TWIST] + self._far_share * twist_rows[..., -1]
        # The last column is linear in xi as well, so one product gives both the Jacobian and the value.
        twist_rows -= se3.ad(twist) @ relative
        carry = se3.ad(relative[..., -1])
        twist_rows[..., D_TWIST] += (1 - self._far_share) * carry
        twist_rows[..., DOF + 12 : DOF + 18] += self._far_share * carry
        factors[..., :12, D_STRAIN] -= self._gain
        factors[..., :12, -1] -= apply(self._gain, near[..., STRAIN]) + self._offset
        return factors


class BoundaryFactor:
    """Holds any subset of the state at one arclength, in every slice."""

    def __init__(self, boundary: Boundary, rod: Rod) -> None:
        self.site = Site(rod, boundary.arclength_m)
        strain = np.array(boundary.strain or rod.profile.rest_strain(np.array(boundary.arclength_m)))
        self._target = states.pack(se3.from_xyz_quat(boundary.pose), strain, np.array(boundary.twist))[None]
        parts = (boundary.pose_std, boundary.strain_std, boundary.twist_std)
        self._scale = 1 / np.concatenate([six(std or (np.inf,)) for std in parts])[:, None]

    def whitened(self, slices: Array) -> Array:
        """[K, 18, 37], for the two nodes of its segment."""
        state, state_D_nodes = self.site.in_segment(slices)
        factors = states.linearize_difference(self._target.repeat(len(state), axis=0), state)
        factors[..., :-1] = factors[..., DOF:-1] @ state_D_nodes
        return self._scale * factors


class Priors:
    """Everything that is known without a sensor."""

    def __init__(self, config: Config, rod: Rod) -> None:
        self._rod = rod
        self._boundaries = [BoundaryFactor(boundary, rod) for boundary in config.boundaries.values()]
        self._space = SpaceFactors(rod, config.prior.midpoint_coupling)
        space_noise = rod.space_noise(np.arange(rod.nodes - 1))
        self._space_information = np.linalg.inv(space_noise.covariance(np.array(rod.spacing_m)))

        terms = np.zeros((3, rod.blocks, DOF, DOF))
        terms[:, : rod.nodes] = rod.time_noise(rod.arclengths_m).information_terms()
        if config.prior.reference_spacing_m:
            # Each node stands for its own stretch of rod, which at either end is half as long.
            terms *= rod.spacing_m / config.prior.reference_spacing_m
            terms[:, [0, rod.nodes - 1]] /= 2
        walk_std = np.ones((rod.blocks, DOF))
        # Too weak to matter once there is data, but the first slice has no past to fix its velocities.
        start_std = np.tile(
            np.repeat([100 * rod.length_m, 100, 100, 100 / rod.length_m, 10 * rod.length_m, 10], 3),
            (rod.blocks, 1),
        )
        for name, (block, first) in rod.bias_slots.items():
            walk_std[block, 6 + first : 9 + first] = config.sensors[name].bias_walk_std
            start_std[block, 6 + first : 9 + first] = config.sensors[name].bias_std
        for block in range(rod.nodes, rod.blocks):
            terms[2, block, 6:, 6:] = np.diag(walk_std[block, 6:] ** -2.0)
        self._time_terms = terms.reshape(3, -1)
        self.start_information = start_std.ravel() ** -2.0

    def within_slices(self, slices: Array) -> Array:
        """Gram matrices [K, N - 1, 37, 37] of each segment: its space factor and any boundary on it."""
        factors = self._space.linearize(slices)
        grams = transposed(factors) @ (self._space_information @ factors)
        for boundary in self._boundaries:
            whitened = boundary.whitened(slices)
            grams[:, boundary.site.segment] += transposed(whitened) @ whitened.copy()
        return grams

    def between_slices(self, slices: Array, spans_s: Array) -> Array:
        """Gram matrices [K - 1, blocks, 37, 37] of each block's time factor."""
        factors = time_factors(slices, spans_s)
        information = (spans_s[:, None] ** (-3.0, -2.0, -1.0) @ self._time_terms).reshape(
            -1, self._rod.blocks, DOF, DOF
        )
        grams = transposed(factors) @ (information @ factors)
        if self._rod.blocks > self._rod.nodes:
            grams[:, self._rod.nodes :] += _PIN
        return grams
