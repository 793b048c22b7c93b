"""The rest shape and compliance that bring the live estimate closest to the reference poses.

The errors are the live estimator's own. Their Jacobian is that of the smoother on few nodes, which is much
the same and costs one back-substitution a parameter in place of a replay.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from cr_gp_estimator.calibration.accuracy import Accuracy
from cr_gp_estimator.calibration.live import live_errors
from cr_gp_estimator.calibration.parameters import Parameter, moved, nudged, spreads
from cr_gp_estimator.calibration.pieces import Piece, seconds
from cr_gp_estimator.calibration.smoothing import Smoothed, lenient
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.grid import Site
from cr_gp_estimator.estimation.solver.assembly import EARLIER, LATER
from cr_gp_estimator.estimation.solver.elimination import solve_many
from cr_gp_estimator.evaluation.metrics import Errors
from cr_gp_estimator.evaluation.tables import nearest
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array

_NUDGE = 1e-4
# The parameters along the rod of one quantity and axis are excited if the data fixes this many of them.
_FEWEST_DOF = 0.5


class ShapeFit:
    """Gauss-Newton, which can be taken up again once other settings have changed."""

    def __init__(self, pieces: Sequence[Piece], parameters: Sequence[Parameter]) -> None:
        self._pieces, self._parameters = pieces, parameters
        self._spread, self._steps = spreads(parameters), np.zeros(len(parameters))  # steps are in spreads
        self._free: np.ndarray | None = None

    @property
    def excited(self) -> list[Parameter]:
        return [] if self._free is None else list(compress(self._parameters, self._free))

    def improve(self, config: Config, replays: int, progress: Callable[[float], None]) -> Config:
        """Try that many steps, with one Jacobian."""
        errors = self._errors(config)
        progress(1 / (replays + 2))
        current = moved(config, self._parameters, self._steps * self._spread)
        working = lenient(current)
        graphs = [
            Graph(trial) for trial in nudged(working, self._parameters, self._steps * self._spread, _NUDGE)
        ]
        sensitivities = [_Sensitivity(working, piece, graphs) for piece in self._pieces]
        accuracy, reach = self._accuracy(errors), 1.0
        for attempt in range(replays):
            progress((attempt + 2) / (replays + 2))
            slopes = [
                sensitivity.of(part, piece.recording.references[name].body_T_marker)
                for sensitivity, piece, parts in zip(sensitivities, self._pieces, errors, strict=True)
                for name, part in parts.items()
            ]
            hessian, gradient = accuracy.normal_equations(np.concatenate(slopes))
            hessian += np.eye(len(hessian))
            free = self._free = self._excited(hessian) if self._free is None else self._free
            steps = self._steps.copy()
            steps[free] -= reach * np.linalg.solve(hessian[np.ix_(free, free)], (gradient + steps)[free])
            trial = moved(config, self.excited, (steps * self._spread)[free])
            trial_errors = self._errors(trial)
            trial_accuracy = self._accuracy(trial_errors)
            if trial_accuracy.cost + steps @ steps / 2 < accuracy.cost + self._steps @ self._steps / 2:
                config, self._steps, errors, accuracy = trial, steps, trial_errors, trial_accuracy
            else:
                reach /= 2
        return config

    def _errors(self, config: Config) -> list[dict[str, Errors]]:
        return [live_errors(config, piece) for piece in self._pieces]

    def _accuracy(self, errors: Sequence[dict[str, Errors]]) -> Accuracy:
        return Accuracy([part for parts in errors for part in parts.values()], seconds(self._pieces))

    def _excited(self, hessian: Array) -> np.ndarray:
        dof = 1 - np.linalg.inv(hessian).diagonal()
        names = [f"{parameter.key.rpartition('.')[2]} {parameter.part}" for parameter in self._parameters]
        _, group = np.unique(names, return_inverse=True)
        return np.bincount(group, dof)[group] > _FEWEST_DOF


class _Sensitivity:
    """How the smoothed states of one piece follow the prior's parameters."""

    def __init__(self, config: Config, piece: Piece, graphs: Sequence[Graph]) -> None:
        smoothed = Smoothed(config, piece)
        solution = smoothed.solve(config)
        self._problem, self._slices = smoothed.problem, smoothed.slices
        gradient = self._gradient(smoothed.problem.graph)
        columns = np.stack([self._gradient(graph) - gradient for graph in graphs], axis=-1) / _NUDGE
        self._slopes = -solve_many(solution.conditionals, columns)

    def of(self, errors: Errors, body_T_marker: Array) -> Array:
        """The Jacobian [M, 6, parameters] of a reference's errors."""
        graph = self._problem.graph
        index, site = nearest(self._problem.times_s, errors.times_s), Site(graph.grid, errors.arclength_m)
        state, state_D_nodes = site.in_slices(graph.layout.states(self._slices[index]))
        in_body = state_D_nodes[:, :6] @ self._slopes[index[:, None], graph.layout.node(site.nodes).ravel()]
        in_body[:, :3] -= se3.hat(body_T_marker[:3, 3]) @ in_body[:, 3:]  # a turn swings the marker
        rotation = states.pose_of(state)[:, None, :3, :3]
        return -(rotation @ in_body.reshape(len(index), 2, 3, -1)).reshape(in_body.shape)

    def _gradient(self, graph: Graph) -> Array:
        """[K, dof] of the prior's cost."""
        problem = self._problem
        within, between, _ = graph.linearize(
            problem.times_s, self._slices, problem.evidence._replace(readings={})
        )
        gradient = np.array([terms.gradient() for terms in within])
        gradient[:-1] += [terms.gradient(EARLIER) for terms in between]
        gradient[1:] += [terms.gradient(LATER) for terms in between]
        return gradient
