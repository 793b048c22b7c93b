"""The simulated robot as the simulator, the emulators and the demo's client must all agree on it."""

from __future__ import annotations

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.simulation import Motion

# Off to one side and turned 120 degrees, so that no axis of it lines up with the base's.
_TRACKER_POSITION_LENGTHS = (0.55, -0.3, 0.4)
_TRACKER_QUATERNION_XYZW = (0.1, -0.7, 0.5, 0.5)


def true_config(config: Config) -> Config:
    """`config` with a pose for each tracker that the estimator must locate by its reference sensor."""
    pose = [config.robot.length_m * part for part in _TRACKER_POSITION_LENGTHS] + [*_TRACKER_QUATERNION_XYZW]
    changes: dict[str, object] = {}
    for name, tracker in config.trackers.items():
        if tracker.reference_sensor:
            changes |= {f"trackers.{name}.reference_sensor": None, f"trackers.{name}.pose": pose}
    return updated(config, changes)


def motion_time_s(motion: Motion, time_ns: int) -> float:
    """The motion repeats from the clock's zero, so processes agree on it without sharing a start time."""
    return time_ns % round(1e9 * motion.period_s) / 1e9
