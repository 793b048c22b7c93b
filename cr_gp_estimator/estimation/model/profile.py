"""The rod's rest shape and compliance as functions of arclength."""

from __future__ import annotations

from functools import reduce

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.schema import Knot
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_SUBSTEPS = 8
_TORSION_FADES = 0.8


class Profile:
    """The prior expects `(strain - rest strain) / compliance`, the load, to vary smoothly along the rod."""

    def __init__(self, config: Config) -> None:
        straight = np.eye(6)[config.robot.axis]
        knots = sorted(config.prior.profile.values(), key=lambda knot: knot.arclength_m) or [Knot(0.0)]
        self._knots_m = np.array([knot.arclength_m for knot in knots])
        self._rest = np.array([straight if knot.rest_strain is None else knot.rest_strain for knot in knots])
        self._compliance = np.array([six(knot.compliance) for knot in knots])
        # Torsion comes from the loads further on, so it fades toward the tip, unless a motor turns the base.
        fades = config.prior.is_derived and config.robot.base != "turning"
        self._fading_1_m = fades * _TORSION_FADES * np.eye(6)[3 + config.robot.axis] / config.robot.length_m

    def rest_strain(self, arclengths_m: Array) -> Array:
        return self._between_knots(self._rest, arclengths_m)

    def compliance(self, arclengths_m: Array) -> Array:
        return self._between_knots(self._compliance, arclengths_m) * (
            1 - arclengths_m[..., None] * self._fading_1_m
        )

    def rest_motion(self, starts_m: Array, spans_m: Array) -> Array:
        """The logarithm of the unloaded rod's relative pose over each span."""
        steps_m = spans_m / _SUBSTEPS
        strains = (self.rest_strain(starts_m + (i + 0.5) * steps_m) for i in range(_SUBSTEPS))
        steps = (se3.exp(steps_m[:, None] * strain) for strain in strains)
        return se3.log(reduce(np.matmul, steps))

    def _between_knots(self, values: Array, arclengths_m: Array) -> Array:
        return np.stack([np.interp(arclengths_m, self._knots_m, column) for column in values.T], axis=-1)
