"""How smoothly a moving base moves. The paper's base keeps still."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.setting import Floats
from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, Linearized, Run
from cr_gp_estimator.estimation.model.noise import WhiteNoise, six
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.interpolation import IN_TIME
from cr_gp_estimator.geometry.states import D_POSE, DOF, TWIST


class BaseMotionFactor:
    """The time factor once more on the first node, for its pose and twist:

        e = [ξ − Δt v₀;  v₁ − v₀]

    An arm or a stage moves far more smoothly than the rod that it carries, and every output is relative to
    it.
    """

    def __init__(self, variables: Variables, acceleration_std: Floats) -> None:
        self.columns = variables.in_both_slices(variables.node([0]))
        noise = WhiteNoise(six(acceleration_std) ** 2, np.full(6, np.inf), IN_TIME)
        self._terms = noise.information_terms().reshape(3, -1)

    def linearize(self, run: Run) -> Linearized:
        earlier, spans_s = run.nodes[:-1, :1], run.spans_s[:, None, None]
        rows = states.linearize_difference(earlier, run.nodes[1:, :1])
        rows[..., D_POSE, ERROR] -= spans_s * earlier[..., TWIST]
        rows[..., D_POSE, FIRST.twist] = -spans_s[..., None] * np.eye(6)
        information = run.spans_s[:, None] ** (-3.0, -2.0, -1.0) @ self._terms
        return Linearized(rows, information.reshape(-1, 1, DOF, DOF))
