"""What the mechanics factors take as known in each slice, worked out from the slices before it.

Forces are in units of EI / L² and moments in EI / L. The numbers are one compromise over the robots in
docs/accuracy.md, and nothing is set for a single robot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model.mechanics.elastic_rod import (
    FRICTION,
    LOAD_MEMORY_S,
    LOADS,
    SLIP_MEMORY_S,
    TENSIONS,
    WRENCH_VARIABLES,
    ElasticRod,
)
from cr_gp_estimator.estimation.model.mechanics.wrenches import in_graph_frame, moment_rows
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF, STRAIN

# How fast the loads can start to grow from nothing, per root second. A heavy rod meets larger ones.
_LOAD_FLOOR, _LOAD_PER_WEIGHT = 0.12, 0.06
# A load near the base must be larger to bend the rod as much, and the tip is touched most.
_LEVER_POWER, _TIP_SHARE = 0.8, 0.2
# A load changes in proportion to its own recent peak, and a little to the net force, so that it can move.
_LOAD_GAIN, _NET_GAIN, _PEAK_FADES_S, _MOST_LOAD = 1.4, 0.025, 0.13, 20.0

# A tendon slides fully once its tension changes at this rate, and it half keeps its direction when it stops.
_SLIDING_RATE_1_S, _SLIDING_SMOOTHS_S, _SLIDING_KEPT = 0.376, 0.05, 0.5
# A tendon's friction is open by this share while it slides, and by this much more while it sticks.
_SLIP_SLIDING, _SLIP_STUCK, _LEAST_FRICTION = 0.376, 1.1, 0.03

# The slack of the balance of moments: a floor, and shares of the tendons' moments and of the bend.
_SLACK_FLOOR, _SLACK_PER_TENDON, _SLACK_PER_BEND, _SLACK_S = 0.005, 0.005, 0.01, 0.3
#: The slack at the tip, as a share of the whole rod's.
TIP_SLACK = 0.173
# Slack that the rod keeps needing is granted, but slowly, so that a push is not mistaken for it.
_MISFIT_GAIN, _MISFIT_RISES_S, _MISFIT_FALLS_S = 0.3, 10.0, 0.5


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
    def __init__(self, rod: ElasticRod, variables: Variables, slack: float, scale: float) -> None:
        self._rod, self._variables, grid = rod, variables, rod.grid
        self._scale = scale
        self._across = np.abs(rod.rest[0, :3]) < 0.5
        places = grid.arclengths_m[rod.loaded] / grid.length_m
        shares = np.diff(places, prepend=0.0)
        shares[-1] += _TIP_SHARE
        weight_n = rod.masses_kg.sum() * np.linalg.norm(rod.gravity_m_s2)
        floor_n = scale * slack * math.hypot(_LOAD_FLOOR * rod.force_n, _LOAD_PER_WEIGHT * weight_n)
        self._least_densities = floor_n**2 * shares / places**_LEVER_POWER
        self._places = variables.named(*WRENCH_VARIABLES) - DOF * variables.count
        self._misfit_weights = 1 / np.r_[grid.spans_m / grid.length_m, TIP_SLACK][:, None]
        self._arms_m = np.linalg.norm(rod.pulls[0, 3:], axis=0)

        # At the start the rod may be bent by a radian and pushed.
        self._turned_rad, self._friction = np.zeros(grid.count), 0.1
        self._rates, self._trends, self._sliding = np.zeros((3, len(rod.tendons)))
        self._peaks_n2 = np.full(len(rod.loaded), rod.force_n**2 / len(rod.loaded))
        self._tendon_nm2, self._bend_nm2 = rod.moment_nm**2 * bool(rod.tendons), rod.moment_nm**2
        self._misfit_nm2, self._unseen_n2 = 0.0, rod.force_n**2 * len(rod.loaded)

    def observe(self, earlier: Array, later: Array, span_s: float) -> None:
        """Take in the two newest slices."""
        rod, variables, places = self._rod, self._variables, self._variables.places
        before, after = variables.further(earlier), variables.further(later)
        misfit_nm2 = self._moment_misfit_nm2(later)
        memory_s = _MISFIT_RISES_S if misfit_nm2 > self._misfit_nm2 else _MISFIT_FALLS_S
        self._misfit_nm2 += (1 - math.exp(-span_s / memory_s)) * (misfit_nm2 - self._misfit_nm2)
        bend = np.sqrt(variables.states(later)[:, STRAIN][:, 3:] ** 2 @ self._across)
        self._turned_rad[1:] = np.cumsum(rod.grid.spans_m * (bend[1:] + bend[:-1]) / 2)
        self._bend_nm2 = (self._turned_rad[-1] * rod.moment_nm) ** 2
        tensions_n = after[places[TENSIONS]]
        self._tendon_nm2 = float(((tensions_n * self._arms_m) ** 2).sum())
        self._friction = max(float(after[places[FRICTION]][0]), _LEAST_FRICTION)
        self._follow_sliding((tensions_n - before[places[TENSIONS]]) / rod.tensions_n, span_s)
        self._follow_loads(after[places[LOADS]].reshape(-1, 3), span_s)

    def settings(self) -> Array:
        """One slice's `Conditions`, flat."""
        slack_nm2 = _MISFIT_GAIN * self._misfit_nm2 + self._scale**2 * (
            (_SLACK_FLOOR * self._rod.moment_nm) ** 2
            + _SLACK_PER_TENDON**2 * self._tendon_nm2
            + _SLACK_PER_BEND**2 * self._bend_nm2
        )
        open_share = _SLIP_SLIDING**2 + _SLIP_STUCK**2 * (1 - self._sliding**2)
        slip = 2 / SLIP_MEMORY_S * self._friction**2 * open_share
        scalars = (slack_nm2 * _SLACK_S, self._unseen_n2)
        return np.concatenate([self._turned_rad, self._sliding, slip, self._load_densities(), scalars])

    def _follow_sliding(self, change: Array, span_s: float) -> None:
        """An alpha-beta filter on the tensions' rates, so that they can be carried on to the next slice."""
        gain = 1 - math.exp(-span_s / _SLIDING_SMOOTHS_S)
        surprise = change / span_s - (self._rates + span_s * self._trends)
        self._rates += span_s * self._trends + gain * surprise
        self._trends += gain**2 / (2 - gain) / (2 * span_s) * surprise
        now = np.tanh((self._rates + span_s * self._trends) / _SLIDING_RATE_1_S)
        self._sliding = now + _SLIDING_KEPT * (1 - np.abs(now)) * self._sliding

    def _follow_loads(self, loads_n: Array, span_s: float) -> None:
        squares = (loads_n**2).sum(axis=1) + _NET_GAIN * (loads_n.sum(axis=0) ** 2).sum()
        peaks_n2 = np.maximum(squares, math.exp(-span_s / _PEAK_FADES_S) * self._peaks_n2)
        self._peaks_n2 = np.minimum(peaks_n2, (_MOST_LOAD * self._rod.force_n) ** 2)
        kept, steady_n2 = math.exp(-2 * span_s / LOAD_MEMORY_S), LOAD_MEMORY_S / 2 * self._load_densities()
        self._unseen_n2 = kept * self._unseen_n2 + (1 - kept) * steady_n2.sum()

    def _load_densities(self) -> Array:
        return self._least_densities + _LOAD_GAIN * self._peaks_n2

    def _moment_misfit_nm2(self, slice_: Array) -> float:
        """The mean square of the distributed moment that a slice needed: `MomentFactor`'s errors."""
        nodes, values = self._variables.states(slice_)[None], self._variables.further(slice_)[self._places]
        body = self._rod.wrenches(nodes, values[None], self._turned_rad[None], self._sliding[None])
        errors = moment_rows(nodes, in_graph_frame(nodes, *body, self._rod.stiffness))[0, ..., -1]
        return float(np.vdot(errors, self._misfit_weights * errors))
