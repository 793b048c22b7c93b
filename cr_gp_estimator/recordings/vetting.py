"""From a recording as it was made to one that can be trusted, with its references in the base frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings import plausibility, screening
from cr_gp_estimator.recordings.recording import Recording, Reference
from cr_gp_estimator.recordings.references import marker_of
from cr_gp_estimator.recordings.tracker_frames import base_T_tracker, followed
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import POSITION
from cr_gp_estimator.sensors.samples import Samples

_LOST = "exactly at the origin, as a tracker writes for a body that it has lost"
_HELD = "that repeat one position and then jump, as a tracker writes for a body that it has lost"
_OUT_OF_REACH = "further from the base than the robot can reach"


def vetted(recording: Recording, config: Config) -> Recording:
    """Sensors lose only what is certainly no reading, as the estimator screens them. References lose more."""
    warnings = list(recording.warnings)
    samples = {name: _seen_samples(config, name, part, warnings) for name, part in recording.samples.items()}
    skipped: dict[str, list[str]] = {name: [] for name in recording.references}
    seen = {
        name: _seen_poses(config, name, part, skipped[name]) for name, part in recording.references.items()
    }
    recording = replace(recording, samples=samples, references=seen)
    sensors = [track for name in samples if (track := _sensor_track(recording, config, name, warnings))]

    bases = {marker.base_reference for marker in config.references.values()}
    references, faults = {}, {}
    for name in (name for name in seen if name not in bases):
        try:
            reference, base_T_recorded = _placed(recording, config, name)
        except InputError as error:  # An estimate does not need it.
            warnings.append(f"The reference '{name}' was skipped. {error}")
            continue
        far = plausibility.out_of_reach(config, reference, sensors)
        if 2 * np.count_nonzero(far) > len(far):
            del skipped[name]
            faults[name] = (
                f"The reference '{name}' is {_OUT_OF_REACH}, so it cannot be used. Check that it is in "
                f"metres, not millimetres (--set references.{name}.source.units=mm), and that its 'tracker' "
                "is set."
            )
            continue
        if reference.has_orientation:
            if turned := plausibility.misordered(config, reference, base_T_recorded):
                faults[name] = _misordered(f"The reference '{name}'", f"references.{name}", *turned)
            elif plausibility.points_backwards(config, reference):
                warnings.append(
                    f"The reference '{name}' is turned by about pi from the rod that its positions imply. "
                    "Check its 'mount', and the robot's 'backbone_axis'."
                )
        references[name] = _without(reference, far, name, _OUT_OF_REACH, skipped[name])
    warnings += [*faults.values(), *(warning for some in skipped.values() for warning in some)]
    return replace(recording, references=references, warnings=warnings, reference_faults=faults)


def _seen_samples(config: Config, name: str, samples: Samples, warnings: list[str]) -> Samples:
    model = sensor_model(config, name)
    if not model.measures(POSITION):
        return samples
    positions_m = samples.values[:, model.values_of(POSITION)]
    lost = screening.at_origin(positions_m, config.robot.length_m)
    if lost.any():
        warnings.append(f"The sensor '{name}': skipped {np.count_nonzero(lost)} sample(s) {_LOST}.")
    if not model.sensor.drop_repeats and (count := np.count_nonzero(screening.held(positions_m[~lost]))):
        remedy = "To leave them out, give it 'drop_repeats: true'."
        warnings.append(f"The sensor '{name}' has {count} sample(s) {_HELD}. {remedy}")
    covariances = None if samples.covariances is None else samples.covariances[~lost]
    return Samples(samples.stamps_s[~lost], samples.values[~lost], covariances)


def _seen_poses(config: Config, name: str, reference: Reference, warnings: list[str]) -> Reference:
    length_m = config.robot.length_m
    if not marker_of(config, name).use_orientation:
        reference = Reference.from_values(reference.arclength_m, reference.stamps_s, reference.position_m)
    reference = _without(
        reference, screening.at_origin(reference.position_m, length_m), name, _LOST, warnings
    )
    reference = _without(reference, screening.held(reference.position_m), name, _HELD, warnings)
    wild = screening.glitches(reference.stamps_s, reference.base_T_marker, length_m)
    return _without(reference, wild, name, "that flip or leap away from their neighbours and back", warnings)


def _without(reference: Reference, bad: np.ndarray, name: str, why: str, warnings: list[str]) -> Reference:
    if bad.any():
        warnings.append(
            f"The reference '{name}': skipped {np.count_nonzero(bad)} of {len(bad)} sample(s) {why}, "
            f"the first at {reference.stamps_s[bad][0]:.3f} s."
        )
    return reference.select(~bad)


def _placed(recording: Recording, config: Config, name: str) -> tuple[Reference, Array]:
    """A reference in the base frame, and for each of its times the frame that it was recorded in."""
    recorded, marker = recording.references[name], marker_of(config, name)
    if recorded.arclength_m and not recorded.position_m.any():
        raise InputError(f"All of its samples are {_LOST}. Check that the tracker saw it.")
    times_s = recorded.stamps_s + marker.time_offset_s
    if other := marker.base_reference:
        base, settings = recording.references.get(other), marker_of(config, other)
        if base is None or not base.has_orientation or base.arclength_m > 0:
            raise InputError(f"Its 'base_reference' must name a whole pose at arclength 0, unlike '{other}'.")
        seen = followed(base.stamps_s + settings.time_offset_s, base.base_T_marker, times_s, 0.0)
        base_T_recorded = se3.from_xyz_quat(settings.mount) @ se3.inverse(seen)
    else:
        base_T_recorded = base_T_tracker(recording, config, marker.tracker, times_s)
    mounted = replace(recorded, stamps_s=times_s, body_T_marker=se3.from_xyz_quat(marker.mount))
    return _moved(mounted, base_T_recorded)


def _moved(recorded: Reference, base_T_recorded: Array) -> tuple[Reference, Array]:
    base_T_recorded = np.broadcast_to(base_T_recorded, recorded.base_T_marker.shape)
    located = np.asarray(np.isfinite(base_T_recorded).all(axis=(1, 2)))
    if not located.any():
        raise InputError("The base was never seen at the same time. Check that they share a clock.")
    base_T_marker = base_T_recorded @ recorded.base_T_marker
    if not recorded.has_orientation:
        base_T_marker[:, :3, :3] = np.eye(3)
    return replace(recorded, base_T_marker=base_T_marker).select(located), base_T_recorded[located]


def _sensor_track(recording: Recording, config: Config, name: str, warnings: list[str]) -> Reference | None:
    """Where a sensor says that it is, in the base frame. Warns if its orientation cannot be right."""
    model, samples = sensor_model(config, name), recording.samples[name]
    if model.measures(POSITION) < 3:
        return None
    stamps_s, values = samples.stamps_s, samples.values[:, model.values_of(POSITION)]
    if model.reads_pose:
        usable = np.linalg.norm(samples.values[:, 3:], axis=1) > 1e-3
        stamps_s, values = stamps_s[usable], samples.values[usable]
    sensor = model.sensor
    recorded = Reference.from_values(sensor.arclength_m, stamps_s + sensor.time_offset_s, values)
    try:
        track, base_T_recorded = _moved(
            replace(recorded, body_T_marker=se3.from_xyz_quat(sensor.mount)),
            base_T_tracker(recording, config, sensor.tracker, recorded.stamps_s),
        )
    except InputError:  # The estimator explains a tracker that is not located.
        return None
    is_judged = model.reads_pose and model.measured.sum() >= 5
    if is_judged and (turned := plausibility.misordered(config, track, base_T_recorded)):
        warnings.append(_misordered(f"The sensor '{name}'", f"sensors.{name}", *turned))
    return track


def _misordered(subject: str, key: str, turned_rad: float, place: str) -> str:
    return (
        f"{subject} cannot be reconciled with the rod: it is turned by about {turned_rad:.1f} rad from the "
        f"shape that its positions imply, and would fit if its quaternion had w {place}. For a table, say so "
        f"with --set {key}.source.rotation={'wxyz' if place == 'first' else 'xyzw'}. Otherwise check its "
        "'mount'."
    )
