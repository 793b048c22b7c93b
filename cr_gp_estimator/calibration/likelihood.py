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
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.measurements import Residuals
from cr_gp_estimator.estimation.solver.elimination import diagonal_blocks
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.states import DOF

_MAX_ITERATIONS = 12
_PRIOR_FIRST = 3
_SETTLED = 0.03
# A variance needs this many degrees of freedom to be known to a quarter or so.
_FEWEST_DOF = 10.0
# One recording cannot show that the robot never does more, so no strength changes by more than this factor.
_MOST_CHANGE = np.log(30.0)


def log_likelihood(problem: Problem, solution: Solution) -> tuple[float, int]:
    """The log density of a problem's samples, and how many numbers they hold."""
    alone = replace(problem, readings={}).solve(solution.point)
    with_samples, without = (sum(c.log_determinant for c in s.conditionals) for s in (solution, alone))
    total, count = (without - with_samples) / 2 - solution.least_cost, 0
    for residuals in solution.residuals:
        _, _, whiteners, weights = residuals.readings
        scales = whiteners.diagonal(axis1=1, axis2=2) * np.sqrt(weights)[:, None]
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
    posterior, prior = _Moments(solution), _Moments(replace(problem, readings={}).solve(slices))
    # What the samples have taught: the prior's covariance less the posterior's.
    taught = prior.segments - posterior.segments, prior.intervals - posterior.intervals
    step, spans_s = solution.step, np.diff(problem.times_s)
    nodes = problem.graph.rod.nodes
    points = _extended(step[:, : nodes - 1], step[:, 1:nodes]), _extended(step[:-1], step[1:])

    def grams(graph: Graph) -> tuple[Array, Array]:
        return graph.priors.within_slices(slices), graph.priors.between_slices(slices, spans_s)

    result, weighted = np.zeros((2, len(parameters))), grams(problem.graph)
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


class _Moments:
    """A solution's covariance wherever a factor joins two states."""

    def __init__(self, solution: Solution) -> None:
        self._step = solution.step
        count, blocks = solution.step.shape[:2]
        self._within = np.array(
            [conditional.root @ conditional.root.T for conditional in solution.conditionals]
        )
        self._across = np.empty_like(self._within[1:])
        for index in reversed(range(count - 1)):
            conditional = solution.conditionals[index]
            assert conditional.cross is not None
            gain = -conditional.cross.transposed_times(self._within[index]).T
            self._across[index] = gain @ self._within[index + 1]
            self._within[index] += self._across[index] @ gain.T
        self.segments = np.array([diagonal_blocks(dense, 2 * DOF, blocks - 1) for dense in self._within])
        self.intervals = np.stack(
            [self._joint([block], np.arange(count - 1)) for block in range(blocks)], axis=1
        )

    def of_sensor(self, residuals: Residuals, axes: list[int], std: Array) -> Array:
        """The squared error and the freedom of some axes of a sensor whose noise is `std`."""
        rows, intervals = residuals.rows[:, axes], residuals.intervals
        _, _, whiteners, weights = residuals.readings
        step = self._step[:, residuals.blocks]
        ends = np.concatenate([step[intervals], step[intervals + 1]], axis=-1).reshape(len(rows), -1)
        errors = rows[..., -1] + apply(rows[..., :-1], ends)
        leverage = (rows[..., :-1] @ self._joint(residuals.blocks, intervals) * rows[..., :-1]).sum(axis=-1)
        # The noise's share of each variance: 0 for an axis that is clipped or not measured.
        share = (whiteners[:, axes, axes] * std[axes]) ** 2
        weights = weights[:, None]
        return np.array([(share * weights * errors**2).sum(), (share * (1 - weights * leverage)).sum()])

    def _joint(self, blocks: list[int], intervals: np.ndarray) -> Array:
        """Of some blocks at both ends of each interval, in the order of a sensor's Jacobian."""
        chosen = (DOF * np.array(blocks)[:, None] + np.arange(DOF)).ravel()
        early, late, across = (
            dense[np.ix_(times, chosen, chosen)]
            for dense, times in (
                (self._within, intervals),
                (self._within, intervals + 1),
                (self._across, intervals),
            )
        )
        joint = np.block([[early, across], [across.swapaxes(1, 2), late]])
        order = np.arange(2 * len(chosen)).reshape(2, len(blocks), DOF).swapaxes(0, 1).ravel()
        return joint[:, order][:, :, order]


def _extended(first: Array, second: Array) -> Array:
    """The vector whose quadratic form with a Gram matrix is the factor's squared error after a step."""
    return np.concatenate([first, second, np.ones((*first.shape[:-1], 1))], axis=-1)
