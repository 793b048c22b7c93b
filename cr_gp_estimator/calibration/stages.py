"""The stages of a calibration, in order. A stage's result is kept only if held-out data bears it out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cr_gp_estimator.calibration import (
    catalogue,
    closed_form,
    consistency,
    direct,
    lags,
    mechanics,
    noise,
    validation,
)
from cr_gp_estimator.calibration.alignment import align
from cr_gp_estimator.calibration.likelihood import maximize_likelihood
from cr_gp_estimator.calibration.parameters import Parameter, matches
from cr_gp_estimator.calibration.pieces import Piece, Split
from cr_gp_estimator.calibration.shape import ShapeFit
from cr_gp_estimator.calibration.smoothing import coarse
from cr_gp_estimator.calibration.validation import Figures
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.solver.triangular import SolveError
from cr_gp_estimator.sensors import sensor_model, sensor_models
from cr_gp_estimator.sensors.quantities import POSITION

Progress = Callable[[float], None]
_Method = Callable[..., tuple[Config, list[Parameter]]]

_ALIGNMENT, _SHAPE = "time offsets and mounts", "rest shape and compliance"
_DATA_SHEET, _DATA_SHEET_PASSES = "stiffness and friction", 3
# Each stage's share of the time is given where it runs. These two come on top of the others' total of 1.
_DATA_SHEET_SHARE, _OFFSETS_SHARE = 0.1, 0.25
_BESIDE_LENGTHS = 0.1
# Sensors show how the shape varies between them only if they sit at this many places beyond the base.
_PLACES_FOR_SHAPE = 3


class Stages:
    """A configuration that each stage improves in turn."""

    def __init__(
        self,
        config: Config,
        parts: Split,
        keep: Sequence[str],
        with_reference: bool,
        progress: Progress,
        on_stage: Callable[[str], None],
    ) -> None:
        self.config = self._original = config
        self.unexcited: dict[str, list[str]] = {}
        self._verdicts: dict[str, bool] = {}
        self._parts, self._keep, self._with_reference = parts, list(keep), with_reference
        self._progress, self._on_stage, self._done, self._share = progress, on_stage, 0.0, 0.0
        self._pieces = [piece for piece in parts.fitted if piece.has_references or not with_reference]
        self.before = self._figures = self.judge(config)

    @property
    def rejected(self) -> list[str]:
        """The stages none of whose changes were kept."""
        return [name for name, was_kept in self._verdicts.items() if not was_kept]

    def judge(self, config: Config) -> Figures:
        held_out = self._parts.held_out
        if self._with_reference and any(piece.has_references for piece in held_out):
            return validation.against_references(config, held_out)
        return validation.from_sensors(config, held_out)

    def run(self) -> None:
        biases = direct.biases_at_rest(self.config, self._parts.still)
        self._change(biases)
        self._keep += biases
        if not self._parts.moved:
            self._at_rest()
            return
        if biases:
            self._figures = self.judge(self.config)
        (self._from_references if self._with_reference else self._from_sensors)()

    def _at_rest(self) -> None:
        """Only the sensors' noise shows, and `from_scatter` checks that on the held-out samples itself."""
        self._on_stage("noise at rest")
        self._note(self._open([*catalogue.alignment(self.config, False), *self._priors()]), [])
        self._change(noise.from_scatter(self.config, self._parts.fitted, self._parts.held_out))
        self._change(noise.outlier_thresholds(self._original, self.config))

    def _from_sensors(self) -> None:
        self._align(0.3)
        self._mechanics()
        aligned = self.config
        with self._stage("noise", 0.05, validation.is_harmless):
            self._change(noise.from_scatter(self.config, self._pieces, self._parts.held_out))
            self._bound_noise()
        if not (self.config.prior.is_derived or self.config.mechanics):  # those follow the motion unaided
            places = {sensor.arclength_m for sensor in self.config.enabled_sensors.values()} - {0.0}
            priors = self._priors()
            seen = [p for p in priors if len(places) >= _PLACES_FOR_SHAPE or catalogue.is_of_motion(p)]
            self._note(self._open([p for p in priors if p not in seen]), [])
            with self._stage("prior", 0.4):
                self._fit(maximize_likelihood, [*catalogue.noises(self.config), *seen])
                self._bound_noise()
        if self.config != aligned:
            with self._stage(_ALIGNMENT, 0.2):  # the weights are now the data's own
                self._refine_alignment()

    def _bound_noise(self) -> None:
        self._change(noise.floors(self._original, self.config, self._pieces))
        self._change(noise.outlier_thresholds(self._original, self.config))

    def _from_references(self) -> None:
        self._align(0.14)
        self._mechanics()
        knotted = catalogue.with_knots(self.config)
        along = self._open(catalogue.shape(knotted))
        shape = ShapeFit(self._pieces, along)
        if along:
            with self._stage(_SHAPE, 0.15):
                robot, window = knotted.robot, knotted.window
                restored = {"nodes": robot.nodes, "node_arclengths_m": robot.node_arclengths_m}
                improved = shape.improve(coarse(knotted), 3, self._report)
                self.config = updated(improved, {"robot": restored, "window.lag_s": window.lag_s})
        with self._stage("noise and prior", 0.62):
            self._fit(consistency.fit_strengths, self._strengths())
            self._change(noise.outlier_thresholds(self._original, self.config))
            if self._verdicts.get(
                _SHAPE
            ):  # it was fitted under the old strengths, so they are judged together
                self.config = shape.improve(self.config, 1, lambda _: None)
        self._note(along, shape.excited)
        everything = self._strengths()
        if len(self._open(everything)) == len(everything):  # scaling only some would move the mean
            with self._stage("size of the covariance", 0.06, validation.is_more_consistent):
                self.config = consistency.rescaled(self.config, self._pieces, everything)
                self._change(noise.outlier_thresholds(self._original, self.config))
                self._note(everything, everything)

    def _align(self, share: float) -> None:
        """Gross errors are judged apart, so that they stay corrected whatever becomes of the rest."""
        with self._stage("large errors in time offsets and mounts", 0.02):
            self._change(lags.time_offsets(self.config, self._pieces, self._with_reference))
            if self._with_reference:
                self._change(closed_form.against_references(self.config, self._pieces))
            else:
                self._change(lags.as_latencies(self._original, self.config))
            self._change(closed_form.of_gyros(self.config, self._parts.fitted))
        with self._stage(_ALIGNMENT, share):
            if self._with_reference:
                self._change(direct.held_poses(self.config, self._pieces))
            self._refine_alignment()

    def _refine_alignment(self) -> None:
        # The estimate of a motionless sensor follows its noise, which would pass for motion.
        models, still = sensor_models(self.config), self._parts.motionless
        blind = {f"sensors.{name}.time_offset_s" for name in still}
        blind |= {f"sensors.{name}.mount" for name in still if POSITION not in models[name].observes}
        parameters = catalogue.alignment(self.config, self._with_reference)
        seen = [p for p in parameters if p.key not in blind and self._is_witnessed(p)]
        self._note(self._open([parameter for parameter in parameters if parameter not in seen]), [])
        self._fit(partial(align, with_reference=self._with_reference), seen, self._parts.fitted)

    def _is_witnessed(self, parameter: Parameter) -> bool:
        """With no reference beside it, a pose's mount would take up whatever the prior finds unlikely."""
        _, name, setting = parameter.key.split(".")
        if (
            setting != "mount"
            or self.config.is_reference(name)
            or not sensor_model(self.config, name).locates
        ):
            return True
        at_m, near_m = self.config.sensors[name].arclength_m, _BESIDE_LENGTHS * self.config.robot.length_m
        return any(
            abs(reference.arclength_m - at_m) <= near_m
            and (reference.has_orientation or parameter.axes[0] < 3)
            for piece in self._pieces
            for reference in piece.references.values()
        )

    def _mechanics(self) -> None:
        if self.config.mechanics is None:
            return
        corrected = self.config
        if not mechanics.measures_force(self.config):
            self.unexcited["mechanics.bending_stiffness_nm2"] = ["no force is measured"]
        with self._stage(_DATA_SHEET, _DATA_SHEET_SHARE):
            self._correct_data_sheet(_DATA_SHEET_PASSES)
            corrected = self.config
        if offsets := self._open(catalogue.tendon_offsets(self.config)):
            pieces = self._pieces if self._with_reference else [p.without_references() for p in self._pieces]
            with self._stage("tendon offsets", _OFFSETS_SHARE):
                # A wrong offset can hide the gain of the right stiffness, so the two are tried together.
                self.config = corrected
                self._fit(mechanics.fit_offsets, offsets, pieces)
                if self.config != corrected:
                    self._correct_data_sheet(1)
            if self._verdicts.get("tendon offsets"):
                self._verdicts.pop(_DATA_SHEET, None)

    def _correct_data_sheet(self, passes: int) -> None:
        """Each pass starts nearer, so that the estimator's pull toward the data sheet fades."""
        for _ in range(passes if mechanics.measures_force(self.config) else 0):
            self._change(mechanics.data_sheet(self.config, self._parts.fitted))

    @contextmanager
    def _stage(
        self, name: str, share: float, is_better: Callable[[Figures, Figures], bool] = validation.improves
    ) -> Iterator[None]:
        """Undo what the block does to the configuration, unless that is better on the held-out pieces."""
        self._on_stage(name)
        start, figures = self.config, None
        self._share = share
        try:
            yield
            if self.config != start:
                figures = self.judge(self.config)
        except (SolveError, np.linalg.LinAlgError):
            self._verdicts.setdefault(name, False)
        if figures is not None and is_better(self._figures, figures):
            self._figures, self._verdicts[name] = figures, True
        elif self.config != start:
            self.config = start
            self._verdicts.setdefault(name, False)
        self._report(1.0)
        self._done += share

    def _report(self, fraction: float) -> None:
        total = 1 + (_DATA_SHEET_SHARE + _OFFSETS_SHARE if self.config.mechanics else 0)
        self._progress(min((self._done + self._share * fraction) / total, 0.99))

    def _fit(self, method: _Method, parameters: Sequence[Parameter], pieces: Sequence[Piece] = ()) -> None:
        if parameters := self._open(parameters):
            self.config, excited = method(
                self.config, pieces or self._pieces, parameters, progress=self._report
            )
            self._note(parameters, excited)

    def _priors(self) -> list[Parameter]:
        return [*catalogue.prior_strengths(self.config), *catalogue.boundary_strengths(self.config)]

    def _strengths(self) -> list[Parameter]:
        return [*catalogue.noises(self.config), *self._priors()]

    def _open(self, parameters: Sequence[Parameter]) -> list[Parameter]:
        return [parameter for parameter in parameters if not matches(parameter.key, self._keep)]

    def _change(self, changes: Mapping[str, Any]) -> None:
        self.config = updated(self.config, {k: v for k, v in changes.items() if not matches(k, self._keep)})

    def _note(self, tried: Sequence[Parameter], excited: Sequence[Parameter]) -> None:
        """A part stays unexcited only if no stage so far has fitted it."""
        earlier = dict(self.unexcited)
        for key in dict.fromkeys(parameter.key for parameter in tried):
            parts = [p.part for p in tried if p.key == key and p not in excited]
            self.unexcited[key] = [part for part in parts if part in earlier.get(key, parts)]
