"""The order of the stages, from recordings to a configuration that has been checked on held-out data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_gp_estimator.calibration import catalogue, direct, honesty, rough, validation
from cr_gp_estimator.calibration.alignment import align
from cr_gp_estimator.calibration.likelihood import maximize_likelihood
from cr_gp_estimator.calibration.parameters import Parameter, matches
from cr_gp_estimator.calibration.pieces import Piece, Split, seconds, split
from cr_gp_estimator.calibration.shape import ShapeFit
from cr_gp_estimator.calibration.smoothing import coarse
from cr_gp_estimator.configuration import Config, to_parameters, updated
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.solver.triangular import SolveError

Progress = Callable[[float], None]

_DIGITS = 5
_FEWEST_REFERENCE_POSES = 10


@dataclass(frozen=True)
class Calibration:
    config: Config
    with_reference: bool
    moved: bool
    fitted_s: float
    held_out_s: float
    #: The figures of `validation` on the held-out pieces.
    before: dict[str, float]
    after: dict[str, float]
    #: By setting, the parts that the motion did not excite and that were left alone.
    unexcited: dict[str, list[str]]


def calibrate(
    config: Config,
    recordings: Sequence[Piece],
    use_references: bool = True,
    keep: Sequence[str] = (),
    progress: Progress = lambda _: None,
) -> Calibration:
    """Fit `config` to spans of recordings. Settings that match a pattern in `keep` stay as they are."""
    _check_patterns(config, keep)
    parts = split(config, recordings)
    with_reference = use_references and parts.moved and any(map(_has_references, parts.fitted))
    fit = _Fit(config, parts, keep, with_reference, progress)
    try:
        with np.errstate(all="ignore"):  # whatever goes wrong ends in a SolveError
            fit.run()
            fitted = _rounded(config, fit.config)
            scored = with_reference and any(map(_has_references, parts.held_out))
            judge = validation.against_references if scored else validation.from_sensors
            before, after = (judge(candidate, parts.held_out) for candidate in (config, fitted))
    except (SolveError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"The calibration could not be solved: {error}. Check with `cr-gp evaluate` that the "
            "configuration tracks these recordings at all, and check the units and arclengths."
        ) from None
    progress(1.0)
    times_s = seconds(parts.fitted), seconds(parts.held_out)
    return Calibration(fitted, with_reference, parts.moved, *times_s, before, after, fit.unexcited)


class _Fit:
    """A configuration that each stage improves in turn."""

    def __init__(
        self, config: Config, parts: Split, keep: Sequence[str], with_reference: bool, progress: Progress
    ) -> None:
        self.config = config
        self.unexcited: dict[str, list[str]] = {}
        self._parts, self._keep, self._with_reference = parts, list(keep), with_reference
        self._progress, self._done = progress, 0.0

    def run(self) -> None:
        original = self.config
        biases = direct.biases_at_rest(self.config, self._parts.still)
        self._change(biases)
        self._keep += biases
        if not self._parts.moved:
            self._at_rest()
        elif self._with_reference:
            self._from_references()
        else:
            self._from_sensors()
        self._change(honesty.outlier_thresholds(original, self.config))

    def _at_rest(self) -> None:
        """Only the sensors' noise shows."""
        self._note(self._open([*catalogue.alignment(self.config, False), *self._priors()]), [])
        self._fit(maximize_likelihood, catalogue.noises(self.config), 0.9)

    def _from_sensors(self) -> None:
        self._change(rough.of_gyros(self.config, self._parts.fitted))
        self._align(0.2)
        self._fit(maximize_likelihood, [*catalogue.noises(self.config), *self._priors()], 0.5)
        self._align(0.2)  # the weights are now the data's own

    def _from_references(self) -> None:
        pieces = [piece for piece in self._parts.fitted if _has_references(piece)]
        self._change(direct.held_poses(self.config, pieces))
        self._change(rough.against_references(self.config, pieces))
        self._change(rough.of_gyros(self.config, self._parts.fitted))
        self._align(0.12)

        knotted = catalogue.with_knots(self.config)
        along = self._open(catalogue.shape(knotted))
        shape = ShapeFit(pieces, along)
        if along:
            improved = shape.improve(coarse(knotted), 3, self._stage(0.15))
            self.config = updated(
                improved, {"robot.nodes": knotted.robot.nodes, "window.lag_s": knotted.window.lag_s}
            )
        strengths = [*catalogue.noises(self.config), *self._priors()]
        self._fit(honesty.fit_strengths, strengths, 0.4, pieces)
        if along:
            self.config = shape.improve(self.config, 1, self._stage(0.22))
            self._note(along, shape.excited)
        everything = [*catalogue.noises(self.config), *self._priors()]
        if len(self._open(everything)) == len(everything):  # scaling only some would move the mean
            self.config = honesty.rescaled(self.config, pieces, everything)
            self._note(everything, everything)
        self._stage(0.06)(1.0)

    def _align(self, share: float) -> None:
        def fit(
            config: Config, pieces: Sequence[Piece], parameters: Sequence[Parameter], progress: Progress
        ) -> Any:
            return align(config, pieces, parameters, self._with_reference, progress)

        # The estimate of a motionless sensor follows its noise, which would pass for motion.
        sensors = self.config.sensors
        blind = {f"sensors.{name}.time_offset_s" for name in self._parts.motionless}
        blind |= {f"sensors.{name}.mount" for name in self._parts.motionless if sensors[name].type == "gyro"}
        parameters = catalogue.alignment(self.config, self._with_reference)
        self._note(self._open([parameter for parameter in parameters if parameter.key in blind]), [])
        self._fit(fit, [parameter for parameter in parameters if parameter.key not in blind], share)

    def _fit(
        self,
        method: Callable[..., tuple[Config, list[Parameter]]],
        parameters: Sequence[Parameter],
        share: float,
        pieces: Sequence[Piece] = (),
    ) -> None:
        parameters, progress = self._open(parameters), self._stage(share)
        if parameters:
            self.config, excited = method(self.config, pieces or self._parts.fitted, parameters, progress)
            self._note(parameters, excited)

    def _priors(self) -> list[Parameter]:
        return [*catalogue.prior_strengths(self.config), *catalogue.boundary_strengths(self.config)]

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

    def _stage(self, share: float) -> Progress:
        start, self._done = self._done, self._done + share
        self._progress(start)
        return lambda fraction: self._progress(start + share * fraction)


def _has_references(piece: Piece) -> bool:
    return any(
        reference.arclength_m > 0
        and np.ptp(reference.stamps_s.searchsorted((piece.start_s, piece.end_s))) >= _FEWEST_REFERENCE_POSES
        for reference in piece.recording.references.values()
    )


def _check_patterns(config: Config, patterns: Sequence[str]) -> None:
    knotted = catalogue.with_knots(config)
    groups = (
        catalogue.alignment(config, True),
        catalogue.noises(config),
        catalogue.prior_strengths(config),
        catalogue.shape(knotted),
    )
    keys = {*to_parameters(config), *(parameter.key for group in groups for parameter in group)}
    for pattern in patterns:
        if not any(matches(key, [pattern]) for key in keys):
            raise InputError(f"Cannot keep '{pattern}': no setting has that name. {suggest(pattern, keys)}")


def _rounded(original: Config, fitted: Config) -> Config:
    """Changed settings without false precision."""

    def short(value: Any) -> Any:
        if isinstance(value, list):
            return [short(number) for number in value]
        return float(f"{value:.{_DIGITS}g}") + 0.0

    before, changes = to_parameters(original), {}
    for key, value in to_parameters(fitted).items():
        if value != before.get(key) and not key.endswith("arclength_m"):
            numbers = short(value)
            if key.endswith("_std"):  # back to one value, or linear and angular, where that says it all
                half = len(numbers) // 2
                if len(numbers) == 6 and len(set(numbers[:half])) == len(set(numbers[half:])) == 1:
                    numbers = numbers[::half]
                elif len(set(numbers)) == 1:
                    numbers = numbers[:1]
            changes[key] = numbers
    return updated(fitted, changes)
