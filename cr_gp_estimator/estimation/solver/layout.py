"""How the numbers of one time slice are laid out."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry import states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.geometry.states import DOF, SIZE

#: Times closer than this are one time. It exceeds the rounding of an epoch stamp held in a float.
SAME_TIME_S = 5e-7


class SliceLayout:
    """A slice is one row of numbers: some states on SE(3), then a plain vector of further variables.

    Its tangent has 18 columns for each state, then one for each further number.
    """

    def __init__(self, count: int, further: int) -> None:
        self.count, self.dof = count, DOF * count + further
        self._stored, self._tangent, self._further = SIZE * count, DOF * count, further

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
        return retract_slices(self.count, self._further, slices, steps)

    def difference(self, start: Array, end: Array) -> Array:
        """The tangent vector that `retract` takes from `start` to `end`."""
        return slice_difference(self.count, self._further, start, end)


@twin
def retract_slices(count: int, further: int, slices: Array, steps: Array) -> Array:
    layout = SliceLayout(count, further)
    moved = states.retract(layout.states(slices), layout.state_steps(steps))
    return layout.join(moved, layout.further(slices) + steps[..., DOF * count :])


@twin
def slice_difference(count: int, further: int, start: Array, end: Array) -> Array:
    layout = SliceLayout(count, further)
    change = states.difference(layout.states(start), layout.states(end))
    return layout.join(change, layout.further(end) - layout.further(start))
