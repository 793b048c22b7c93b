"""Where each tracker's frame is, relative to the robot's base."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_MOST_REMEMBERED = 256


class TrackerFrame:
    """A configured pose, or one found from a reference sensor on the base."""

    def __init__(self, config: Config, name: str) -> None:
        tracker = config.trackers[name]
        self.reference = tracker.reference_sensor
        self.is_base = not self.reference and tracker.pose == IDENTITY
        #: Whether the estimator works in this frame, because the base moves.
        self.is_world = name == config.world_tracker
        self._window_s = tracker.reference_window_s
        self._configured = se3.from_xyz_quat(
            config.sensors[self.reference].mount if self.reference else tracker.pose
        )
        self.reset()

    def reset(self) -> None:
        #: None until the reference has reported. It keeps its last value if the reference falls silent.
        self.base_T_tracker: Array | None = None if self.reference else self._configured
        self._times_s, self._seen = np.empty(0), np.empty((0, 4, 4))

    def observe(self, times_s: Array, xyz_quat: Array) -> None:
        """Take in poses of the reference sensor."""
        times_s = np.concatenate([self._times_s, times_s])
        seen = np.concatenate([self._seen, se3.from_xyz_quat(xyz_quat)])
        keep = np.flatnonzero(times_s >= times_s.max() - self._window_s)[-_MOST_REMEMBERED:]
        self._times_s, self._seen = times_s[keep], seen[keep]
        # The reference's angular noise is levered by the robot's length, so it is averaged. Leaving out the
        # top and bottom quarter keeps a wild frame from moving every other sensor.
        trim = len(keep) // 4
        tracker_T_sensor = np.sort(self._seen, axis=0)[trim : len(keep) - trim].mean(axis=0)
        tracker_T_sensor[:3, :3] = se3.nearest_rotation(tracker_T_sensor[:3, :3])
        self.base_T_tracker = self._configured @ se3.inverse(tracker_T_sensor)
