"""What moves the robot over one period. A phase runs from 0 to 1."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.simulation.rod import Rod

_CYCLES = np.array([1, 2, 3, 5, 7])
_BEND_RAD = 0.3  # Each harmonic's amplitude, as the bend that it would give the whole rod.
_PUSH_PHASES = (0.3, 0.8)
_PUSH_WIDTH = 0.06
_PUSH_LOAD = 0.7  # F L^2 / EI: deflects a straight rod's tip by about a fifth of its length.


def tensions_n(rod: Rod, phases: Array, rng: np.random.Generator) -> Array:
    """[F, segments, 3]. Each segment's tendons pull towards a wandering direction, and never go slack."""
    offsets = rng.uniform(size=(rod.segments, 2, len(_CYCLES)))
    bend_rad = _BEND_RAD * np.sin(2 * np.pi * (phases[:, None, None, None] * _CYCLES + offsets)).sum(axis=-1)
    angles = rod.tendon_angles_rad
    along_tendon_rad = bend_rad[..., :1] * np.cos(angles) + bend_rad[..., 1:] * np.sin(angles)
    newtons_per_rad = 2 / 3 * rod.bending_stiffness_nm2 / (rod.length_m * rod.tendon_offset_m)
    return newtons_per_rad * (
        along_tendon_rad - along_tendon_rad.min(axis=0).min(axis=-1, keepdims=True) + 0.1
    )


def tip_force_n(rod: Rod, phases: Array, rng: np.random.Generator) -> Array:
    """[F, 3], in the base frame: smooth sideways pushes."""
    headings = rng.uniform(0, 2 * np.pi, len(_PUSH_PHASES))
    directions = np.column_stack([np.cos(headings), np.sin(headings), np.zeros_like(headings)])
    progress = np.clip((phases[:, None] - _PUSH_PHASES) / _PUSH_WIDTH, -0.5, 0.5)
    return (
        _PUSH_LOAD * rod.bending_stiffness_nm2 / rod.length_m**2 * np.cos(np.pi * progress) ** 4 @ directions
    )


def extension(rod: Rod, phases: Array) -> Array:
    """[F, segments]: from full length to zero and back, the distal segments retracting first."""
    return np.abs(np.cos(np.pi * phases[:, None])) ** (2 + np.arange(rod.segments) / 2)
