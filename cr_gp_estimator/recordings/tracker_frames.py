"""Where the frame that something was recorded in is, relative to the base, over a whole recording."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import median_filter

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.recording import Recording

# A base that may move is not followed across a gap of more of its own periods than this.
_LONGEST_GAP_PERIODS = 5.0


def base_T_tracker(recording: Recording, config: Config, tracker_name: str, times_s: Array) -> Array:
    """One pose, or one for each time, with NaN where the base was not seen."""
    if not tracker_name:
        return np.eye(4)
    tracker = config.trackers[tracker_name]
    if not (name := tracker.reference_sensor):
        return se3.from_xyz_quat(tracker.pose)
    sensor, samples = config.sensors[name], recording.samples.get(name)
    usable = np.empty(0, bool) if samples is None else samples.values[:, 3:].any(axis=1)
    if samples is None or not usable.any():
        raise InputError(f"Its tracker is located by '{name}', which has no samples. Record or enable that.")
    stamps_s, poses = samples.stamps_s[usable], se3.from_xyz_quat(samples.values[usable])
    seen = followed(stamps_s + sensor.time_offset_s, poses, times_s, tracker.reference_window_s)
    return se3.from_xyz_quat(sensor.mount) @ se3.inverse(seen)


def followed(stamps_s: Array, poses: Array, times_s: Array, window_s: float) -> Array:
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
