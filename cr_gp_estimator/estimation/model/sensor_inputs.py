"""What a sensor's type may ask for beside the state of its own frame."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cr_gp_estimator.estimation.model.factors.base import Run
from cr_gp_estimator.estimation.model.grid import Site
from cr_gp_estimator.estimation.model.instants import Instants, numbers_in_time
from cr_gp_estimator.estimation.model.variables import Variables
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array, Indices, apply
from cr_gp_estimator.geometry.states import DOF, TWIST


class SensorInput(Protocol):
    columns: Indices  # of two slices
    resting: Array  # a value to use where only the state is known

    def at(self, run: Run, instants: Instants) -> tuple[Array, Array]:
        """Its values [M, size], and their Jacobians [M, size, columns]."""


class Blended:
    """A function of one slice, taken as linear in time between slices."""

    def __init__(
        self,
        variables: Variables,
        columns: Indices,
        resting: Array,
        in_slices: Callable[[Run], tuple[Array, Array]],
    ) -> None:
        self.columns, self.resting, self._in_slices = variables.in_both_slices(columns), resting, in_slices

    def at(self, run: Run, instants: Instants) -> tuple[Array, Array]:
        values, jacobians = self._in_slices(run)
        before, late = instants.before, instants.in_intervals()[1][:, None]
        ends = [(1 - late[..., None]) * jacobians[before], late[..., None] * jacobians[before + 1]]
        return values[before] + late * (values[before + 1] - values[before]), np.concatenate(ends, axis=-1)


class FurtherNumbers:
    """Some of the further variables themselves, taken as linear in time between slices."""

    def __init__(self, variables: Variables, columns: Indices) -> None:
        self._places = columns - DOF * variables.count
        self.columns, self.resting = variables.in_both_slices(columns), variables.start[self._places]

    def at(self, run: Run, instants: Instants) -> tuple[Array, Array]:
        return numbers_in_time(run.further.take(self._places, 1), instants.slices_s, instants.at_s)


class ProperAcceleration:
    """A mounted frame's acceleration less gravity, in the graph's frame.

    It is the second derivative of the cubic through the frame's position and velocity in both slices. So the
    samples of an interval together fix the change of both, as if they had been integrated.
    """

    def __init__(self, variables: Variables, site: Site, mount: states.Mount, gravity_m_s2: Array) -> None:
        self._site, self._mount, self._gravity_m_s2 = site, mount, gravity_m_s2
        self.columns, self.resting = (
            variables.in_both_slices(variables.node(site.nodes).ravel()),
            -gravity_m_s2,
        )

    def at(self, run: Run, instants: Instants) -> tuple[Array, Array]:
        state, state_D_nodes = self._site.in_slices(run.nodes)
        state, state_D_nodes = self._mount(state), self._mount.jacobian @ state_D_nodes
        pose, body = states.pose_of(state), state[:, TWIST][:, :3]
        rotation = pose[:, :3, :3]
        # Rows of the Jacobian, then the value.
        position = np.concatenate([rotation @ state_D_nodes[:, :3], pose[:, :3, 3:]], axis=-1)
        body_D_nodes = state_D_nodes[:, 12:15] - se3.hat(body) @ state_D_nodes[:, 3:6]
        velocity = np.concatenate([rotation @ body_D_nodes, apply(rotation, body)[..., None]], axis=-1)
        before, (span_s, u) = instants.before, (part[:, None, None] for part in instants.in_intervals())
        chord = (6 - 12 * u) / span_s**2
        earlier = (6 * u - 4) / span_s * velocity[before] - chord * position[before]
        later = (6 * u - 2) / span_s * velocity[before + 1] + chord * position[before + 1]
        jacobian = np.concatenate([earlier[..., :-1], later[..., :-1]], axis=-1)
        return earlier[..., -1] + later[..., -1] - self._gravity_m_s2, jacobian
