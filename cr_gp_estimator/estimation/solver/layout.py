"""How the numbers of one time slice are laid out."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.states import DOF, SIZE

#: Times closer than this are one time. It exceeds the rounding of an epoch stamp held in a float.
SAME_TIME_S = 5e-7


class SliceLayout:
    """A slice is one row of numbers: some states on SE(3), then a plain vector of further variables.

    Its tangent has 18 columns for each state, then one for each further number.
    """

    def __init__(self, count: int, further: int) -> None:
        self.count, self.dof = count, DOF * count + further
        self._stored, self._tangent = SIZE * count, DOF * count

    def states(self, slices: Array) -> Array:
        """A view [..., count, 28]."""
        return slices[..., : self._stored].reshape(*slices.shape[:-1], self.count, SIZE)

    def further(self, slices: Array) -> Array:
        """A view [..., further]."""
        return slices[..., self._stored :]

    def state_steps(self, steps: Array) -> Array:
        """A view [..., count, 18] of tangent vectors."""
        return steps[..., : self._tangent].reshape(*steps.shape[:-1], self.count, DOF)

    def join(self, per_state: Array, further: Array) -> Array:
        """Slices, or their tangent vectors, from both parts."""
        return np.concatenate([per_state.reshape(*further.shape[:-1], -1), further], axis=-1)

    def retract(self, slices: Array, steps: Array) -> Array:
        moved = states.retract(self.states(slices), self.state_steps(steps))
        return self.join(moved, self.further(slices) + steps[..., self._tangent :])

    def difference(self, start: Array, end: Array) -> Array:
        """The tangent vector that `retract` takes from `start` to `end`."""
        change = states.difference(self.states(start), self.states(end))
        return self.join(change, self.further(end) - self.further(start))
