"""From recordings to a configuration that has been checked on held-out data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_gp_estimator.calibration import catalogue
from cr_gp_estimator.calibration.parameters import matches
from cr_gp_estimator.calibration.pieces import Piece, seconds, split
from cr_gp_estimator.calibration.stages import Progress, Stages
from cr_gp_estimator.configuration import Config, to_parameters, updated
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.solver.triangular import SolveError

_DIGITS = 5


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
    #: The stages whose changes were undone, because the held-out pieces did not improve.
    rejected: list[str]


def calibrate(
    config: Config,
    recordings: Sequence[Piece],
    use_references: bool = True,
    keep: Sequence[str] = (),
    progress: Progress = lambda _: None,
    on_stage: Callable[[str], None] = lambda _: None,
) -> Calibration:
    """Fit `config` to spans of recordings. Settings that match a pattern in `keep` stay as they are."""
    _check_patterns(config, keep)
    parts = split(config, recordings)
    with_reference = use_references and parts.moved and any(piece.has_references for piece in parts.fitted)
    try:
        with np.errstate(all="ignore"):  # whatever goes wrong ends in a SolveError
            stages = Stages(config, parts, keep, with_reference, progress, on_stage)
            stages.run()
            fitted = _rounded(config, stages.config)
            before, after = stages.before, stages.judge(fitted)
    except (SolveError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"The calibration could not be solved: {error}. Check with `cr-gp evaluate` that the "
            "configuration tracks these recordings at all, and check the units and arclengths."
        ) from None
    progress(1.0)
    times_s = seconds(parts.fitted), seconds(parts.held_out)
    # A clock that shows nothing by itself may still have been moved with the others.
    clocks = {key for key in changed(config, fitted) if key.endswith(".time_offset_s")}
    unexcited = {key: found for key, found in stages.unexcited.items() if key not in clocks}
    return Calibration(
        fitted, with_reference, parts.moved, *times_s, before, after, unexcited, stages.rejected
    )


def changed(original: Config, fitted: Config) -> dict[str, tuple[Any, Any]]:
    """The old and new value of each setting that differs."""
    before, after = to_parameters(original), to_parameters(fitted)
    return {key: (before.get(key), value) for key, value in after.items() if value != before.get(key)}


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

    changes = {}
    for key, (_, value) in changed(original, fitted).items():
        if not key.endswith("arclength_m"):
            numbers = short(value)
            if key.endswith("_std"):  # back to one value, or linear and angular, where that says it all
                half = len(numbers) // 2
                if len(numbers) == 6 and len(set(numbers[:half])) == len(set(numbers[half:])) == 1:
                    numbers = numbers[::half]
                elif len(set(numbers)) == 1:
                    numbers = numbers[:1]
            changes[key] = numbers
    return updated(fitted, changes)
