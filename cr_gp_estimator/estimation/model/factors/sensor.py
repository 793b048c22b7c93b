"""The measurement factors, of the paper's section "Interpolation of Measurement Factors"."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.setting import IDENTITY
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.model.factors.base import ERROR, Run
from cr_gp_estimator.estimation.model.factors.interpolation_noise import InterpolationNoise
from cr_gp_estimator.estimation.model.grid import Grid, Site
from cr_gp_estimator.estimation.model.instants import Instants
from cr_gp_estimator.estimation.model.mechanics.balance import WrenchField
from cr_gp_estimator.estimation.model.mechanics.inputs import mechanics_input
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.estimation.model.sensor_inputs import (
    FurtherNumbers,
    ProperAcceleration,
    SensorInput,
)
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.estimation.solver.layout import SAME_TIME_S
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, Indices, apply
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.states import DOF, STRAIN, TWIST
from cr_gp_estimator.sensors import SensorModel, needs

_NO_NODES, _NO_INPUTS = np.empty((DOF, 0)), np.empty((0, 0))


class Residuals(NamedTuple):
    """One sensor's samples, linearised and whitened but not yet weighted."""

    name: str
    readings: Readings
    intervals: Indices  # [M]: each sample lies between this slice and the next
    columns: Indices  # [W] of those two slices
    errors: Array  # [M, axes] in the sensor's units
    rows: Array  # [M, axes, W + 1]: the Jacobian, then the error
    means: tuple[Array, Indices] | None = None  # see `InterpolationNoise.interval_means`

    def after(self, step: Array) -> Array:
        """The whitened errors [M, axes] that a step [K, dof] leaves."""
        both_ends = np.concatenate([step[:-1], step[1:]], axis=-1)[:, self.columns]
        return self.rows[..., ERROR] + apply(self.rows[..., :ERROR], both_ends[self.intervals])


class SensorFactor:
    """One factor for each sample, at the sample's own arclength and time:

        e = h(x(s, t), further variables(t)) − reading

    The sensor's type gives h. The state x is interpolated along the rod and then in time, and moved to the
    sensor's mount. Its covariance is the sensor's noise, widened if asked by what interpolation leaves open.
    """

    def __init__(
        self,
        name: str,
        model: SensorModel,
        variables: Variables,
        grid: Grid,
        profile: Profile,
        config: Config,
        mechanics: WrenchField | None,
    ) -> None:
        sensor, world_tracker = model.sensor, config.world_tracker
        base_moves = bool(world_tracker)
        # Rates are measured against the world, and places against whatever frame reports them.
        on_base = base_moves and model.locates and sensor.tracker != world_tracker
        self.name, self.model, self.site = name, model, Site(grid, sensor.arclength_m)
        self.body_T_sensor = se3.from_xyz_quat(sensor.mount)
        self._mount = None if sensor.mount == IDENTITY else states.Mount(self.body_T_sensor)
        self._base = Site(grid, 0.0) if on_base else None
        self._inputs: dict[str, SensorInput] = {}
        for need in model.needs:
            if need == needs.ACCELERATION:
                mount, gravity = states.Mount(self.body_T_sensor), np.array(config.robot.gravity_m_s2)
                self._inputs[need] = ProperAcceleration(variables, self.site, mount, gravity)
            elif mechanics is not None:
                self._inputs[need] = mechanics_input(mechanics, need, sensor)
        for own in model.variables():
            self._inputs[own] = FurtherNumbers(variables, variables.named(f"{name}.{own}"))
        self._width = DOF + sum(len(part.resting) for part in self._inputs.values())
        self._through_mount = (
            block_diag(self._mount.jacobian, np.eye(self._width - DOF)) if self._mount else None
        )
        #: Whether the published state at its arclength is enough to predict a reading.
        self.is_local = (on_base or not base_moves) and not model.needs
        nodes = [self.site.nodes] * model.has_frame + [[0]] * on_base
        parts = [variables.in_both_slices(variables.node(part).ravel()) for part in nodes]
        self.columns = np.concatenate([*parts, *(part.columns for part in self._inputs.values())])[None]
        self._open = InterpolationNoise(model, self._width, self.site, grid, profile, config)

    def at_states(
        self, state: Array, readings: Readings, own: dict[str, Array] | None = None
    ) -> tuple[Array, Array]:
        """The raw error of each sample given the backbone's state and the sensor's other inputs at it.

        Also the Jacobian for that state, then for those inputs. They are at rest by default.
        """
        if own is None:
            own = {name: np.tile(part.resting, (len(state), 1)) for name, part in self._inputs.items()}
        if self._mount:
            state = self._mount(state)
        error, jacobian = self.model.error(
            readings.values, states.pose_of(state), state[:, STRAIN], state[:, TWIST], **own
        )
        wanted = (len(state), len(self.model.axes), self._width)
        if jacobian.shape != wanted:
            raise InputError(
                f"error() of the sensor type '{self.model.sensor.type}' returned a Jacobian of shape "
                f"{jacobian.shape}. It must be {wanted}: 18 columns, then one for each number of its "
                "variables."
            )
        return error, jacobian if self._through_mount is None else jacobian @ self._through_mount

    def linearize(self, run: Run, readings: Readings) -> Residuals | None:
        """The factors of the samples that lie after the first slice and no later than the last."""
        readings = readings.between(run.times_s[0] + SAME_TIME_S, run.times_s[-1] + SAME_TIME_S)
        if not len(readings.times_s):
            return None
        instants = Instants(run.times_s, readings.times_s)
        if self.model.has_frame:
            state, state_D_nodes = self.site.at_times(run.nodes, instants)
        else:
            state, state_D_nodes = run.nodes[instants.before, 0], _NO_NODES
        if self._base is not None:
            base, base_D_nodes = self._base.at_times(run.nodes, instants)
            state, state_D_base, state_D_own = states.relative(base, state)
            state_D_nodes = np.concatenate(
                [state_D_own @ state_D_nodes, state_D_base @ base_D_nodes], axis=-1
            )
        own, own_D_columns = {}, _NO_INPUTS
        for name, part in self._inputs.items():
            own[name], value_D_columns = part.at(run, instants)
            own_D_columns = _stacked(own_D_columns, value_D_columns)
        error, jacobian = self.at_states(state, readings, own)

        rows = chained(state_D_nodes, own_D_columns, error, jacobian, readings.whiteners)
        means = None
        if self._open.exists:
            spread, strengths = readings.whiteners @ jacobian, run.strengths[1:].take(instants.before, 0)
            span_s, fraction = instants.in_intervals()
            if self._open.averages_out:
                means = self._open.interval_means(
                    rows, spread, strengths, readings.weights, instants.before, fraction
                )
            rows = self._open.widened(rows, spread, strengths, span_s, fraction)
        return Residuals(self.name, readings, instants.before, self.columns[0], error, rows, means)

    def whitened(
        self,
        rows: Array,
        readings: Readings,
        jacobian: Array,
        span_s: Array,
        fraction: Array,
        strengths: Array,
    ) -> Array:
        """Rows [M, axes, ...] in units of the noise, widened by what interpolation leaves open."""
        whiteners = readings.whiteners
        return self._open.widened(whiteners @ rows, whiteners @ jacobian, strengths, span_s, fraction)


@twin
def chained(
    state_D_nodes: Array, own_D_columns: Array, error: Array, jacobian: Array, whiteners: Array
) -> Array:
    """Whitened rows for a factor's columns, from an error's Jacobian for the state and the other inputs."""
    parts = jacobian[..., :DOF] @ state_D_nodes, jacobian[..., DOF:] @ own_D_columns, error[..., None]
    return whiteners @ np.concatenate(parts, axis=-1)


def _stacked(first: Array, second: Array) -> Array:
    """Each pair of Jacobians as the two blocks on a diagonal."""
    if not first.size:
        return second
    rows, columns = first.shape[1:]
    both = np.zeros((len(first), rows + second.shape[1], columns + second.shape[2]))
    both[:, :rows, :columns], both[:, rows:, columns:] = first, second
    return both
