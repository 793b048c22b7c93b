"""The paper's arclength factor, e_space of its section "Arclength Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.schema import Prior
from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, SECOND, Linearized, Run
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.strengths import (
    STRAIN_GRADIENT,
    TWIST_GRADIENT,
)
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, Indices, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.interpolation import IN_SPACE
from cr_gp_estimator.geometry.states import D_POSE, D_TWIST, STRAIN, TWIST

_POSE_AND_STRAIN = slice(0, 12)


class SpaceFactor:
    """Joins each node to the next along the rod. With ξ the logarithm of their relative pose:

        e = [ξ − Δs ε₀;  ε₁ − ε₀;  v₁ − v₀ + ad(ξ) v]

    The third error is the paper's less ad(v₀) times the first. That leaves the cost as it is, and makes the
    covariance Q_s(Δs) constant: white noise Q2 on the gradient of strain and Q3 on that of twist. In the
    paper v is v₀; with midpoint coupling it is the mean of v₀ and v₁. With a profile, the first two errors
    are taken against a rod of that rest shape and compliance under a constant load.
    """

    def __init__(self, variables: Variables, grid: Grid, profile: Profile, prior: Prior) -> None:
        self.columns = variables.segments()
        self._far_share = 0.5 if prior.midpoint_coupling or prior.is_derived else 0.0
        self._commutator_m2 = grid.spans_m**2 / 12 * prior.is_derived
        softness = profile.compliance(grid.middles_m) ** 2
        self._information = WhiteNoise(softness, softness, IN_SPACE).information(grid.spans_m)
        self._densities = by_row(STRAIN_GRADIENT, STRAIN_GRADIENT, TWIST_GRADIENT)

        rest, compliance = profile.rest_strain(grid.arclengths_m), profile.compliance(grid.arclengths_m)
        # At constant load, (ξ, ε₁ − ε₀) is `gain * ε₀ + offset`.
        ratio = compliance[1:] / compliance[:-1]
        gain = np.hstack([grid.spans_m[:, None] * (1 + ratio) / 2, ratio - 1])
        at_rest = np.hstack(
            [profile.rest_motion(grid.arclengths_m[:-1], grid.spans_m), np.diff(rest, axis=0)]
        )
        at_rest[:, :6] -= self._commutator_m2[:, None] * apply(
            se3.ad(rest[:-1]), rest[1:]
        )  # a term of its own
        self._expected = np.zeros((grid.count - 1, 12, 13))
        self._expected[..., :6] = gain[..., None] * np.vstack([np.eye(6)] * 2)
        self._expected[..., -1] = at_rest - apply(self._expected[..., :6], rest[:-1])

    def linearize(self, run: Run) -> Linearized:
        near, far = run.nodes[:, :-1], run.nodes[:, 1:]
        rows = linearize_space(near, far, self._far_share, self._expected, self._commutator_m2)
        densities = run.strengths.reshape(len(rows), 1, -1).take(self._densities, axis=2)
        return Linearized(rows, weakened(self._information, densities))


def by_row(*strengths: int) -> Indices:
    """[18]: where in a slice's flattened strengths the density of each row of an error is."""
    return (6 * np.array(strengths)[:, None] + np.arange(6)).ravel()


@twin
def weakened(information: Array, densities: Array) -> Array:
    """From the information under unit densities, that under each row's own."""
    return information / densities[..., None]


@twin
def linearize_space(
    near: Array, far: Array, far_share: float, expected: Array, commutator_m2: Array
) -> Array:
    """`linearize_segments`, less what the strains account for.

    That is `expected` [12, 13] times (ε₀, ε₁, 1), and in ξ a multiple of ad(ε₀) ε₁, which is Δs² / 12 in
    the Magnus series. Without that, a segment whose bend varies seems sheared.
    """
    rows = linearize_segments(near, far, far_share)
    near, far, weight = near[..., STRAIN], far[..., STRAIN], commutator_m2[..., None]
    for strain, gain, end in ((near, expected[..., :6], FIRST), (far, expected[..., 6:12], SECOND)):
        rows[..., _POSE_AND_STRAIN, ERROR] -= apply(gain, strain)
        rows[..., _POSE_AND_STRAIN, end.strain] -= gain
    rows[..., _POSE_AND_STRAIN, ERROR] -= expected[..., -1]
    ad_near = se3.ad(weight * near)
    rows[..., D_POSE, ERROR] -= apply(ad_near, far)
    rows[..., D_POSE, FIRST.strain] += se3.ad(weight * far)
    rows[..., D_POSE, SECOND.strain] -= ad_near
    return rows


@twin
def linearize_segments(near: Array, far: Array, far_share: float) -> Array:
    """The rows [..., 18, 37] of [ξ;  ε₁ − ε₀;  v₁ − v₀ + ad(ξ) v], where v has that share of v₁."""
    rows = states.linearize_difference(near, far)
    xi_rows, twist_rows = rows[..., D_POSE, :], rows[..., D_TWIST, :]
    twist = near[..., TWIST] + far_share * twist_rows[..., ERROR]
    # ad(ξ) v = −ad(v) ξ is linear in ξ, so one product gives both its value and its Jacobian through ξ.
    twist_rows -= se3.ad(twist) @ xi_rows
    ad_xi = se3.ad(xi_rows[..., ERROR])
    twist_rows[..., FIRST.twist] += (1 - far_share) * ad_xi
    twist_rows[..., SECOND.twist] += far_share * ad_xi
    return rows
