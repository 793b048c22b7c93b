"""What moves the robot over one period. A phase runs from 0 to 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.simulation.cells import CellRod

_CYCLES = np.array([1, 2, 3, 5, 7])
_BEND_RAD = 0.3  # Each harmonic's amplitude, as the bend that it would give the whole rod.
_PUSH_PHASES = np.array([0.3, 0.8])
_PUSH_LOAD = 0.7  # F s^2 / EI at the arclength s: deflects a straight rod there by about a fifth of s.


class Pushes(NamedTuple):
    width: float  # in periods
    places: tuple[float, float]  # in robot lengths


TAPS = Pushes(0.06, (1.0, 1.0))
# The statics leave inertia out, and an estimator that knows the mass would take that for a force. These are
# slow enough for it not to matter.
PRESSES = Pushes(0.25, (1.0, 0.75))


def segment_ends_m(rod: CellRod) -> Array:
    return np.unique(rod.tendon_ends_m)


def tensions_n(rod: CellRod, phases: Array, rng: np.random.Generator) -> Array:
    """[F, T]. Each segment's tendons pull towards a wandering direction, and never go slack."""
    ends_m = segment_ends_m(rod)
    offsets = rng.uniform(size=(len(ends_m), 2, len(_CYCLES)))
    bend_rad = _BEND_RAD * np.sin(2 * np.pi * (phases[:, None, None, None] * _CYCLES + offsets)).sum(axis=-1)
    bend_rad *= np.sqrt(3 / max(len(ends_m), 3))  # The segments' bends add up towards the base.
    tensions = np.empty((len(phases), len(rod.tendons)))
    for segment, end_m in enumerate(ends_m):
        own = rod.tendon_ends_m == end_m
        radii_m = np.linalg.norm(rod.tendon_offsets_m[own], axis=1)
        along_tendon_rad = bend_rad[:, segment] @ rod.tendon_offsets_m[own].T / radii_m
        newtons_per_rad = 2 / max(len(radii_m), 3) * rod.force_n * rod.length_m / radii_m
        tensions[:, own] = newtons_per_rad * (along_tendon_rad - along_tendon_rad.min() + 0.1)
    return tensions


def push(rod: CellRod, pushes: Pushes, phases: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Smooth sideways pushes: the force [F, 3] in the base frame, and the arclength [F] where it acts."""
    headings, places = rng.uniform(0, 2 * np.pi, len(_PUSH_PHASES)), np.array(pushes.places)
    directions = np.column_stack([np.cos(headings), np.sin(headings), np.zeros_like(headings)])
    progress = (phases[:, None] - _PUSH_PHASES) / pushes.width
    sizes_n = _PUSH_LOAD * rod.force_n / places**2 * np.cos(np.pi * progress) ** 4 * (np.abs(progress) < 0.5)
    return sizes_n @ directions, rod.length_m * places[np.abs(progress).argmin(axis=1)]


def extension(rod: CellRod, phases: Array) -> Array:
    """[F, segments]: from full length to zero and back, the distal segments retracting first."""
    return np.abs(np.cos(np.pi * phases[:, None])) ** (2 + np.arange(max(len(segment_ends_m(rod)), 1)) / 2)
