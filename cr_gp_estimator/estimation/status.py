"""What the estimator has done with its input, and what a user can do about it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

ADVICE = {
    # Why a sample was rejected.
    "not_finite": "A stamp or value is NaN, infinite or absurdly large. Check the sensor's driver.",
    "bad_quaternion": "A quaternion is zero or nearly so. Check that the driver fills in the orientation.",
    "bad_matrix": (
        "A 4x4 pose is not a rigid transform. Check that it is filled in, is not transposed or mirrored, and "
        "has no scale."
    ),
    "too_old": (
        "Samples are older than the window when they arrive. Check that the sensor and the estimator share a "
        "clock (use_sim_time for a bag), or raise window.length_s above the sensor's delay."
    ),
    "in_future": "Samples are stamped in the future. Check that the sensor and the estimator share a clock.",
    "repeated_stamp": (
        "Two samples have the same stamp. Check for a second publisher, or a driver that does not stamp."
    ),
    "repeated_value": (
        "A sample repeats the one before, as when a tracker is polled faster than it measures. "
        "This is harmless unless all do."
    ),
    "flood": "Samples arrive faster than they can be buffered. Lower the sensor's rate.",
    "no_reference": (
        "The tracker's reference sensor has not reported yet. Check that it is plugged in and in range."
    ),
    "out_of_reach": (
        "A position is further from the base than the robot can reach. Check that it is in metres, not "
        "millimetres, and that the tracker's pose or reference_sensor is set."
    ),
    "rate_units": (
        "Angular rates are far larger than the robot's motion. Check that they are in rad/s, not degrees per "
        "second."
    ),
    "outlier": (
        "A sample disagrees with all the others. A few are normal; if many do, check the sensor's mount, "
        "arclength_m, time_offset_s and noise_std."
    ),
    # A start, or a quasi-static solve, that no first guess could bring near a sample.
    "missed": (
        "The best shape found stays far from this sensor's sample. Check its mount, arclength_m and "
        "noise_std, "
        "and that the robot can stretch or turn as far as the sensor says."
    ),
    # Why the estimate started afresh.
    "time_went_backwards": (
        "Time went backwards, as when a bag loops or the clock is set. The estimate started afresh."
    ),
    "time_gap": "Time jumped ahead, as when a bag seeks or the process stalls. The estimate started afresh.",
    "solve_failed": (
        "A solve failed and the estimate started afresh. If it recurs, check the sensors' units and for "
        "extreme _std values."
    ),
    "reacquired": (
        "A pose sensor was far from the estimate, which started afresh from it. If it recurs, check the "
        "mounts."
    ),
}


@dataclass
class SensorStatus:
    received: int = 0
    used: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    missed: int = 0  # starts and quasi-static solves that ended far from its sample
    last_stamp_s: float | None = None  # of the newest sample that was accepted
    innovation: float = 0.0  # the latest samples' RMS distance from their prediction, in units of their noise


@dataclass(frozen=True)
class Status:
    """Counts since the estimator was made. Reasons are keys of `ADVICE`."""

    sensors: dict[str, SensorStatus]
    restarts: dict[str, int]
    iterations: int  # of the latest step
