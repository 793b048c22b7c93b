"""The live estimate's own error on a piece, which is what a user gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cr_gp_estimator.calibration.catalogue import clock_sensor
from cr_gp_estimator.calibration.pieces import Piece
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.estimation.offline import replay
from cr_gp_estimator.evaluation.metrics import SETTLE_S, Errors, reference_errors
from cr_gp_estimator.evaluation.tables import tabulate
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import Reference
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import POSITION
from cr_gp_estimator.sensors.samples import Samples

DROPOUT_S = 0.4
_DROPOUT_EVERY_S = 1.7
# A prior that follows the motion needs longer to forget its start.
_WARM_UP_S, _ADAPTING_WARM_UP_S = 0.3, 2.5


def live_errors(
    config: Config, piece: Piece, references: Mapping[str, Reference] | None = None
) -> dict[str, Errors]:
    """Against each reference beyond the base that has poses within the piece; the recording's by default."""
    references = piece.recording.references if references is None else references
    arclengths_m = sorted({reference.arclength_m for reference in references.values()})
    if not arclengths_m:
        return {}
    warm_up_s = _ADAPTING_WARM_UP_S if config.prior.is_derived else _WARM_UP_S
    steps = replay(config, piece.recording.samples, piece.start_s - warm_up_s, piece.end_s + 0.1)
    scored = (step.estimate for step in steps if step.estimate.time_s > piece.start_s - _WARM_UP_S)
    table = tabulate(estimate.query(arclengths_m) for estimate in scored)
    return reference_errors(table, references, piece.start_s - SETTLE_S, piece.end_s + SETTLE_S)


def in_dropout(piece: Piece, times_s: Array) -> np.ndarray:
    phase_s = (times_s - piece.start_s) % _DROPOUT_EVERY_S
    return (phase_s > _DROPOUT_EVERY_S / 2) & (phase_s < _DROPOUT_EVERY_S / 2 + DROPOUT_S)


def with_dropouts(config: Config, piece: Piece) -> Piece:
    """The piece with its furthest locating sensor silent now and then, so that the prior has work to do."""
    name = clock_sensor(config)
    sensor, samples = config.sensors[name], piece.recording.samples.get(name)
    if samples is None or not sensor_model(config, name).locates or sensor.arclength_m == 0:
        return piece
    keep = ~in_dropout(piece, samples.stamps_s)
    covariances = None if samples.covariances is None else samples.covariances[keep]
    thinned = {
        **piece.recording.samples,
        name: Samples(samples.stamps_s[keep], samples.values[keep], covariances),
    }
    return replace(piece, recording=replace(piece.recording, samples=thinned))


def withheld(config: Config, piece: Piece) -> dict[str, Reference]:
    """What the sensor that `with_dropouts` silences would have said, if it gives a position."""
    name = clock_sensor(config)
    sensor, model = config.sensors[name], sensor_model(config, name)
    samples = piece.usable(name, model)
    keep = in_dropout(piece, samples.stamps_s)
    if model.measures(POSITION) < 3 or not keep.any() or config.world_tracker:
        return {}
    values = samples.values[keep, slice(None) if model.measures_whole_pose else model.values_of(POSITION)]
    seen = Reference.from_values(sensor.arclength_m, samples.stamps_s[keep] + sensor.time_offset_s, values)
    base_T_marker = seen.base_T_marker
    if sensor.tracker:
        tracker = TrackerFrame(config, sensor.tracker)
        if tracker.reference and len((base := piece.poses(tracker.reference)).stamps_s):
            tracker.observe(base.stamps_s, se3.to_xyz_quat(base.values))
        if tracker.base_T_tracker is None:
            return {}
        base_T_marker = tracker.base_T_tracker @ base_T_marker
    return {name: replace(seen, base_T_marker=base_T_marker, body_T_marker=se3.from_xyz_quat(sensor.mount))}
