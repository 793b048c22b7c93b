"""What the mechanics factors take as known in each slice, worked out from the slices before it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model.mechanics.elastic_rod import (
    FRICTION,
    LOADS,
    TENSIONS,
    WRENCH_VARIABLES,
    ElasticRod,
    U,
)
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.geometry.states import DOF, STRAIN, pose_of

U.update(
    {
        "load_mem": 0.85,
        "load_floor": 0.17,
        "load_tip": 1.2,
        "load_gain": 1.7,
        "load_net": 0.025,
        "load_release": 0.16,
        "load_max": 20.0,
        "slide_rate": 0.376,
        "slide_s": 0.05,
        "slide_hold": 0.5,
        "m_floor": 0.007,
        "m_tendon": 0.006,
        "m_bend": 0.01,
        "m_tors": 1.0,
        "m_tip": 0.173,
        "m_s": 0.3,
        "f_floor": 0.02,
        "f_inertia": 0.1,
        "kin": 0.001,
        "theta": 0.6,
        "p_lin": 0.0002,
        "p_ang": 0.001,
        "loosen": 1.5,
        "slip_mem": 0.247,
        "slip_floor": 0.376,
        "slip_gain": 1.2,
        "slide_beta": 0.5,
        "slide_lead": 1.0,
        "load_pow": 0.8,
        "m_gain": 0.3,
        "m_mem": 10.0,
        "sub": 0.05,
    }
)


class Conditions(NamedTuple):
    """For K slices."""

    turned_rad: Array  # [K, N] and
    sliding: Array  # [K, tendons], as `ElasticRod.wrenches` takes them
    slip_densities: Array  # [K, tendons]: of the white noise that drives each slip (1/s)
    load_densities: Array  # [K, loads]: of the white noise that drives each load (N²/s)
    moment_variance: Array  # [K]: the slack of the balance of moments, over the whole rod (N² m² s)
    unseen_variance: Array  # [K]: of the net force, had no sensor said anything of it (N²)

    @classmethod
    def of(cls, rod: ElasticRod, flat: Array) -> Conditions:
        a = rod.grid.count
        b, c = a + len(rod.tendons), a + 2 * len(rod.tendons)
        return cls(flat[:, :a], flat[:, a:b], flat[:, b:c], flat[:, c:-2], flat[:, -2], flat[:, -1])


class ConditionTracker:
    def __init__(self, rod: ElasticRod, variables: Variables) -> None:
        self._rod, self._variables = rod, variables
        grid = rod.grid
        self._across = np.abs(rod.rest[0, :3]) < 0.5
        places = grid.arclengths_m[rod.loaded] / grid.length_m
        shares = np.diff(places, prepend=0.0)
        shares[-1] += U["load_tip"] - 1
        self._floor = (U["load_floor"] * rod.force_n) ** 2 * shares / places ** U["load_pow"]
        self._places = variables.named(*WRENCH_VARIABLES) - DOF * variables.count
        self._weights = 1 / np.r_[grid.spans_m / grid.length_m, U["m_tip"]]
        self._arms_m = np.linalg.norm(rod.pulls[0, 3:], axis=0)
        self.reset()

    def reset(self) -> None:
        rod = self._rod
        self._turned_rad = np.zeros(rod.grid.count)
        self._rates, self._trends, self._sliding = np.zeros((3, len(rod.tendons)))
        self._friction = 0.1
        self._loads_n2 = np.full(len(rod.loaded), rod.force_n**2 / len(rod.loaded))
        self._tendon_nm2, self._bend_nm2 = rod.moment_nm**2 * bool(rod.tendons), rod.moment_nm**2
        self._misfit_nm2 = 0.0
        self._unseen_n2 = rod.force_n**2 * len(rod.loaded)

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        rod, variables = self._rod, self._variables
        before, after = variables.further(earlier), variables.further(later)
        misfit_nm2 = self._moment_misfit_nm2(later)
        self._misfit_nm2 += (
            1 - math.exp(-span_s / (U["m_mem"] if misfit_nm2 > self._misfit_nm2 else 0.5))
        ) * (misfit_nm2 - self._misfit_nm2)
        curvature = variables.states(later)[:, STRAIN][:, 3:]
        bend = np.sqrt(curvature**2 @ self._across)
        self._turned_rad[1:] = np.cumsum(rod.grid.spans_m * (bend[1:] + bend[:-1]) / 2)
        tensions = after[variables.places[TENSIONS]]
        change = (tensions - before[variables.places[TENSIONS]]) / rod.tensions_n
        # A level and a trend, so that the rate can be carried forward to the next slice.
        gain = 1 - math.exp(-span_s / U["slide_s"])
        surprise = change / span_s - (self._rates + span_s * self._trends)
        self._rates += span_s * self._trends + gain * surprise
        self._trends += U["slide_beta"] * gain**2 / (2 - gain) / span_s * surprise
        now = np.tanh((self._rates + U["slide_lead"] * span_s * self._trends) / U["slide_rate"])
        self._sliding = now + U["slide_hold"] * (1 - np.abs(now)) * self._sliding
        self._friction = max(float(after[variables.places[FRICTION]][0]), 0.03)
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

    def _moment_misfit_nm2(self, slice_: Array) -> float:
        """The mean square of the distributed moment that a slice needed: `MomentFactor`'s errors."""
        nodes = self._variables.states(slice_)
        values = self._variables.further(slice_)[None, self._places]
        body = self._rod.wrenches(nodes[None], values, self._turned_rad[None], self._sliding[None])[
            0
        ].reshape(-1, 2, 3)
        poses = pose_of(nodes)
        force, moment = (body @ transposed(poses[:, :3, :3])).swapaxes(0, 1)
        levers = se3.hat(poses[1:, :3, 3] - poses[:-1, :3, 3])
        moment[:-1] -= moment[1:] + apply(levers, force[1:])
        return float((moment**2).sum(axis=1) @ self._weights)

    def _densities(self) -> Array:
        return self._floor + U["load_gain"] * self._loads_n2

    def settings(self) -> Array:
        """One slice's `Conditions`, flat."""
        moment = (
            (U["m_floor"] * self._rod.moment_nm) ** 2
            + U["m_tendon"] ** 2 * self._tendon_nm2
            + U["m_bend"] ** 2 * self._bend_nm2
        )
        moment += U["m_gain"] * self._misfit_nm2
        slip = (
            2
            / U["slip_mem"]
            * self._friction**2
            * (U["slip_floor"] ** 2 + U["slip_gain"] ** 2 * (1 - self._sliding**2))
        )
        scalars = (moment * U["m_s"], self._unseen_n2)
        return np.concatenate([self._turned_rad, self._sliding, slip, self._densities(), scalars])
