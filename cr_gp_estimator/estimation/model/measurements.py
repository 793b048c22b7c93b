"""Measurement factors, interpolated to each sample's own arclength and time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.intake.sensor import SAME_TIME_S
from cr_gp_estimator.estimation.model.rod import Rod, Site
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, Indices, transposed
from cr_gp_estimator.geometry.interpolation import IN_TIME, interpolate
from cr_gp_estimator.geometry.states import DOF, RATES, STRAIN, TWIST
from cr_gp_estimator.sensors import sensor_model

_EYE = np.eye(3)


class Residuals(NamedTuple):
    """One sensor's samples, linearised and whitened but not yet weighted."""

    name: str
    readings: Readings
    intervals: Indices  # [M]: each sample lies between this slice and the next
    blocks: list[int]  # the blocks of a slice that the sensor depends on
    errors: Array  # [M, axes] in the sensor's units
    rows: Array  # [M, axes, 36 * blocks + 1]: for each block its Jacobians in both slices, then the error


class SensorFactor:
    def __init__(self, config: Config, name: str, rod: Rod) -> None:
        sensor = config.sensors[name]
        self.name, self.model, self.site = name, sensor_model(config, name), Site(rod, sensor.arclength_m)
        self.body_T_sensor = se3.from_xyz_quat(sensor.mount)
        self._mount = None if sensor.mount == IDENTITY else states.Mount(self.body_T_sensor)
        self._bias_slot = rod.bias_slots.get(name)
        self._blocks = self.site.nodes + ([self._bias_slot[0]] if self._bias_slot else [])
        self._bridge = (
            rod.time_noise(np.array([sensor.arclength_m])) if config.prior.interpolation_noise else None
        )

    def at_states(self, state: Array, readings: Readings) -> tuple[Array, Array]:
        """The raw error of each sample given the backbone's state at it, and the Jacobian for that state."""
        if self._mount:
            state = self._mount(state)
        error, jacobian = self.model.error(
            readings.values, states.pose_of(state), state[:, STRAIN], state[:, TWIST]
        )
        return error, (jacobian @ self._mount.jacobian if self._mount else jacobian)

    def linearize(self, times_s: Array, slices: Array, readings: Readings) -> Residuals | None:
        """The factors of the samples that lie after the first slice and no later than the last."""
        readings = readings.between(times_s[0] + SAME_TIME_S, times_s[-1] + SAME_TIME_S)
        if not len(readings.times_s):
            return None
        after = (times_s + SAME_TIME_S).searchsorted(readings.times_s)
        before = after - 1
        span_s = times_s[after] - times_s[before]
        fraction = (readings.times_s - times_s[before]) / span_s
        along, along_D_nodes = self.site.states(slices)
        state, state_D_ends = interpolate(along[before], along[after], span_s, fraction, IN_TIME)
        error, jacobian = self.at_states(state, readings)

        count, size = error.shape
        rows = np.zeros((count, size, 2 * DOF * len(self._blocks) + 1))
        rows[..., -1] = error
        if along_D_nodes is None:
            rows[..., : 2 * DOF] = jacobian @ state_D_ends
        else:
            for end, index in enumerate((before, after)):
                error_D_nodes = (
                    jacobian @ state_D_ends[..., end * DOF : (end + 1) * DOF] @ along_D_nodes[index]
                )
                for node in (0, 1):
                    column = (2 * node + end) * DOF
                    rows[..., column : column + DOF] = error_D_nodes[..., node * DOF : (node + 1) * DOF]
        if self._bias_slot is not None:
            # A bias drifts too slowly to be worth interpolating: the later slice's serves.
            block, first = self._bias_slot
            rows[..., -1] += slices[after, block, RATES.start + first : RATES.start + first + 3]
            rows[..., first - 13 : first - 10] = _EYE
        rows = self.whitened(rows, readings, jacobian, span_s, fraction)
        return Residuals(self.name, readings, before, self._blocks, error, rows)

    def whitened(
        self, rows: Array, readings: Readings, jacobian: Array, span_s: Array, fraction: Array
    ) -> Array:
        """Rows [M, axes, ...] in units of the noise, widened by the prior's between slices if asked."""
        rows = readings.whiteners @ rows
        if self._bridge is None:
            return rows
        spread = readings.whiteners @ jacobian
        extra = spread @ self._bridge.bridge(span_s, np.minimum(fraction, 1.0)) @ transposed(spread)
        return np.linalg.solve(np.linalg.cholesky(np.eye(rows.shape[1]) + extra), rows)
