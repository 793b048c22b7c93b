"""What the estimator has done with its input, and what a user can do about it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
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
        "noise_std, and that the robot can stretch or turn as far as the sensor says."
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
        "mounts, and 'robot.base' and 'robot.extensible'."
    ),
    # What is wrong with a set-up.
    "mount": "Correct the rotation in its 'mount', or have cr-gp calibrate find it.",
    "arclength": (
        "Correct its 'arclength_m' and 'robot.length_m', or set 'robot.extensible: true' if the robot "
        "changes its length."
    ),
    "quaternion_order": (
        "ROS puts w last: correct the driver, or for a table give the sensor 'source.rotation: wxyz'. If the "
        "order is right, its 'mount' is half a turn off."
    ),
    "base_moves": (
        "The configuration holds the base still. Set 'robot.base' to 'turning' if it turns about the "
        "backbone, or else to 'free'."
    ),
    "base_frame": "Correct 'robot.backbone_axis', or the pose of this sensor's tracker.",
    "time_offset": "Correct its 'time_offset_s', or have cr-gp calibrate find it.",
    # Why an estimate is stale although samples are used.
    "drifting": (
        "Only rates are being measured, so the pose is drifting. Bring back a sensor of pose, position or "
        "strain beyond the base."
    ),
}
#: The reasons that any wrong set-up causes, and whose advice is beside the point once a fault is named.
SYMPTOMS = ("outlier", "missed", "reacquired")


@dataclass(frozen=True)
class SetupFault:
    """A setting that a sensor's readings contradict."""

    cause: str  # a key of `ADVICE`
    finding: str

    def __str__(self) -> str:
        return f"{self.finding} {ADVICE[self.cause]}"


@dataclass
class SensorStatus:
    received: int = 0
    used: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    missed: int = 0  # starts and quasi-static solves that ended far from its sample
    last_stamp_s: float | None = None  # of the newest sample that was accepted
    innovation: float = 0.0  # the latest samples' RMS distance from their prediction, in units of their noise
    fresh: bool = False  # whether a sample has been used lately, for this sensor's rate and latency
    fault: SetupFault | None = None


@dataclass(frozen=True)
class Status:
    """Counts since the estimator was made. Reasons are keys of `ADVICE`."""

    sensors: dict[str, SensorStatus]
    restarts: dict[str, int]
    iterations: int  # of the latest step
    drifting: bool = False  # whether the latest estimate is stale although rates are measured
    stale_steps: int = 0
    drifting_steps: int = 0  # of the stale ones

    @property
    def faults(self) -> dict[str, SetupFault]:
        """What is wrong with the set-up, by sensor."""
        return {name: sensor.fault for name, sensor in self.sensors.items() if sensor.fault}


def fault_warnings(faults: Mapping[str, SetupFault]) -> list[str]:
    return [f"{name}: the set-up looks wrong. {fault}" for name, fault in faults.items()]
