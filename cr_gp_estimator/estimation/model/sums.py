"""Linearising all of a graph's factors, and summing them into what the solver takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import Factor, Run
from cr_gp_estimator.estimation.model.factors.sensor import SensorFactor
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.solver.assembly import Assembly, Terms
from cr_gp_estimator.estimation.solver.gauss_newton import Linearization
from cr_gp_estimator.geometry.arrays import Array


class FactorSums:
    def __init__(
        self,
        within: Sequence[Factor],
        between: Sequence[Factor],
        sensors: Mapping[str, SensorFactor],
        dof: int,
    ) -> None:
        self._within, self._between, self._sensors, self._dof = within, between, sensors, dof

    def linearize(self, run: Run, readings: Mapping[str, Readings], first: int) -> Linearization:
        """`first` is the number of the run's first slice in the whole problem."""
        residuals = []
        if len(run.times_s) == 1:
            return Linearization(self.within_slices(run), [], [])
        assembly = self._between_assembly
        values = _summed(assembly, self._between, run, len(run.spans_s))
        for batch, (name, factor) in enumerate(self._sensors.items(), len(self._between)):
            found = factor.linearize(run, readings[name]) if name in readings else None
            if found is not None:
                assembly.add_samples(values, batch, found.rows, found.readings.weights, found.intervals)
                if found.means is not None:
                    rows, intervals = found.means
                    assembly.add_samples(values, batch, rows, np.ones(len(rows)), intervals)
                residuals.append(found._replace(intervals=found.intervals + first) if first else found)
        return Linearization(self.within_slices(run), assembly.terms(values), residuals)

    def within_slices(self, run: Run) -> list[Terms]:
        assembly = self._within_assembly
        return assembly.terms(_summed(assembly, self._within, run, len(run.times_s)))

    @cached_property
    def _within_assembly(self) -> Assembly:
        return Assembly([factor.columns for factor in self._within], self._dof)

    @cached_property
    def _between_assembly(self) -> Assembly:
        columns = [factor.columns for factor in self._between] + [f.columns for f in self._sensors.values()]
        return Assembly(columns, self._dof)


def _summed(assembly: Assembly, factors: Sequence[Factor], run: Run, times: int) -> Array:
    values = assembly.zeros(times)
    for batch, factor in enumerate(factors):
        assembly.add_factors(values, batch, *factor.linearize(run))
    return values
