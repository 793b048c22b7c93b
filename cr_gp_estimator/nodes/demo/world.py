"""The simulated robot as the simulator, the emulators and the demo's client must all agree on it."""

from __future__ import annotations

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.configuration.parameters import to_parameters
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.contact import about_base
from cr_gp_estimator.recordings.recording import TrueContact
from cr_gp_estimator.simulation import Motion

# Off to one side and turned 120 degrees, so that no axis of it lines up with the base's.
_TRACKER_POSITION_LENGTHS = (0.55, -0.3, 0.4)
_TRACKER_QUATERNION_XYZW = (0.1, -0.7, 0.5, 0.5)
# No data sheet is exact. Stiffness and mass are off alike, which changes the forces and keeps the shapes.
_DATA_SHEET_FACTOR = 1.06
_DATA_SHEET_UNITS = ("_nm2", "stiffness_n", "_kg_m")


def true_config(config: Config) -> Config:
    """`config` with what the estimator is not told: where its trackers stand, and the true stiffness."""
    pose = [config.robot.length_m * part for part in _TRACKER_POSITION_LENGTHS] + [*_TRACKER_QUATERNION_XYZW]
    changes: dict[str, object] = {
        key: _DATA_SHEET_FACTOR * value
        for key, value in to_parameters(config).items()
        if key.startswith("mechanics.") and key.endswith(_DATA_SHEET_UNITS)
    }
    for name, tracker in config.trackers.items():
        if tracker.reference_sensor:
            changes |= {f"trackers.{name}.reference_sensor": None, f"trackers.{name}.pose": pose}
    return updated(config, changes)


def true_contact(motion: Motion, times_s: Array, start_s: float = 0.0) -> TrueContact:
    """The push for a recording whose time 0 is the motion's `start_s`."""
    force_n, arclength_m, position_m = motion.contact(start_s + times_s)
    return TrueContact(times_s, arclength_m, about_base(force_n, position_m))


def motion_time_s(motion: Motion, time_ns: int) -> float:
    """The motion repeats from the clock's zero, so processes agree on it without sharing a start time."""
    return time_ns % round(1e9 * motion.period_s) / 1e9
