"""The paper's time factor, e_time of its section "Time Factors"."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, FIRST, Linearized, Run
from cr_gp_estimator.estimation.model.strengths import Strengths
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.states import D_POSE, DOF, TWIST

_EYE = np.eye(6)


class TimeFactor:
    """Joins each node to itself in the next slice. With ξ the logarithm of their relative pose:

        e = [ξ − Δt v₀;  ε₁ − ε₀;  v₁ − v₀]

    Its covariance is the paper's Q_t(Δt): white noise Q1 on acceleration and Q3 on the rate of strain.
    """

    def __init__(self, variables: Variables, strengths: Strengths) -> None:
        self.columns = variables.in_both_slices(variables.node(np.arange(variables.count)))
        self._terms = strengths.at_nodes.information_terms().reshape(3, -1)

    def linearize(self, run: Run) -> Linearized:
        earlier, later, spans_s = run.nodes[:-1], run.nodes[1:], run.spans_s[:, None, None]
        rows = states.linearize_difference(earlier, later)
        rows[..., D_POSE, ERROR] -= spans_s * earlier[..., TWIST]
        rows[..., D_POSE, FIRST.twist] = -spans_s[..., None] * _EYE
        information = run.spans_s[:, None] ** (-3.0, -2.0, -1.0) @ self._terms
        return Linearized(rows, information.reshape(*earlier.shape[:2], DOF, DOF))
