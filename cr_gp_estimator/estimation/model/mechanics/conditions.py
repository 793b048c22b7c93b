"""What the mechanics factors take as known in each slice, worked out from the slices before it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model.mechanics.elastic_rod import LOADS, TENSIONS, ElasticRod, U
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import STRAIN

U.update(
    {
        "load_mem": 1.0,
        "load_floor": 0.3,
        "load_tip": 2.0,
        "load_gain": 1.0,
        "load_net": 0.01,
        "load_release": 0.3,
        "load_max": 20.0,
        "slide_rate": 0.1,
        "slide_s": 0.03,
        "slide_hold": 0.0,
        "m_floor": 0.02,
        "m_tendon": 0.05,
        "m_bend": 0.02,
        "m_tors": 1.0,
        "m_tip": 0.3,
        "m_s": 0.3,
        "f_floor": 0.02,
        "f_inertia": 0.3,
        "kin": 2e-3,
        "theta": 0.6,
        "p_lin": 5e-4,
        "p_ang": 3e-3,
        "loosen": 3.0,
        "sub": 0.2,
    }
)


class Conditions(NamedTuple):
    """For K slices."""

    wraps_rad: Array  # [K, N, tendons], as `ElasticRod.wrenches` takes them
    load_densities: Array  # [K, loads]: of the white noise that drives each load (N²/s)
    moment_variance: Array  # [K]: the slack of the balance of moments, over the whole rod (N² m² s)
    unseen_variance: Array  # [K]: of the net force, had no sensor said anything of it (N²)

    @classmethod
    def of(cls, rod: ElasticRod, flat: Array) -> Conditions:
        wraps = rod.grid.count * len(rod.tendons)
        shaped = flat[:, :wraps].reshape(len(flat), rod.grid.count, len(rod.tendons))
        return cls(shaped, flat[:, wraps:-2], flat[:, -2], flat[:, -1])


class ConditionTracker:
    def __init__(self, rod: ElasticRod, variables: Variables) -> None:
        self._rod, self._variables = rod, variables
        grid = rod.grid
        self._across = np.abs(rod.rest[0, :3]) < 0.5
        places = grid.arclengths_m[rod.loaded] / grid.length_m
        shares = np.diff(places, prepend=0.0)
        shares[-1] += U["load_tip"] - 1
        self._floor = (U["load_floor"] * rod.force_n) ** 2 * shares
        self._arms_m = np.linalg.norm(rod.pulls[0, 3:], axis=0)
        self.reset()

    def reset(self) -> None:
        rod = self._rod
        self._turned_rad = np.zeros(rod.grid.count)
        self._rates, self._sliding = np.zeros((2, len(rod.tendons)))
        self._loads_n2 = np.full(len(rod.loaded), rod.force_n**2 / len(rod.loaded))
        self._tendon_nm2, self._bend_nm2 = rod.moment_nm**2 * bool(rod.tendons), rod.moment_nm**2
        self._unseen_n2 = rod.force_n**2 * len(rod.loaded)

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        rod, variables = self._rod, self._variables
        before, after = variables.further(earlier), variables.further(later)
        curvature = variables.states(later)[:, STRAIN][:, 3:]
        bend = np.sqrt(curvature**2 @ self._across)
        self._turned_rad[1:] = np.cumsum(rod.grid.spans_m * (bend[1:] + bend[:-1]) / 2)
        tensions = after[variables.places[TENSIONS]]
        change = (tensions - before[variables.places[TENSIONS]]) / rod.tensions_n
        self._rates += (1 - math.exp(-span_s / U["slide_s"])) * (change / span_s - self._rates)
        now = np.tanh(self._rates / U["slide_rate"])
        self._sliding = now + U["slide_hold"] * (1 - np.abs(now)) * self._sliding
        self._tendon_nm2 = float(((tensions * self._arms_m) ** 2).sum())
        self._bend_nm2 = (self._turned_rad[-1] * rod.moment_nm) ** 2
        loads = after[variables.places[LOADS]].reshape(-1, 3)
        squares = (loads**2).sum(axis=1) + U["load_net"] * (loads.sum(axis=0) ** 2).sum()
        self._loads_n2 = np.minimum(
            np.maximum(squares, math.exp(-span_s / U["load_release"]) * self._loads_n2),
            (U["load_max"] * rod.force_n) ** 2,
        )
        kept = math.exp(-2 * span_s / U["load_mem"])
        self._unseen_n2 = kept * self._unseen_n2 + (1 - kept) * U["load_mem"] / 2 * self._densities().sum()

    def _densities(self) -> Array:
        return self._floor + U["load_gain"] * self._loads_n2

    def settings(self) -> Array:
        """One slice's `Conditions`, flat."""
        moment = (
            (U["m_floor"] * self._rod.moment_nm) ** 2
            + U["m_tendon"] ** 2 * self._tendon_nm2
            + U["m_bend"] ** 2 * self._bend_nm2
        )
        wraps = self._turned_rad[:, None] * self._sliding
        return np.concatenate([wraps.ravel(), self._densities(), (moment * U["m_s"], self._unseen_n2)])
