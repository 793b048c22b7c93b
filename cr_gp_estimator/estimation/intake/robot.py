"""All the sensors' intakes together, with the trackers that tie them to the base."""

from __future__ import annotations

import math

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.urdf import require_mounts
from cr_gp_estimator.estimation.intake import units
from cr_gp_estimator.estimation.intake.sensor import SensorIntake
from cr_gp_estimator.estimation.intake.setup.monitor import SetupMonitor
from cr_gp_estimator.estimation.intake.trackers import TrackerFrame
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import needs
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, LINEAR_VELOCITY, SPECIFIC_FORCE

# These must be integrated to give a pose, which therefore drifts.
_MOTION = {ANGULAR_RATE, LINEAR_VELOCITY, SPECIFIC_FORCE}


class RobotIntake:
    def __init__(self, config: Config) -> None:
        require_mounts(config)
        self._length_m = config.robot.length_m
        self._trackers = {name: TrackerFrame(config, name) for name in config.trackers}
        world = self._trackers.get(config.world_tracker)
        self.sensors = {
            name: SensorIntake(config, name, self._trackers.get(sensor.tracker), world)
            for name, sensor in config.enabled_sensors.items()
        }
        # A reference sensor goes first, so that the others find their tracker located.
        references = {tracker.reference for tracker in self._trackers.values()}
        self._order = sorted(
            self.sensors.values(),
            key=lambda intake: (intake.name not in references, intake.sensor.tracker != config.world_tracker),
        )
        self._witnesses = {
            intake: witness
            for intake in self._order
            if intake.model.measures(ANGULAR_RATE) and (witness := units.witness(config, intake, self._order))
        }
        self._setup = SetupMonitor(config, self.sensors)
        self._patience_s = config.window.stale_after_s
        # A sensor on the base says nothing about the shape, unless it feels what bends the rod.
        informative = [
            intake
            for intake in self._order
            if intake.sensor.arclength_m > 0 or set(intake.model.needs) & set(needs.OF_MECHANICS)
        ]
        self._of_motion = [i for i in informative if i.model.observes and set(i.model.observes) <= _MOTION]
        self._of_shape = [intake for intake in informative if intake not in self._of_motion]
        self.reset()

    @property
    def base_T_tracker(self) -> dict[str, Array]:
        return {
            name: frame.base_T_tracker
            for name, frame in self._trackers.items()
            if frame.base_T_tracker is not None
        }

    def reset(self) -> None:
        self._units_due_s = dict.fromkeys(self._witnesses, -math.inf)
        self._setup.reset()
        for tracker in self._trackers.values():
            tracker.reset()
        for intake in self._order:
            intake.reset()

    def take(self, after_s: float, now_s: float, forgiven_s: float = 0.0) -> dict[str, Readings]:
        """The new samples of each sensor that has any."""
        self._setup.watch(now_s)
        taken = ((intake.name, intake.take(after_s, now_s, forgiven_s)) for intake in self._order)
        return {name: readings for name, readings in taken if readings is not None}

    def sees_shape(self, now_s: float) -> bool:
        """Whether a sensor that fixes the shape has been used lately."""
        return any(intake.is_fresh(now_s, self._patience_s) for intake in self._of_shape)

    def sees_motion(self, now_s: float) -> bool:
        """Whether a sensor of rates has been used lately."""
        return any(intake.is_fresh(now_s, self._patience_s) for intake in self._of_motion)

    def catch_degrees(self, now_s: float) -> list[str]:
        """Distrust gyros that report degrees, until they stop. Returns those that have just been caught."""
        caught = []
        for gyro, witness in self._witnesses.items():
            if now_s >= self._units_due_s[gyro]:
                span_s = units.span_s(gyro, witness)
                self._units_due_s[gyro] = now_s + span_s
                verdict = units.reads_degrees(gyro, witness, now_s - span_s, self._length_m)
                if verdict and not gyro.distrust:
                    caught.append(gyro.name)
                if verdict is not None:
                    gyro.distrust = "rate_units" if verdict else None
        return caught
