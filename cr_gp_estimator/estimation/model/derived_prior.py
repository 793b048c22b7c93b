"""The prior of a robot that gives none: its strengths follow from the length, the sensors and the motion.

All numbers here are in radians, robot lengths and seconds, and come as (shear, stretch, bend, torsion).
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.grid import Grid
from cr_gp_estimator.estimation.model.mechanics.conditions import U
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import RATES
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import CURVATURE, ORIENTATION, POSITION

T = {
    "a_shear": 0.002,
    "a_stretch": 0.021,
    "a_bend": 0.3,
    "a_tors": 0.025,
    "a_gain": 3.5,
    "a_gain_lin": 0.4,
    "a_gain_tors": 0.5,
    "tors_bend": 0.045,
    "g_floor": 0.1,
    "g_amp": 0.165,
    "g_gain": 1.1,
    "g_shear": 1.0,
    "g_stretch": 0.8,
    "g_tors": 3.5,
    "g_max": 5.0, "t_max": 1.5, "x_shear": 0.05,
    "accel_open": 0.04,
    "s0": 0.015,
    "k_excess": 35.0,
    "g_uneven": 0.03,
    "s_up": 0.002,
    "a_tors_seen": 4.0,
    "power": 4.5,
    "tau_rest": 0.15,
    "tau_grad": 0.15,
    "walk": 3.0,
    "walk_v": 0.025,
    "walk_lin": 1.0,
    "tw": 1.2,
    "tw_v": 0.1,
    "tw_lin": 1.0,
    "v_floor": 0.2,
    "acc_floor": 1.0,
    "acc_gain": 16.0,
    "acc_lin": 1.0,
    "attack": 0.05,
    "release": 0.8,
    "interp": 1.0,
    "sub": 1.0,
}


class DerivedPrior:
    def __init__(self, config: Config, grid: Grid, models: Mapping[str, SensorModel]) -> None:
        profile, length_m, axis = Profile(config), grid.length_m, config.robot.axis
        self._loosen = U["loosen"] ** 2 if config.mechanics else 1.0
        self._period_s = 1 / config.window.rate_hz
        along = (np.arange(3) == axis).astype(int)
        self._kinds = np.r_[along, 2 + along]
        pooled = (self._kinds[:, None] == np.arange(4)).astype(float)
        self._pool = pooled / pooled.sum(axis=0)
        self._rest, compliance = profile.rest_strain(grid.arclengths_m), profile.compliance(grid.arclengths_m)
        self._strain_unit, self._twist_unit = np.repeat([1.0, 1 / length_m], 3), np.repeat([length_m, 1.0], 3)
        self._strain_scale = 1 / (compliance * self._strain_unit)
        self._shares, self._spans = grid.shares_m / length_m, grid.spans_m / length_m
        seen = sum(
            min(model.measures(quantity), 2) / 2
            for model in models.values()
            for quantity in (POSITION, ORIENTATION, CURVATURE)
            if model.sensor.arclength_m > 0 or quantity == CURVATURE
        )
        self._seen_gradients = max(seen - 1, 1.0)
        self._floor = np.array([T["a_shear"], T["a_stretch"], T["a_bend"], T["a_tors"]]) ** 2
        self._axis = axis
        seen = any(
            model.measures(ORIENTATION) == 3 and model.sensor.arclength_m > 0 for model in models.values()
        )
        self._torsion_gain = T["a_tors_seen"] if seen else T["a_gain_tors"]
        self._extensible = config.robot.extensible
        if config.robot.extensible:
            self._floor[:2] = T["x_shear"]**2, 0.2**2
        strain, twist = self._strain_unit**2, self._twist_unit**2
        self._units = config.prior.scale**2 * np.array(
            [
                strain * length_m,
                strain / length_m,
                strain * length_m,
                twist / length_m,
                twist * length_m,
                strain / length_m,
                twist,
                strain,
            ]
        )
        self.reset()

    def reset(self) -> None:
        self._excess = 0.0
        # Mean squares of strain, of its gradient, of twist, and of the change of twist per root second.
        self._motion = np.array(
            [[0, 0.02*self._extensible, 0.5, 0.5 * (self._torsion_gain>1)], [0, 0, 1.0, 0], [0.25, 0.25, 0.5, 0.5], [1.0, 1.0, 4.0, 4.0], [0, 0, 0, 0]]
        )

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        strain = (later[:, RATES][:, :6] - self._rest) * self._strain_scale
        twist = later[:, RATES][:, 6:] / self._twist_unit
        change = twist - earlier[:, RATES][:, 6:] / self._twist_unit
        gradient = (1 / self._spans) @ (strain[1:] - strain[:-1]) ** 2
        squares = np.array([
            self._shares @ strain**2,
            gradient,
            self._shares @ twist**2,
            self._shares @ change**2 / span_s,
            gradient - (strain[-1] - strain[0]) ** 2,
        ]) @ self._pool  # fmt: skip
        stretch = float(self._shares @ strain[:, self._axis])
        excess = max(stretch - T["s_up"], -stretch - T["s0"], 0.0) ** 2
        rising, falling = (1 - math.exp(-span_s / T[key]) for key in ("attack", "release"))
        self._excess += (rising if excess > self._excess else falling) * (excess - self._excess)
        self._motion = self._motion + np.where(squares > self._motion, rising, falling) * (
            squares - self._motion
        )

    def levels(self) -> Array:
        strain, gradient, twist, change, uneven = self._motion
        size = (
            self._floor
            + np.array([T["a_gain_lin"], T["a_gain_lin"], T["a_gain"], self._torsion_gain]) * strain
        )
        if not self._extensible:
            size[:2] = self._floor[:2]
        size[3] += T["tors_bend"] ** 2 * strain[2]
        rough = size * np.array([T["g_shear"], T["g_stretch"], 0, T["g_tors"]]) ** 2
        rough[2] = (T["g_floor"] ** 2 + T["g_amp"] ** 2 * strain[2] + T["g_gain"] * gradient[2]) / min(
            self._seen_gradients, 3.0
        ) ** T["power"] + T["g_uneven"] * uneven[2] / self._seen_gradients
        if not self._extensible:
            rough[2] += T["k_excess"] ** 2 * self._excess
        rough[2] = min(rough[2], T["g_max"] ** 2)
        rough[3] = min(rough[3], T["t_max"] ** 2)
        speed = (twist + T["v_floor"] ** 2) * np.array([0, 0, 1, 1])
        walk = np.array([T["walk_lin"]] * 2 + [T["walk"]] * 2) * rough + T["walk_v"] * speed
        twist_gradient = np.array([T["tw_lin"]] * 2 + [T["tw"]] * 2) * rough + T["tw_v"] * speed
        acceleration = (
            T["acc_floor"] ** 2 * np.array([T["acc_lin"] ** 2] * 2 + [1, 1]) + T["acc_gain"] * change
        )
        dt = self._period_s
        levels = np.array(
            [
                size * T["tau_rest"] / dt,
                rough * T["tau_grad"] / dt,
                walk,
                twist_gradient / dt,
                acceleration,
                T["sub"] * rough,
                T["interp"] * change,
                0.14 * change * dt**2,
            ]
        )
        levels[2:5] *= self._loosen
        levels[5] *= 1.0 if self._loosen == 1 else U["sub"] ** 2
        return levels[:, self._kinds] * self._units
