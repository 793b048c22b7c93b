"""The paper's time factor, e_time of its section "Time Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.schema import Prior
from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, Linearized, Run
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.noise import WhiteNoise
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.strengths import (
    ACCELERATION,
    STRAIN_RATE,
)
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.interpolation import IN_TIME
from cr_gp_estimator.geometry.states import D_POSE, TWIST

_DENSITIES = np.array([ACCELERATION, STRAIN_RATE])


class TimeFactor:
    """Joins each node to itself in the next slice. With ξ the logarithm of their relative pose:

        e = [ξ − Δt v₀;  ε₁ − ε₀;  v₁ − v₀]

    Its covariance is the paper's Q_t(Δt): white noise Q1 on acceleration and Q3 on the rate of strain.
    """

    def __init__(self, variables: Variables, grid: Grid, profile: Profile, prior: Prior) -> None:
        self.columns = variables.in_both_slices(variables.node(np.arange(variables.count)))
        # Each node stands for its own stretch of rod, over which the noise averages out.
        reference_m = 1.0 if prior.is_derived else prior.reference_spacing_m
        scale = reference_m / grid.shares_m[:, None] if reference_m else np.ones((grid.count, 1))
        softness = profile.compliance(grid.arclengths_m) ** 2
        self._scales = scale[:, None] * np.stack([np.ones_like(softness), softness], axis=1)

    def noise(self, strengths: Array) -> WhiteNoise:
        """At each node, under one slice's strengths."""
        densities = self._scales * strengths[_DENSITIES]
        return WhiteNoise(densities[:, 0], densities[:, 1], IN_TIME)

    def linearize(self, run: Run) -> Linearized:
        densities = self._scales * run.strengths[1:, None].take(_DENSITIES, axis=2)
        return Linearized(*linearize_time(run.nodes[:-1], run.nodes[1:], run.spans_s[:, None], densities))


@twin
def linearize_time(earlier: Array, later: Array, span_s: Array, densities: Array) -> tuple[Array, Array]:
    """The factor's rows and information, where `densities` [..., 2, 6] are Q1 and Q3."""
    rows = states.linearize_difference(earlier, later)
    rows[..., D_POSE, ERROR] -= span_s[..., None] * earlier[..., TWIST]
    rows[..., D_POSE, FIRST.twist] = -span_s[..., None, None] * np.eye(6)
    return rows, WhiteNoise(densities[..., 0, :], densities[..., 1, :], IN_TIME).information(span_s)
