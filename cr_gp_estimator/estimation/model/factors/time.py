"""The paper's time factor, e_time of its section "Time Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.schema import Prior
from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, Linearized, Run
from cr_gp_estimator.estimation.model.factors.space import by_row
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
from cr_gp_estimator.geometry.interpolation import IN_TIME
from cr_gp_estimator.geometry.states import D_POSE, DOF, TWIST

_MINUS_EYE, _POWERS = -np.eye(6), np.array([-3.0, -2.0, -1.0])
_DENSITIES = by_row(ACCELERATION, STRAIN_RATE, ACCELERATION)


class TimeFactor:
    """Joins each node to itself in the next slice. With ξ the logarithm of their relative pose:

        e = [ξ − Δt v₀;  ε₁ − ε₀;  v₁ − v₀]

    Its covariance is the paper's Q_t(Δt): white noise Q1 on acceleration and Q3 on the rate of strain.
    """

    def __init__(self, variables: Variables, grid: Grid, profile: Profile, prior: Prior) -> None:
        self.columns = variables.in_both_slices(variables.node(np.arange(variables.count)))
        # Each node stands for its own stretch of rod, over which the noise averages out.
        reference_m = 1.0 if prior.is_derived else prior.reference_spacing_m
        self._scale = (reference_m / grid.shares_m if reference_m else np.ones(grid.count))[
            :, None
        ] * np.ones(6)
        self._softness = self._scale * profile.compliance(grid.arclengths_m) ** 2
        self._terms = self.noise(np.ones((ACCELERATION + 1, 6))).information_terms().reshape(3, -1)

    def noise(self, strengths: Array) -> WhiteNoise:
        """At each node, under one slice's strengths."""
        return WhiteNoise(
            self._scale * strengths[ACCELERATION], self._softness * strengths[STRAIN_RATE], IN_TIME
        )

    def linearize(self, run: Run) -> Linearized:
        earlier, later, spans_s = run.nodes[:-1], run.nodes[1:], run.spans_s[:, None, None]
        rows = states.linearize_difference(earlier, later)
        rows[..., D_POSE, ERROR] -= spans_s * earlier[..., TWIST]
        rows[..., D_POSE, FIRST.twist] = spans_s[..., None] * _MINUS_EYE
        information = run.spans_s[:, None] ** _POWERS @ self._terms
        densities = run.strengths[1:].reshape(len(rows), -1).take(_DENSITIES, axis=1)
        return Linearized(rows, information.reshape(*earlier.shape[:2], DOF, DOF) / densities)
