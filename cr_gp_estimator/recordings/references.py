"""From references as they were recorded to references in the base frame, with their mounts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.configuration.sources import ReferenceMarker
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.recording import Recording, Reference
from cr_gp_estimator.sensors.pose import Pose
from cr_gp_estimator.sensors.position import Position

#: A reference is read as one of these sensors would be.
POSE_MARKER = Pose(Sensor(type="pose", arclength_m=0.0, noise_std=(1.0,)))
POSITION_MARKER = Position(Sensor(type="position", arclength_m=0.0, noise_std=(1.0,)))

# A base that may move is not followed across a gap of more of its own periods than this.
_LONGEST_GAP_PERIODS = 5.0


def marker_of(config: Config, name: str) -> ReferenceMarker:
    """A reference's settings. One that is only found in the recording has the defaults."""
    return config.references.get(name, ReferenceMarker())


def recorded_frame(config: Config, name: str) -> str:
    """The `frame_id` that a reference is taken to be in; "" where a reference on the base locates any."""
    marker = marker_of(config, name)
    if marker.base_reference or any(name == other.base_reference for other in config.references.values()):
        return ""
    return config.tracker_frame(marker.tracker) if marker.tracker else config.robot.base_frame_id


def check_references(config: Config) -> None:
    for name, marker in config.references.items():
        key = f"references.{name}"
        if marker.arclength_m is not None:
            check_arclength(config, name, marker.arclength_m)
        if marker.tracker and marker.tracker not in config.trackers:
            raise InputError(
                f"'{key}.tracker' is '{marker.tracker}', which has no block in 'trackers'. "
                + suggest(marker.tracker, config.trackers)
            )
        if marker.child_frame_id and not recorded_frame(config, name):
            raise InputError(f"'{key}' is looked up in TF, which needs no 'base_reference'. Remove that key.")
        if marker.tracker and marker.base_reference:
            raise InputError(f"'{key}' has both 'tracker' and 'base_reference'. Keep one.")


def check_arclength(config: Config, name: str, arclength_m: float) -> None:
    if not 0 <= arclength_m <= config.robot.length_m * (1 + 1e-9):
        raise InputError(
            f"The reference '{name}' is at {arclength_m:g} m, off a robot of "
            f"{config.robot.length_m:g} m. Give its arclength in metres from the base."
        )


def with_placed_references(recording: Recording, config: Config) -> Recording:
    """Apply each reference's settings. Those that only locate the base for others are used up."""
    warnings, placed = list(recording.warnings), {}
    bases = {marker.base_reference for marker in config.references.values()}
    for name, recorded in recording.references.items():
        if name in bases:
            continue
        try:
            placed[name] = _placed(recorded, marker_of(config, name), recording, config)
        except InputError as error:  # An estimate does not need it.
            warnings.append(f"The reference '{name}' was skipped. {error}")
    return replace(recording, references=placed, warnings=warnings)


def _placed(recorded: Reference, marker: ReferenceMarker, recording: Recording, config: Config) -> Reference:
    stamps_s = recorded.stamps_s + marker.time_offset_s
    base_T_marker = _base_T_recorded(marker, stamps_s, recording, config) @ recorded.base_T_marker
    has_orientation = recorded.has_orientation and marker.use_orientation
    if not has_orientation:
        base_T_marker[:, :3, :3] = np.eye(3)
    reference = Reference(
        recorded.arclength_m, stamps_s, base_T_marker, se3.from_xyz_quat(marker.mount), has_orientation
    )
    located = np.asarray(np.isfinite(base_T_marker).all(axis=(1, 2)))
    if not located.any():
        raise InputError("The base was never seen at the same time. Check that they share a clock.")
    return reference.select(located)


def _base_T_recorded(marker: ReferenceMarker, times_s: Array, recording: Recording, config: Config) -> Array:
    """The frame that a reference was recorded in: one pose, or one for each time."""
    if name := marker.base_reference:
        base, settings = recording.references.get(name), marker_of(config, name)
        if base is None or not base.has_orientation or base.arclength_m > 0:
            raise InputError(f"Its 'base_reference' must name a whole pose at arclength 0, unlike '{name}'.")
        seen = _followed(base.stamps_s + settings.time_offset_s, base.base_T_marker, times_s, 0.0)
        return se3.from_xyz_quat(settings.mount) @ se3.inverse(seen)
    if not marker.tracker:
        return np.eye(4)
    tracker = config.trackers[marker.tracker]
    if not (name := tracker.reference_sensor):
        return se3.from_xyz_quat(tracker.pose)
    sensor, samples = config.sensors[name], recording.samples.get(name)
    usable = np.empty(0, bool) if samples is None else samples.values[:, 3:].any(axis=1)
    if samples is None or not usable.any():
        raise InputError(f"Its tracker is located by '{name}', which has no samples. Record or enable that.")
    stamps_s, poses = samples.stamps_s[usable], se3.from_xyz_quat(samples.values[usable])
    seen = _followed(stamps_s + sensor.time_offset_s, poses, times_s, tracker.reference_window_s)
    return se3.from_xyz_quat(sensor.mount) @ se3.inverse(seen)


def _followed(stamps_s: Array, poses: Array, times_s: Array, window_s: float) -> Array:
    """The base's poses at other times. With a window it is taken to be still; without, gaps give NaN."""
    period_s = float(np.median(np.diff(stamps_s))) if len(stamps_s) > 1 else 0.0
    size = min(2 * int(window_s / 2 / max(period_s, 1e-6)) + 1, 255)
    entries = [median_filter(entry, size, mode="reflect") for entry in poses.reshape(-1, 16).T]
    blended = np.column_stack([np.interp(times_s, stamps_s, entry) for entry in entries]).reshape(-1, 4, 4)
    followed = se3.from_xyz_quat(se3.to_xyz_quat(blended))
    if not window_s:
        bounds_s = np.concatenate([[-np.inf], stamps_s, [np.inf]])
        before_s = bounds_s[stamps_s.searchsorted(times_s + 1e-6)]
        after_s = bounds_s[stamps_s.searchsorted(times_s - 1e-6) + 1]
        followed[after_s - before_s > _LONGEST_GAP_PERIODS * period_s] = np.nan
    return followed
