"""The factor graph of a run of slices, linearised into what the elimination takes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.model.measurements import Residuals, SensorFactor
from cr_gp_estimator.estimation.model.priors import Priors
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.estimation.solver.elimination import Interval
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.geometry.states import DOF
from cr_gp_estimator.sensors import sensor_models

_PAIR = 2 * DOF


class Linearization(NamedTuple):
    segments: Array  # [K, N - 1, 37, 37]
    intervals: list[Interval]  # K - 1
    residuals: list[Residuals]


class Graph:
    def __init__(self, config: Config) -> None:
        sensor_models(config)
        self.rod = Rod(config)
        self.priors = Priors(config, self.rod)
        self.sensors = {name: SensorFactor(config, name, self.rod) for name in config.enabled_sensors}

    def linearize(self, times_s: Array, slices: Array, readings: Mapping[str, Readings]) -> Linearization:
        grams = self.priors.between_slices(slices, times_s[1:] - times_s[:-1])
        intervals = [Interval(gram, []) for gram in grams]
        residuals = []
        for name, samples in readings.items():
            linearized = self.sensors[name].linearize(times_s, slices, samples)
            if linearized is not None:
                residuals.append(linearized)
                _accumulate(linearized, intervals)
        return Linearization(self.priors.within_slices(slices), intervals, residuals)


def _accumulate(residuals: Residuals, intervals: list[Interval]) -> None:
    rows = residuals.rows
    weighted = rows * residuals.readings.weights[:, None, None]
    bounds = residuals.intervals.searchsorted(np.arange(len(intervals) + 1)).tolist()
    for interval, (first, last) in zip(intervals, pairwise(bounds), strict=True):
        if first == last:
            continue
        gram = rows[first:last].reshape(-1, rows.shape[-1]).T @ weighted[first:last].reshape(
            -1, rows.shape[-1]
        )
        if len(residuals.blocks) == 1:
            interval.grams[residuals.blocks[0]] += gram
            continue
        interval.grams[residuals.blocks[0], -1, -1] += gram[-1, -1]
        for i, block in enumerate(residuals.blocks):
            own = slice(i * _PAIR, (i + 1) * _PAIR)
            interval.grams[block, :-1] += gram[own].take(_columns(i), axis=1)
            for j in range(i + 1, len(residuals.blocks)):
                interval.couplings.append(
                    (block, residuals.blocks[j], gram[own, j * _PAIR : (j + 1) * _PAIR])
                )


@cache
def _columns(index: int) -> Indices:
    """One block's columns of a sensor's Gram matrix, and the gradient's."""
    return np.r_[index * _PAIR : (index + 1) * _PAIR, -1]
