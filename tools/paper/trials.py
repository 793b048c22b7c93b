"""The paper's trials, and solving and scoring one as the paper does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config, load_config
from cr_gp_estimator.estimation.estimate import Estimate, solved
from cr_gp_estimator.estimation.model.inserted_slice import interpolated
from cr_gp_estimator.estimation.model.marginal_states import marginal_states
from cr_gp_estimator.estimation.model.strengths import given_strengths
from cr_gp_estimator.estimation.offline import smooth
from cr_gp_estimator.evaluation.metrics import Errors, pose_error, summarize
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply
from cr_gp_estimator.geometry.states import pose_of
from cr_gp_estimator.recordings import Recording, Reference, read_recording
from tools.trials import REAL_TRIALS

LEFT_OUT = {"pose only": "gyro", "gyro only": "pose", "fused": None}


@dataclass(frozen=True)
class Trial:
    folder: str
    start_s: float
    end_s: float
    config_name: str = "tdcr_paper"

    def load(self, data: Path, sensors: str, settings: Mapping[str, Any]) -> tuple[Config, Recording]:
        types = {name: sensor.type for name, sensor in load_config(self.config_name).sensors.items()}
        off = {f"sensors.{name}.enabled": False for name in types if types[name] == LEFT_OUT[sensors]}
        # Gyros alone leave the cost so flat that small steps go on for long.
        effort = {"solver.tolerance": 0.01} if sensors == "gyro only" else {}
        config = load_config(self.config_name, {**off, **effort, **settings})
        return config, read_recording(data / self.folder, config)


TRIALS = {
    "Extensible": Trial("extensible", 0.0, 1.0, "extensible"),
    **{name: Trial(*span) for name, span in REAL_TRIALS.items()},
}


@dataclass(frozen=True)
class Run:
    trial: Trial
    config: Config
    recording: Recording
    estimate: Estimate

    def compare(self, reference: Reference) -> tuple[Errors, Array]:
        """The errors with the estimate queried at each reference pose's own stamp, and the paper's NEES.

        That NEES is of the SE(3) logarithm, which parts from position and rotation only for large errors.
        """
        inside = (reference.stamps_s >= self.trial.start_s) & (reference.stamps_s <= self.trial.end_s)
        times_s, base_T_true = reference.stamps_s[inside], reference.base_T_body[inside]
        graph, posterior, evidence = solved(self.estimate)
        before = (posterior.times_s.searchsorted(times_s) - 1).clip(0, len(posterior.times_s) - 2)
        # The paper's own interpolation, without the rod's factors that a query adds between slices.
        beliefs = (
            interpolated(graph, posterior, evidence, index, time_s)
            for index, time_s in zip(before, times_s, strict=True)
        )
        found = [
            marginal_states(graph, belief, given_strengths(self.config), np.array([reference.arclength_m]))
            for belief in beliefs
        ]
        base_T_body = np.array([pose_of(state[0]) for state, _ in found])
        covariance = np.array([covariance[0, :6, :6] for _, covariance in found])
        xi = se3.log(se3.inverse(base_T_body) @ base_T_true)
        nees = (xi * apply(np.linalg.inv(covariance), xi)).sum(axis=1)
        error, fixed = (
            pose_error(base_T_true, base_T_body),
            se3.fixed_axes_covariance(base_T_body, covariance),
        )
        return Errors(reference.arclength_m, times_s, error, fixed), nees

    @cached_property
    def table_row(self) -> list[float]:
        """Its row of Table I, where the body includes the tip, and the NEES the base as well."""
        compared = {name: self.compare(reference) for name, reference in self.recording.references.items()}
        errors = {name: part for name, (part, _) in compared.items() if part.arclength_m > 0}
        summary = summarize(errors, self.config.robot.length_m)
        tip, body = summary["tip"], summary["all"]
        return [
            *(tip.mae_percent, tip.mae_rad, body.mae_percent, body.mae_rad),
            *(tip.rmse_percent, tip.rmse_rad, body.rmse_percent, body.rmse_rad),
            float(np.mean([nees.mean() for _, nees in compared.values()])),
        ]


class Runs:
    """Batch solves, each made once."""

    def __init__(self, data: Path) -> None:
        self.data = data
        self._made: dict[str, Run] = {}

    def get(self, name: str, sensors: str, settings: Mapping[str, Any] | None = None) -> Run:
        trial, key = TRIALS[name], f"{name}, {sensors} {settings or ''}"
        if key not in self._made:
            print(f"Solving {key}", flush=True)
            config, recording = trial.load(self.data, sensors, settings or {})
            estimate = smooth(config, recording.samples, trial.start_s, trial.end_s)
            self._made[key] = Run(trial, config, recording, estimate)
        return self._made[key]
