"""All the sensors' intakes together, with the trackers that tie them to the base."""

from __future__ import annotations

import math

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake import units
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.intake.sensor import Intake
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.gyro import Gyro
from cr_gp_estimator.sensors.pose import Pose


class Inputs:
    def __init__(self, config: Config) -> None:
        self._length_m = config.robot.length_m
        self._trackers = {name: TrackerFrame(config, name) for name in config.trackers}
        self.intakes = {
            name: Intake(config, name, self._trackers.get(sensor.tracker))
            for name, sensor in config.enabled_sensors.items()
        }
        # A reference sensor goes first, so that the others find their tracker located.
        references = {tracker.reference for tracker in self._trackers.values()}
        self._order = sorted(self.intakes.values(), key=lambda intake: intake.name not in references)
        self._units_checked_s = -math.inf

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        return {
            name: frame.base_T_tracker
            for name, frame in self._trackers.items()
            if frame.base_T_tracker is not None
        }

    def reset(self) -> None:
        self._units_checked_s = -math.inf
        for part in (*self._trackers.values(), *self.intakes.values()):
            part.reset()  # type: ignore[attr-defined]

    def take(self, after_s: float, now_s: float, forgiven_s: float = 0.0) -> dict[str, Readings]:
        """The new samples of each sensor that has any."""
        taken = ((intake.name, intake.take(after_s, now_s, forgiven_s)) for intake in self._order)
        return {name: readings for name, readings in taken if readings is not None}

    def catch_degrees(self, now_s: float) -> list[str]:
        """Distrust gyros that report degrees, until they stop. Returns those that have just been caught."""
        if now_s - self._units_checked_s < units.SPAN_S:
            return []
        self._units_checked_s, since_s, caught = now_s, now_s - units.SPAN_S, []
        poses = [
            intake for intake in self._order if isinstance(intake.model, Pose) and not intake.model.free_axes
        ]
        witness = max(poses, key=lambda intake: intake.sensor.arclength_m, default=None)
        for gyro in self._order:
            if (
                witness
                and isinstance(gyro.model, Gyro)
                and gyro.sensor.arclength_m <= witness.sensor.arclength_m
            ):
                verdict = units.reads_degrees(gyro.recent(since_s), witness.recent(since_s), self._length_m)
                if verdict and not gyro.distrust:
                    caught.append(gyro.name)
                if verdict is not None:
                    gyro.distrust = "rate_units" if verdict else None
        return caught
