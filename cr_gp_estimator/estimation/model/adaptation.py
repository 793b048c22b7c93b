"""The settings of the factors that follow the motion. Each slice gets its own from the slices before it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.derived_prior import DerivedPrior
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.conditions import ConditionTracker
from cr_gp_estimator.estimation.model.strengths import given_strengths
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import SensorModel, needs

# A push can pass for a change of unmeasured tensions, so loads and motion get this many times the room.
_UNKNOWN_TENSIONS = 2.5


class Adaptation:
    def __init__(
        self,
        config: Config,
        grid: Grid,
        variables: Variables,
        models: Mapping[str, SensorModel],
        mechanics: WrenchField | None,
    ) -> None:
        self._config, self._variables = config, variables
        measured = {
            tendon for m in models.values() if needs.TENSIONS in m.needs for tendon in m.sensor.tendons or ()
        }
        slack = _UNKNOWN_TENSIONS if mechanics and set(mechanics.rod.tendons) - measured else 1.0
        self._prior = DerivedPrior(config, grid, models, slack) if config.prior.is_derived else None
        self._conditions = mechanics and ConditionTracker(mechanics.rod, variables, slack, config.prior.scale)

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        """Take in the two newest slices."""
        if self._prior:
            self._prior.observe(self._variables.states(earlier), self._variables.states(later), span_s)
        if self._conditions:
            self._conditions.observe(earlier, later, span_s)

    def settings(self) -> Array:
        """For the next slice, flat: the prior's strengths, then the conditions of the mechanics."""
        strengths = (self._prior.strengths() if self._prior else given_strengths(self._config)).ravel()
        return np.concatenate([strengths, self._conditions.settings()]) if self._conditions else strengths
