"""The live estimate's own error on a piece, which is what a user gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cr_gp_estimator.calibration.catalogue import LOCATING, clock_sensor
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.evaluation.metrics import SETTLE_S, Errors, reference_errors
from cr_gp_estimator.evaluation.tables import tabulate
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import Reference
from cr_gp_estimator.sensors.samples import Samples

DROPOUT_S = 0.4
_DROPOUT_EVERY_S = 1.7
_WARM_UP_S = 0.3


def live_errors(
    config: Config, piece: Piece, references: Mapping[str, Reference] | None = None
) -> list[Errors]:
    """Against each reference beyond the base that has poses within the piece; the recording's by default."""
    references = piece.recording.references if references is None else references
    arclengths_m = sorted({reference.arclength_m for reference in references.values()})
    if not arclengths_m:
        return []
    steps = replay(config, piece.recording.samples, piece.start_s - _WARM_UP_S, piece.end_s + 0.1)
    table = tabulate(step.estimate.query(arclengths_m) for step in steps)
    return list(
        reference_errors(table, references, piece.start_s - SETTLE_S, piece.end_s + SETTLE_S).values()
    )


def in_dropout(piece: Piece, times_s: Array) -> np.ndarray:
    phase_s = (times_s - piece.start_s) % _DROPOUT_EVERY_S
    return (phase_s > _DROPOUT_EVERY_S / 2) & (phase_s < _DROPOUT_EVERY_S / 2 + DROPOUT_S)


def with_dropouts(config: Config, piece: Piece) -> Piece:
    """The piece with its furthest locating sensor silent now and then, so that the prior has work to do."""
    name = clock_sensor(config)
    sensor, samples = config.sensors[name], piece.recording.samples.get(name)
    if samples is None or sensor.type not in LOCATING or sensor.arclength_m == 0:
        return piece
    keep = ~in_dropout(piece, samples.stamps_s)
    covariances = None if samples.covariances is None else samples.covariances[keep]
    thinned = {
        **piece.recording.samples,
        name: Samples(samples.stamps_s[keep], samples.values[keep], covariances),
    }
    return replace(piece, recording=replace(piece.recording, samples=thinned))
