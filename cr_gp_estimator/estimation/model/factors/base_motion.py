"""How smoothly a moving base moves. The paper's base keeps still."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration.setting import Floats
from cr_gp_estimator.estimation.model.factors.base import Linearized, Run
from cr_gp_estimator.estimation.model.factors.time import linearize_time
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.variables import Variables


class BaseMotionFactor:
    """The time factor once more on the first node, for its pose and twist:

        e = [ξ − Δt v₀;  v₁ − v₀]

    An arm or a stage moves far more smoothly than the rod that it carries, and every output is relative to
    it.
    """

    def __init__(self, variables: Variables, acceleration_std: Floats) -> None:
        self.columns = variables.in_both_slices(variables.node([0]))
        self._densities = np.array([six(acceleration_std) ** 2, np.full(6, np.inf)])

    def linearize(self, run: Run) -> Linearized:
        base = run.nodes[:, :1]
        return Linearized(*linearize_time(base[:-1], base[1:], run.spans_s[:, None], self._densities))
