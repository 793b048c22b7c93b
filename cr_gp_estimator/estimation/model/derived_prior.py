"""The prior of a robot that gives none: its strengths follow from the length, the sensors and the motion.

All numbers here are in radians, robot lengths and seconds. They are one compromise over the robots in
docs/accuracy.md, and nothing is set for a single robot.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import RATES
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import CURVATURE, ORIENTATION, POSITION

# The six axes of strain and of twist come in four kinds. Lists of four below are in this order.
_SHEAR, _STRETCH, _BEND, _TORSION = range(4)

# The size of strain about its rest value. Its variance is a floor, plus a gain times what has been seen.
_SIZE_STD, _EXTENSIBLE_STD = (0.002, 0.028, 0.3, 0.03), (0.05, 0.2)
_SIZE_GAIN = (0.4, 0.4, 2.6, 0.5)
_SEEN_TORSION_GAIN = 4.0  # a gain over 1 on what no sensor sees would feed on itself
_TORSION_PER_BEND = 0.045

# Roughness is the variance of the gradient of strain. For all but bend it is a multiple of the size.
_GRADIENT_PER_SIZE = (1.0, 0.8, 0.0, 4.0)
_MOST_GRADIENT = (math.inf, math.inf, 5.0, 1.5)
_BEND_GRADIENT_STD, _GRADIENT_PER_BEND, _GRADIENT_GAIN, _UNEVEN_GAIN = 0.1, 0.165, 0.85, 0.03
# Where sensors pin more of the shape, less of it is left to the prior.
_SMOOTHING_POWER, _MOST_SMOOTHING = 4.5, 3.0
# A rod that seems to stretch or shrink by more than this is bent less evenly than the prior lets it.
_USUAL_STRETCH, _GRADIENT_PER_EXCESS = (-0.015, 0.002), 35.0

# Slices within this time of each other repeat one belief about the shape, so they share its weight.
_BELIEF_S = 0.15
# The rate of strain and the gradient of twist follow the roughness and the angular speed.
_RATE_PER_ROUGHNESS, _RATE_PER_SPEED = (1.0, 1.0, 3.0, 3.0), 0.025
_TWIST_PER_ROUGHNESS, _TWIST_PER_SPEED = (1.0, 1.0, 1.2, 1.2), 0.1
_LEAST_SPEED = 0.2
_LEAST_ACCELERATION, _ACCELERATION_GAIN = 1.0, 16.0
_OPEN_RATE_PER_CHANGE = 0.14
# Slices further apart than this miss much of a rod's vibration, so more is open than their changes show.
_RESOLVED_S = 1 / 30

# With mechanics, which knows the loads, less is left open over time and far less between nodes.
_MECHANICS_IN_TIME, _MECHANICS_ALONG = 0.75, 0.05

# The running averages rise quickly, so that a sudden motion is followed, and fall slowly.
_RISE_S, _FALL_S = 0.05, 0.8


class DerivedPrior:
    def __init__(self, config: Config, grid: Grid, models: Mapping[str, SensorModel], slack: float) -> None:
        profile, length_m = Profile(config), grid.length_m
        self._axis, self._extensible = config.robot.axis, config.robot.extensible
        self._period_s = 1 / config.window.rate_hz
        along = (np.arange(3) == self._axis).astype(int)
        self._kinds = np.r_[along, _BEND + along]
        members = (self._kinds[:, None] == np.arange(4)).astype(float)
        self._kind_mean = members / members.sum(axis=0)

        strain_unit, self._twist_unit = np.repeat([1.0, 1 / length_m], 3), np.repeat([length_m, 1.0], 3)
        self._rest = profile.rest_strain(grid.arclengths_m)
        self._strain_unit = strain_unit * profile.compliance(grid.arclengths_m)
        self._shares, self._spans = grid.shares_m / length_m, grid.spans_m / length_m
        self._si_units = _si_units(config, slack, strain_unit**2, self._twist_unit**2)

        self._seen_gradients = _seen_gradients(models)
        sees_torsion = any(m.measures(ORIENTATION) == 3 and m.sensor.arclength_m > 0 for m in models.values())
        self._least_size, self._size_gain = np.square(_SIZE_STD), np.array(_SIZE_GAIN)
        if self._extensible:
            self._least_size[:_BEND] = np.square(_EXTENSIBLE_STD)
        else:
            self._size_gain[:_BEND] = 0.0
        if sees_torsion:
            self._size_gain[_TORSION] = _SEEN_TORSION_GAIN

        # The running mean squares. They start as for a robot that is well bent and moving.
        self._excess = 0.0
        self._motion = np.array([
            [0.0, 0.02, 0.5, 0.5 * sees_torsion],  # strain
            [0.0, 0.0, 1.0, 0.0],  # its gradient
            [0.0, 0.0, 0.0, 0.0],  # the part of that gradient that is not constant
            [0.25, 0.25, 0.5, 0.5],  # twist
            [1.0, 1.0, 4.0, 4.0],  # its change in a second
        ])  # fmt: skip

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        """Take in the nodes of the two newest slices."""
        strain = (later[:, RATES][:, :6] - self._rest) / self._strain_unit
        twist = later[:, RATES][:, 6:] / self._twist_unit
        change = twist - earlier[:, RATES][:, 6:] / self._twist_unit
        gradient = (1 / self._spans) @ (strain[1:] - strain[:-1]) ** 2
        squares = np.array([
            self._shares @ strain**2,
            gradient,
            gradient - (strain[-1] - strain[0]) ** 2,
            self._shares @ twist**2,
            self._shares @ change**2 / span_s,
        ]) @ self._kind_mean  # fmt: skip
        rising, falling = 1 - math.exp(-span_s / _RISE_S), 1 - math.exp(-span_s / _FALL_S)
        self._motion += np.where(squares > self._motion, rising, falling) * (squares - self._motion)
        if not self._extensible:
            stretch = float(self._shares @ strain[:, self._axis])
            excess = max(_USUAL_STRETCH[0] - stretch, stretch - _USUAL_STRETCH[1], 0.0) ** 2
            self._excess += (rising if excess > self._excess else falling) * (excess - self._excess)

    def strengths(self) -> Array:
        """[8, 6] for the next slice, as the module `strengths` lays them out."""
        strain, _, _, twist, change = self._motion
        size = self._least_size + self._size_gain * strain
        size[_TORSION] += _TORSION_PER_BEND**2 * strain[_BEND]
        roughness = size * np.square(_GRADIENT_PER_SIZE)
        roughness[_BEND] = self._bend_roughness()
        roughness = np.minimum(roughness, np.square(_MOST_GRADIENT))
        speed = (twist + _LEAST_SPEED**2) * (0, 0, 1, 1)
        by_kind = np.array([
            size * _BELIEF_S / self._period_s,
            roughness * _BELIEF_S / self._period_s,
            roughness * _RATE_PER_ROUGHNESS + speed * _RATE_PER_SPEED,
            (roughness * _TWIST_PER_ROUGHNESS + speed * _TWIST_PER_SPEED) / self._period_s,
            _LEAST_ACCELERATION**2 + _ACCELERATION_GAIN * change,
            roughness,
            change * min(max(self._period_s / _RESOLVED_S, 1.0), 2.0) ** 2,
            _OPEN_RATE_PER_CHANGE * change * self._period_s**2,
        ])  # fmt: skip
        return by_kind[:, self._kinds] * self._si_units

    def _bend_roughness(self) -> float:
        bend, gradient, uneven = self._motion[:3, _BEND].tolist()
        expected = _BEND_GRADIENT_STD**2 + _GRADIENT_PER_BEND**2 * bend + _GRADIENT_GAIN * gradient
        return (
            expected / min(self._seen_gradients, _MOST_SMOOTHING) ** _SMOOTHING_POWER
            + _UNEVEN_GAIN * uneven / self._seen_gradients
            + _GRADIENT_PER_EXCESS**2 * self._excess
        )


def _seen_gradients(models: Mapping[str, SensorModel]) -> float:
    """How many numbers of each plane's curvature the sensors give beyond its mean, and at least 1."""
    seen = sum(
        min(model.measures(quantity), 2) / 2
        for model in models.values()
        for quantity in (POSITION, ORIENTATION, CURVATURE)
        if model.sensor.arclength_m > 0 or quantity == CURVATURE
    )
    return max(seen - 1, 1.0)


def _si_units(config: Config, slack: float, strain: Array, twist: Array) -> Array:
    """[8, 6]: what takes each strength to SI units, given the squared units of strain and twist."""
    length_m = config.robot.length_m
    in_time, along = (
        ((slack * _MECHANICS_IN_TIME) ** 2, _MECHANICS_ALONG**2) if config.mechanics else (1.0, 1.0)
    )
    return config.prior.scale**2 * np.array([
        strain * length_m,
        strain / length_m,
        in_time * strain * length_m,
        in_time * twist / length_m,
        in_time * twist * length_m,
        along * strain / length_m,
        twist,
        strain,
    ])  # fmt: skip
