"""Noise and prior strengths from the sensors alone, by maximum likelihood.

The prior's graph has loops, so it is not normalised. The likelihood is the ratio of two Laplace integrals at
one linearisation: that of the problem with its samples, and that of the problem without them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from cr_gp_estimator.calibration.parameters import Parameter, moved, nudged, spreads
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.smoothing import Smoothed, lenient
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.factors.sensor import Residuals
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution
from cr_gp_estimator.estimation.solver.marginals import Marginals
from cr_gp_estimator.estimation.solver.triangular import mirrored
from cr_gp_estimator.geometry.arrays import Array, Indices, apply

_MAX_ITERATIONS = 12
_PRIOR_FIRST = 3
_SETTLED = 0.03
# A variance needs this many degrees of freedom to be known to a quarter or so.
_FEWEST_DOF = 10.0
# One recording cannot show that the robot never does more, so no strength changes by more than this factor.
_MOST_CHANGE = np.log(30.0)


def log_likelihood(problem: Problem[Graph], solution: Solution) -> tuple[float, int]:
    """The log density of a problem's samples, and how many numbers they hold."""
    alone = _without_samples(problem).solve(solution.point)
    with_samples, without = (sum(c.log_determinant for c in s.conditionals) for s in (solution, alone))
    total, count = (without - with_samples) / 2 - solution.least_cost, 0
    for residuals in solution.residuals:
        _, _, whiteners, weights = residuals.readings
        scales = whiteners.diagonal(axis1=1, axis2=2) * np.sqrt(weights)[:, None]
        if problem.graph.config.prior.is_derived:  # which widens each sample's noise
            plain = apply(whiteners, residuals.errors)
            scales = scales * np.divide(residuals.rows[..., -1], plain, np.ones_like(plain), where=plain != 0)
        total += np.log(scales[scales > 0] / np.sqrt(2 * np.pi)).sum()
        count += int((scales > 0).sum())
    return float(total), count


def maximize_likelihood(
    config: Config,
    pieces: Sequence[Piece],
    parameters: Sequence[Parameter],
    progress: Callable[[float], None],
) -> tuple[Config, list[Parameter]]:
    """The fitted configuration, and the strengths that the data bears on. The others stay as they are.

    The likelihood's slope for a log standard deviation is its factors' squared error less their degrees of
    freedom. Scaling each variance by the ratio of the two is MacKay's fixed-point iteration.
    """
    working = lenient(config)
    smoothed = [Smoothed(working, piece) for piece in pieces]
    steps, free = np.zeros(len(parameters)), np.ones(len(parameters), dtype=bool)
    is_noise = np.array([parameter.key.startswith("sensors.") for parameter in parameters])
    for iteration in range(_MAX_ITERATIONS):
        progress((iteration + 1) / (_MAX_ITERATIONS + 1))
        squared, dof = np.sum([balance(part, working, parameters, steps) for part in smoothed], axis=0)
        # A strength that has been driven to its limit has no freedom left, but the data did speak.
        free = (dof > _FEWEST_DOF) | (squared > 3 * _FEWEST_DOF) | (steps != 0)
        change = free * np.clip(
            np.log((np.maximum(squared, 0) + 1) / (np.maximum(dof, 0) + 1)) / 2, -1.0, 1.0
        )
        if iteration < _PRIOR_FIRST:  # or a loose prior would follow the noise, and the noise would vanish
            change[is_noise] = np.maximum(change[is_noise], 0.0)
        previous, steps = steps, np.clip(steps + change, -_MOST_CHANGE, _MOST_CHANGE)
        if iteration >= _PRIOR_FIRST and np.abs(steps - previous).max() < _SETTLED:
            break
    excited = list(compress(parameters, free))
    return moved(config, excited, steps[free]), excited


def balance(part: Smoothed, config: Config, parameters: Sequence[Parameter], steps: Array) -> Array:
    """[2, parameters]: the squared error of the factors that each strength weights, and their freedom."""
    solution = part.solve(moved(config, parameters, steps))
    problem, slices = part.problem, solution.point
    posterior, prior = _Moments(solution), _Moments(_without_samples(problem).solve(slices))

    def grams(graph: Graph) -> list[Array]:
        run = graph.run(problem.times_s, slices, problem.evidence)
        return [factor.linearize(run).grams() for factor in (*graph.within, *graph.between)]

    result, weighted = np.zeros((2, len(parameters))), grams(problem.graph)
    factors = (*problem.graph.within, *problem.graph.between)
    times = [np.arange(len(gram))[:, None] for gram in weighted]
    # What the samples have taught: the prior's covariance less the posterior's.
    taught = [
        prior.joint(k, f.columns) - posterior.joint(k, f.columns) for k, f in zip(times, factors, strict=True)
    ]
    # The vectors whose quadratic form with a Gram matrix is the factor's squared error after the step.
    after = [posterior.steps(k, factor.columns) for k, factor in zip(times, factors, strict=True)]
    points = [np.concatenate([step, np.ones((*step.shape[:-1], 1))], axis=-1) for step in after]
    # Information is linear in each inverse variance, so one finite change isolates a strength's own share.
    shares = 1 - np.exp(-2 * spreads(parameters))
    for index, trial in enumerate(nudged(config, parameters, steps, 1.0)):
        section, name, *_ = parameters[index].key.split(".")
        if section == "sensors":
            for residuals in solution.residuals:
                if residuals.name == name:
                    std = np.array(parameters[index].start) * np.exp(steps[index])
                    result[:, index] += posterior.of_sensor(residuals, list(parameters[index].axes), std)
            continue
        for whole, rest, point, covariance in zip(weighted, grams(Graph(trial)), points, taught, strict=True):
            own = (whole - rest) / shares[index]
            result[:, index] += np.vdot(point, apply(own, point)), np.vdot(own[..., :-1, :-1], covariance)
    return result


def _without_samples(problem: Problem[Graph]) -> Problem[Graph]:
    return replace(problem, evidence=problem.evidence._replace(readings={}))


class _Moments:
    """A solution's step and covariance at the columns of any factor, in slice `first` and the next."""

    def __init__(self, solution: Solution) -> None:
        self._step, marginals = solution.step, Marginals(solution.conditionals)
        count, self._dof = solution.step.shape
        self._blocks = np.zeros((count, 2, self._dof, self._dof))  # each slice with itself and with the next
        for index in reversed(range(count)):
            self._blocks[index, 0] = mirrored(marginals.upper(index))
            if index < count - 1:
                self._blocks[index, 1] = marginals.across(index)

    def steps(self, first: Indices, columns: Indices) -> Array:
        return self._step.ravel()[self._dof * first[..., None] + columns]

    def joint(self, first: Indices, columns: Indices) -> Array:
        rows, others = columns[..., :, None], columns[..., None, :]
        early, row = np.divmod(np.minimum(rows, others), self._dof)
        late, column = np.divmod(np.maximum(rows, others), self._dof)
        return self._blocks[first[..., None, None] + early, late - early, row, column]

    def of_sensor(self, residuals: Residuals, axes: list[int], std: Array) -> Array:
        """The squared error and the freedom of some axes of a sensor whose noise is `std`."""
        jacobian, errors = residuals.rows[:, axes, :-1], residuals.after(self._step)[:, axes]
        _, _, whiteners, weights = residuals.readings
        leverage = (jacobian @ self.joint(residuals.intervals, residuals.columns) * jacobian).sum(axis=-1)
        # The noise's share of each variance: 0 for an axis that is clipped or not measured.
        share = (whiteners[:, axes, axes] * std[axes]) ** 2
        weights = weights[:, None]
        return np.array([(share * weights * errors**2).sum(), (share * (1 - weights * leverage)).sum()])
