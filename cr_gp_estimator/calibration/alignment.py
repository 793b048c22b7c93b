"""Time offsets, mounts, biases and trackers by maximum likelihood, with the trajectory eliminated.

References take part as precise sensors whose clock and mount are known, which fixes the clock and the frames.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from cr_gp_estimator.calibration.parameters import Parameter, moved, nudged, spreads
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.calibration.smoothing import Smoothed, lenient
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.model.factors.base import Run
from cr_gp_estimator.estimation.model.factors.sensor import Residuals
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.solver.elimination import solve_many
from cr_gp_estimator.estimation.solver.gauss_newton import Problem, Solution
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors.samples import Samples

_MAX_ITERATIONS = 8
_NUDGE = 1e-5
# In spreads: a parameter is excited if the data pins it down this well, and settled if it moves this little.
_EXCITED, _SETTLED = 0.1, 0.003
# A setting that is right to within this many spreads keeps the value that the user gave.
_NEGLIGIBLE = 0.005
_REFERENCE_LENGTHS, _REFERENCE_RAD = 0.003, 0.01


def align(
    config: Config,
    pieces: Sequence[Piece],
    parameters: Sequence[Parameter],
    with_reference: bool,
    progress: Callable[[float], None],
) -> tuple[Config, list[Parameter]]:
    """The fitted configuration, and the parameters that the motion excited. The others stay as they are."""
    working, pieces = _with_references(config, pieces) if with_reference else (config, pieces)
    working = lenient(working)
    smoothed = [Smoothed(working, piece) for piece in pieces]
    spread, steps = spreads(parameters), np.zeros(len(parameters))  # steps are in spreads
    free = np.ones(len(parameters), dtype=bool)
    for iteration in range(_MAX_ITERATIONS):
        progress((iteration + 1) / (_MAX_ITERATIONS + 1))
        current = moved(working, parameters, steps * spread)
        trials = [(trial, Graph(trial)) for trial in nudged(working, parameters, steps * spread, _NUDGE)]
        hessian, gradient = np.eye(len(steps)), steps.copy()
        for part in smoothed:
            solution = part.solve(current)
            information, slope = _reduced(solution, part.problem, [part.under(*trial) for trial in trials])
            hessian, gradient = hessian + information, gradient + slope
        # Gross disagreement makes the Huber loss discount the samples, so this is judged anew for a while.
        free = _excited(hessian) if iteration < _MAX_ITERATIONS // 2 else free
        change = -steps * ~free
        change[free] = -np.linalg.solve(hessian[np.ix_(free, free)], (gradient + hessian @ change)[free])
        steps += change / max(np.abs(change).max(), 1.0) * free + change * ~free
        if np.abs(change).max() < _SETTLED:
            break
    wrong = {parameter.key for parameter in compress(parameters, np.abs(steps) > _NEGLIGIBLE)}
    changed = free & [parameter.key in wrong for parameter in parameters]
    fitted = moved(config, list(compress(parameters, changed)), (steps * spread)[changed])
    return fitted, list(compress(parameters, free))


def _excited(hessian: Array) -> np.ndarray:
    """Hold the least certain parameter, again and again, until all that are left are well determined."""
    free = np.ones(len(hessian), dtype=bool)
    while free.any():
        variances = np.linalg.inv(hessian[np.ix_(free, free)]).diagonal()
        if variances.max() < _EXCITED**2:
            break
        free[np.flatnonzero(free)[variances.argmax()]] = False
    return free


def _reduced(
    solution: Solution, problem: Problem[Graph], trials: Sequence[Problem[Graph]]
) -> tuple[Array, Array]:
    """The Hessian and gradient of the least cost for the parameters: the Schur complement of the states."""
    slices, count = solution.point, len(trials)
    hessian, gradient = np.zeros((count, count)), np.zeros(count)
    coupling = np.zeros((solution.step.size, count))
    dof, run = problem.graph.layout.dof, problem.graph.run(problem.times_s, slices, problem.evidence)
    for name, readings in problem.evidence.readings.items():
        residuals = problem.graph.sensors[name].linearize(run, readings)
        if residuals is None:
            continue
        slopes = np.stack([_slope(residuals, problem, trial, run) for trial in trials], axis=-1)
        weighted = slopes * residuals.readings.weights[:, None, None]
        hessian += np.tensordot(weighted, slopes, axes=((0, 1), (0, 1)))
        gradient += apply(transposed(weighted), residuals.rows[..., -1]).sum(axis=0)
        places = dof * residuals.intervals[:, None] + residuals.columns
        np.add.at(coupling, places, transposed(residuals.rows[..., :-1]) @ weighted)
    absorbed = solve_many(solution.conditionals, coupling.reshape(len(slices), dof, count)).reshape(-1, count)
    return hessian - coupling.T @ absorbed, gradient + solution.step.ravel() @ coupling


def _slope(residuals: Residuals, problem: Problem[Graph], trial: Problem[Graph], run: Run) -> Array:
    """How one sensor's whitened errors change with the parameter that `trial` nudges."""
    name, errors = residuals.name, residuals.rows[..., -1]
    old, new, factor = (
        problem.evidence.readings[name],
        trial.evidence.readings[name],
        trial.graph.sensors[name],
    )
    if (
        np.array_equal(old.times_s, new.times_s)
        and np.allclose(old.values, new.values, rtol=0.0, atol=1e-13)
        and np.array_equal(factor.body_T_sensor, problem.graph.sensors[name].body_T_sensor)
    ):
        return np.zeros_like(errors)
    first = int(old.times_s.searchsorted(residuals.readings.times_s[0]))
    same = new.select(slice(first, first + len(errors)))
    # A sample on the very end must not be nudged out of the piece.
    same = same._replace(times_s=np.minimum(same.times_s, problem.times_s[-1]))
    changed = factor.linearize(run, same)
    assert changed is not None
    return (changed.rows[..., -1] - errors) / _NUDGE


def _with_references(config: Config, pieces: Sequence[Piece]) -> tuple[Config, list[Piece]]:
    """The same with a sensor in the base frame for each reference."""
    noise_std = [_REFERENCE_LENGTHS * config.robot.length_m, _REFERENCE_RAD]
    sensors: dict[str, dict[str, Any]] = {}
    extended = []
    for piece in pieces:
        samples = dict(piece.recording.samples)
        for reference in piece.recording.references.values():
            is_pose = reference.has_orientation
            block = {
                "type": "pose" if is_pose else "position",
                "arclength_m": reference.arclength_m,
                "mount": se3.to_xyz_quat(reference.body_T_marker).tolist(),
                "noise_std": noise_std if is_pose else noise_std[:1],
            }
            name = next((name for name in sensors if sensors[name] == block), f"as_reference_{len(sensors)}")
            sensors[name], samples[name] = block, Samples(reference.stamps_s, reference.values)
        extended.append(replace(piece, recording=replace(piece.recording, samples=samples)))
    return updated(config, {"sensors": sensors}), extended
