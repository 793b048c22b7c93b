"""The true value of everything that a sensor type can say it measures, and a typical device for each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, apply, transposed
from cr_gp_estimator.sensors import SensorModel, needs
from cr_gp_estimator.sensors import quantities as q
from cr_gp_estimator.simulation.cells import base_R_rod
from cr_gp_estimator.simulation.motion import KEY_FRAMES, Motion

_GRAVITY_M_S2 = 9.81


@dataclass(frozen=True)
class SensorTruth:
    """What happens to one sensor's mounted frame at some times. Vectors are in that frame."""

    motion: Motion
    config: Config
    sensor: Sensor
    times_s: Array

    @cached_property
    def _body_T_sensor(self) -> Array:
        return se3.from_xyz_quat(self.sensor.mount)

    @cached_property
    def pose(self) -> Array:
        """`[x, y, z, qx, qy, qz, qw]` in its tracker's frame."""
        base_T_sensor = self.motion.pose(self.sensor.arclength_m, self.times_s) @ self._body_T_sensor
        return se3.to_xyz_quat(se3.inverse(self._base_T_tracker()) @ base_T_sensor)

    @cached_property
    def twist(self) -> Array:
        return self._mounted(self.motion.twist(self.sensor.arclength_m, self.times_s))

    @cached_property
    def strain(self) -> Array:
        return self._mounted(self.motion.strain(self.sensor.arclength_m, self.times_s))

    @cached_property
    def wrench(self) -> Array:
        return self.motion.wrench(self.sensor.arclength_m, self.times_s) @ se3.adjoint(self._body_T_sensor)

    @cached_property
    def specific_force(self) -> Array:
        """Acceleration less gravity. Without `robot.gravity_m_s2`, the robot stands upright."""
        robot, step_s = self.config.robot, 0.1 * self.motion.period_s / KEY_FRAMES
        around_s = np.add.outer([-step_s, 0.0, step_s], self.times_s)
        base_T_sensor = self.motion.pose(self.sensor.arclength_m, around_s) @ self._body_T_sensor
        acceleration = np.diff(base_T_sensor[..., :3, 3], 2, axis=0)[0] / step_s**2
        gravity = robot.gravity_m_s2 or -_GRAVITY_M_S2 * base_R_rod(robot.backbone_axis)[:, 2]
        return apply(transposed(base_T_sensor[1, ..., :3, :3]), acceleration - gravity)

    def _mounted(self, rate: Array) -> Array:
        return rate @ se3.adjoint(se3.inverse(self._body_T_sensor)).T

    def _base_T_tracker(self) -> Array:
        if not self.sensor.tracker:
            return np.eye(4)
        tracker = self.config.trackers[self.sensor.tracker]
        if tracker.reference_sensor:  # The configuration does not know, so it stands aside, turned.
            unit = np.repeat([self.config.robot.length_m, 1.0], 3)
            return se3.exp(np.array([0.5, -0.3, 0.2, 0.4, -0.9, 1.3]) * unit)
        return se3.from_xyz_quat(tracker.pose)


class Channel(NamedTuple):
    """One part of a reading, with the rate and the noise of a typical device."""

    value: Callable[[SensorTruth], Array]
    rate_hz: float
    noise_std: float


_TRACKER = {  # an electromagnetic one
    q.POSITION: Channel(lambda truth: truth.pose[..., :3], 40.0, 0.5e-3),
    q.ORIENTATION: Channel(lambda truth: truth.pose[..., 3:], 40.0, 5e-3),
}
_MOTION_CAPTURE = {
    q.POSITION: _TRACKER[q.POSITION]._replace(rate_hz=100.0, noise_std=0.3e-3),
    q.ORIENTATION: _TRACKER[q.ORIENTATION]._replace(rate_hz=100.0, noise_std=3e-3),
}
CHANNELS = (
    _TRACKER
    | {
        q.LINEAR_VELOCITY: Channel(lambda truth: truth.twist[..., :3], 50.0, 5e-3),
        q.ANGULAR_RATE: Channel(lambda truth: truth.twist[..., 3:], 104.0, 1e-3),
        q.SPECIFIC_FORCE: Channel(lambda truth: truth.specific_force, 104.0, 5e-3),
        q.LINEAR_STRAIN: Channel(lambda truth: truth.strain[..., :3], 100.0, 1e-4),  # fibre Bragg gratings
        q.CURVATURE: Channel(lambda truth: truth.strain[..., 3:], 100.0, 0.05),
        q.FORCE: Channel(lambda truth: truth.wrench[..., :3], 100.0, 2e-3),
        q.TORQUE: Channel(lambda truth: truth.wrench[..., 3:], 100.0, 1e-4),
        needs.TENSIONS: Channel(
            lambda t: t.motion.tensions_n(t.sensor.tendons or (), t.times_s), 100.0, 0.01
        ),
        needs.TENDON_TRAVEL: Channel(
            lambda t: t.motion.travel_m(t.sensor.tendons or (), t.times_s), 100.0, 5e-5
        ),
    }
)


def channels(model: SensorModel, name: str) -> list[Channel]:
    """The parts of a reading, in order: what the type observes, or else the one thing of each tendon."""
    of_tendons = len(model.needs) == 1 and model.axes == model.sensor.tendons
    parts = model.observes or (model.needs if of_tendons else ())
    table = CHANNELS | _MOTION_CAPTURE if model.reads_tf else CHANNELS
    if not parts or not set(parts) <= table.keys():
        raise InputError(
            f"'{name}' cannot be simulated, because its type '{model.sensor.type}' does not say what it "
            "measures. Give the type an 'observes', or switch the sensor off."
        )
    return [table[part] for part in parts]
