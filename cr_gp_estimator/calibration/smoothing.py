"""One piece's batch problem on few nodes, which can be solved again under another configuration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cr_gp_estimator.calibration.catalogue import LOCATING, anchor
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.solver.elimination import Conditional
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution, minimize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_FEWEST_NODES, _MOST_NODES = 5, 9
_ROBUST_SIGMA = 5.0
_MAX_ITERATIONS = 6
_TOLERANCE = 0.02


def coarse(config: Config) -> Config:
    """The same robot on few enough nodes to be estimated hundreds of times."""
    sites = len({sensor.arclength_m for sensor in config.enabled_sensors.values()})
    nodes = min(config.robot.nodes, max(_FEWEST_NODES, min(sites, _MOST_NODES)))
    return updated(config, {"robot.nodes": nodes, "window.lag_s": 0.0})


def lenient(config: Config) -> Config:
    """With no gate and no online bias, which would hide the very disagreement that is to be fitted."""
    changes = {
        name: {"gate_sigma": 0.0, "robust_sigma": sensor.robust_sigma or _ROBUST_SIGMA, "bias_std": 0.0}
        for name, sensor in config.sensors.items()
    }
    return updated(coarse(config), {"sensors": changes})


class Smoothed:
    """Keeps the accepted samples and the latest solution, from which the next solve starts."""

    def __init__(self, config: Config, piece: Piece) -> None:
        self._config = config
        self.problem, self.slices, _ = batch_problem(
            config, piece.recording.samples, piece.start_s, piece.end_s
        )

    def solve(self, config: Config) -> Solution:
        """Converge under `config`, which may differ from the first in calibrated settings only."""
        self.problem, self._config = self.under(config), config
        screen = OutlierScreen(config.enabled_sensors, {}, 0.0)
        self.slices, solution, _ = minimize(self.problem, self.slices, _MAX_ITERATIONS, _TOLERANCE, screen)
        return solution

    def under(self, config: Config, graph: Graph | None = None) -> Problem:
        """The problem as `config` would have made it from the same samples."""
        readings = {
            name: _reinterpreted(samples, name, self._config, config)
            for name, samples in self.problem.readings.items()
        }
        return replace(self.problem, graph=graph or Graph(config), readings=readings)


def solve_many(conditionals: Sequence[Conditional], columns: Array) -> Array:
    """The inverse Hessian of a solved problem times columns [K, 18 blocks, d]."""
    solved, carried = np.empty_like(columns), np.zeros_like(columns[0])
    for index, conditional in enumerate(conditionals):
        solved[index] = conditional.root @ (conditional.root.T @ (columns[index] - carried))
        if conditional.cross is not None:
            carried = conditional.cross.transposed_times(solved[index])
    for index in reversed(range(len(conditionals) - 1)):
        conditional = conditionals[index]
        assert conditional.cross is not None
        solved[index] -= conditional.root @ (conditional.root.T @ conditional.cross.times(solved[index + 1]))
    return solved


def _reinterpreted(readings: Readings, name: str, old: Config, new: Config) -> Readings:
    before, after = old.sensors[name], new.sensors[name]
    times_s, values, whiteners, weights = readings
    if after.type == "gyro" and after.bias != before.bias:
        values = values + (before.bias or 0.0) - (after.bias or 0.0)
    if after.type in LOCATING and after.tracker:
        values = anchor(new, after.tracker) @ se3.inverse(anchor(old, after.tracker)) @ values
    if after.noise_std != before.noise_std:
        # The variance may hold more than the noise, such as the doubt about a clipped axis.
        size, scale = whiteners.shape[-1], whiteners.diagonal(axis1=1, axis2=2)
        was, now = (np.repeat(s.noise_std, size // len(s.noise_std)) ** 2 for s in (before, after))
        whiteners = whiteners / np.sqrt(1 + scale**2 * (now - was))[..., None]
    return Readings(times_s + (after.time_offset_s - before.time_offset_s), values, whiteners, weights)
