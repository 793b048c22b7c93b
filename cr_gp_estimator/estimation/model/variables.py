"""The unknowns of one time slice by name: the rod's nodes, then any further variables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cr_gp_estimator.estimation.solver.layout import SliceLayout
from cr_gp_estimator.geometry.arrays import Indices
from cr_gp_estimator.geometry.states import DOF
from cr_gp_estimator.sensors.variable import Variable


class Variables(SliceLayout):
    """Its methods give *columns*, by which a factor names the variables that it touches."""

    def __init__(self, nodes: int, further: Mapping[str, Variable]) -> None:
        ends = np.cumsum([0, *(variable.size for variable in further.values())]).tolist()
        super().__init__(nodes, ends[-1])
        #: Where each further variable stands in `further`.
        self.places = {name: slice(ends[index], ends[index + 1]) for index, name in enumerate(further)}
        variables = further.values()
        self.start = np.array(
            [x for v in variables for x in (np.zeros(v.size) if v.start is None else v.start)]
        )
        self.start_std = np.array([std for variable in variables for std in variable.start_std])
        self.walk_std = np.array([std for variable in variables for std in variable.walk_std])
        self.memory_s = np.array([v.memory_s for v in variables for _ in range(v.size)])

    def node(self, index: ArrayLike) -> Indices:
        """[..., 18] of one node or several."""
        return DOF * np.asarray(index)[..., None] + np.arange(DOF)

    def segments(self) -> Indices:
        """[nodes - 1, 36] of each node and the next."""
        return DOF * np.arange(self.count - 1)[:, None] + np.arange(2 * DOF)

    def named(self, *names: str) -> Indices:
        """Of some further variables, in order."""
        columns = np.arange(DOF * self.count, self.dof)
        return np.concatenate([columns[:0], *(columns[self.places[name]] for name in names)])

    def in_both_slices(self, columns: Indices) -> Indices:
        """The same variables in a slice, then in the next."""
        return np.concatenate([columns, columns + self.dof], axis=-1)
