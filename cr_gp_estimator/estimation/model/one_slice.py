"""One time on its own, with no velocity: the problem behind quasi-static mode and the choice of a start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import ERROR, Evidence
from cr_gp_estimator.estimation.model.factors.momentum import ForceFactor
from cr_gp_estimator.estimation.model.factors.sensor import Residuals
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.solver.elimination import Quadratic
from cr_gp_estimator.estimation.solver.gauss_newton import Problem
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import D_TWIST, pack

#: A sample that a solve leaves this many standard deviations away has not been met.
MISFIT_SIGMAS = 10.0


@dataclass(frozen=True)
class OneSliceProblem(Problem[Graph]):
    """The factors within a slice, and one sample of each sensor, which join the prior."""

    def prior_about(self, slice_: Array) -> Quadratic:
        prior, dof = super().prior_about(slice_), self.graph.layout.dof
        parts = [(found.columns % dof, found.rows[0]) for found in self.residuals(slice_)]
        if self.graph.mechanics is not None:
            factor = ForceFactor(self.graph.mechanics)
            found_rows, information = factor.linearize(
                self.graph.run(self.times_s, slice_[None], self.evidence)
            )
            parts += zip(factor.columns, np.sqrt(information) @ found_rows[0], strict=True)
        rows = np.zeros((0, dof + 1))
        for columns, own in parts:
            spread = np.zeros((len(own), dof + 1))
            np.add.at(spread.T, np.r_[columns, dof], own.T)
            rows = np.vstack([rows, spread])
        gram = rows.T @ rows
        return Quadratic(
            prior.hessian + gram[:ERROR, :ERROR],
            prior.gradient + gram[:ERROR, ERROR],
            prior.cost + gram[-1, -1] / 2,
        )

    def residuals(self, slice_: Array) -> list[Residuals]:
        # A sample at the very end of an interval depends on the later slice alone.
        time_s = self.times_s[0]
        run = self.graph.run(time_s + np.array([-1.0, 0.0]), np.array([slice_, slice_]), self.evidence)
        found = (
            self.graph.sensors[name].linearize(run, sample._replace(times_s=self.times_s))
            for name, sample in self.evidence.readings.items()
        )
        return [part for part in found if part is not None]

    def missed(self, slice_: Array) -> list[str]:
        """The sensors whose samples a slice leaves far off."""
        return [
            part.name
            for part in self.residuals(slice_)
            if np.linalg.norm(part.rows[..., ERROR]) > MISFIT_SIGMAS
        ]


def one_slice_problem(graph: Graph, time_s: float, evidence: Evidence, guess: Array) -> OneSliceProblem:
    return OneSliceProblem(graph, np.array([time_s]), evidence, graph.start_prior(guess))


def static_samples(graph: Graph, readings: Mapping[str, Readings]) -> dict[str, Readings]:
    """The newest sample of each sensor whose reading does not depend on motion."""
    found = {}
    for name, part in readings.items():
        if len(part.times_s):
            factor, sample = graph.sensors[name], part.select(slice(-1, None))
            if not factor.at_states(pack(np.eye(4)[None], 1.0, 1.0), sample)[1][..., D_TWIST].any():
                found[name] = sample
    return found
