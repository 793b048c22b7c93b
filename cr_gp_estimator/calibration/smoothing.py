"""One piece's batch problem on few nodes, which can be solved again under another configuration."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cr_gp_estimator.calibration.catalogue import anchor
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.batch import batch_problem
from cr_gp_estimator.estimation.intake.outliers import OutlierScreen
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution, minimize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.sensors import SensorModel

_FEWEST_NODES, _MOST_NODES = 5, 9
_ROBUST_SIGMA = 5.0
_MAX_ITERATIONS = 6
_TOLERANCE = 0.02


def coarse(config: Config) -> Config:
    """The same robot on few enough nodes to be estimated hundreds of times."""
    sites = len({sensor.arclength_m for sensor in config.enabled_sensors.values()})
    return updated(config.with_nodes(max(_FEWEST_NODES, min(sites, _MOST_NODES))), {"window.lag_s": 0.0})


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
        screen = OutlierScreen(config.enabled_sensors)
        self.slices, solution, _ = minimize(self.problem, self.slices, _MAX_ITERATIONS, _TOLERANCE, screen)
        return solution

    def under(self, config: Config, graph: Graph | None = None) -> Problem[Graph]:
        """The problem as `config` would have made it from the same samples."""
        graph, evidence = graph or Graph(config), self.problem.evidence
        readings = {
            name: _reinterpreted(
                samples,
                self.problem.graph.sensors[name].model,
                graph.sensors[name].model,
                self._config,
                config,
            )
            for name, samples in evidence.readings.items()
        }
        return replace(self.problem, graph=graph, evidence=evidence._replace(readings=readings))


def _reinterpreted(
    readings: Readings, was: SensorModel, now: SensorModel, old: Config, new: Config
) -> Readings:
    before, after = was.sensor, now.sensor
    times_s, values, whiteners, weights = readings
    if after.bias != before.bias:
        values = values + (before.bias or 0.0) - (after.bias or 0.0)
    if now.locates and after.tracker not in ("", new.world_tracker):
        values = anchor(new, after.tracker) @ se3.inverse(anchor(old, after.tracker)) @ values
    if after.noise_std != before.noise_std:
        # The variance may hold more than the noise, such as what is added for a clipped axis.
        added = now.per_axis(after.noise_std) ** 2 - was.per_axis(before.noise_std) ** 2
        whiteners = whiteners / np.sqrt(1 + whiteners.diagonal(axis1=1, axis2=2) ** 2 * added)[..., None]
    return Readings(times_s + (after.time_offset_s - before.time_offset_s), values, whiteners, weights)
