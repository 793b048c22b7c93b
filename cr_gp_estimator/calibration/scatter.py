"""A sensor's white noise, read from the differences of its samples. It needs no model of the motion."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ORIENTATION

_FEWEST_SAMPLES = 12
# A third difference of white noise has 20 times its variance, and half of a normal lies within 0.6745 sigma.
_MEDIAN_PER_SIGMA = 0.6745 * np.sqrt(20.0)


def as_axes(model: SensorModel, values: Array) -> Array | None:
    """Raw readings as one number for each axis, or None if the type does not say how.

    An orientation becomes the sum of its turns so far. Readings that the type rejects must be left out first.
    """
    if ORIENTATION not in model.observes:
        return values if values.shape[1] == len(model.axes) else None
    place = model.values_of(ORIENTATION)
    rotations = se3.from_xyz_quat(np.hstack([np.zeros((len(values), 3)), values[:, place]]))
    turns = np.vstack([np.zeros(3), se3.log(transposed(rotations[:-1]) @ rotations[1:])[:, 3:]])
    return np.hstack([values[:, : place.start], turns.cumsum(axis=0), values[:, place.stop :]])


def axis_groups(model: SensorModel) -> dict[str, tuple[int, ...]]:
    """The measured axes that share one noise: the linear and the angular ones of six, or else all."""
    every = tuple(range(len(model.axes)))
    groups = {"linear": every[:3], "angular": every[3:]} if len(model.observes) == 2 else {"": every}
    return {part: group for part, group in groups.items() if model.measured[list(group)].any()}


def scatter_std(model: SensorModel, runs: list[Array]) -> Array | None:
    """[axes] from some runs of raw readings; NaN where none is measured. Motion can only make it larger."""
    differences = []
    for values in runs:
        fresh = values[np.r_[True, np.diff(values, axis=0).any(axis=1)][: len(values)]]
        if len(fresh) > 3 and (series := as_axes(model, fresh)) is not None:
            differences.append(np.diff(series, 3, axis=0))
    if sum(map(len, differences)) < _FEWEST_SAMPLES:
        return None
    each, std = np.median(np.abs(np.vstack(differences)), axis=0), np.full(len(model.axes), np.nan)
    for group in axis_groups(model).values():
        measured = [axis for axis in group if model.measured[axis]]
        std[list(group)] = np.sqrt((each[measured] ** 2).mean()) / _MEDIAN_PER_SIGMA
    return std
