"""One period of the robot's motion: solved at key frames, then interpolated to any time and arclength."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.simulation import loads
from cr_gp_estimator.simulation.rod import CELLS, Equilibrium, Rod, solve_statics

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

KEY_FRAMES = 400


class Motion:
    """Ground truth that repeats every `period_s`.

    Each query takes scalars or arrays, and its result has the shape `times + arclengths + value`.
    """

    def __init__(
        self, shapes: Equilibrium, length_m: float, period_s: float, backbone_axis: str = "z"
    ) -> None:
        """`shapes` are evenly spaced over one period, without its end."""
        self.length_m = length_m
        self.period_s = period_s
        # Cycling the axes turns the rod's +z into the configured axis and keeps frames right-handed.
        shift = ("xyz".index(backbone_axis) + 1) % 3
        turn = se3.from_rotation_position(np.roll(np.eye(3), shift, axis=0), np.zeros(3))
        xyz_quat = se3.to_xyz_quat(turn @ shapes.base_T_body[:, :-1] @ turn.T)
        # One sign along the rod, which is the same at both ends of the period.
        flips = np.sign((xyz_quat[:, 1:, 3:] * xyz_quat[:, :-1, 3:]).sum(axis=-1, keepdims=True))
        xyz_quat[:, 1:, 3:] *= np.cumprod(flips, axis=1)
        states = np.concatenate([xyz_quat, shapes.strain @ se3.adjoint(turn).T], axis=-1)
        self._frame_s = period_s / len(states)
        closed = np.concatenate([states, states[:1]])
        self._cubics = CubicSpline(np.arange(len(closed)), closed, bc_type="periodic").c

    def pose(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """`base_T_body`, 4x4."""
        cells, beyond_m = self._cells(arclengths_m)
        state = self._state(cells, times_s)
        return se3.from_xyz_quat(state[..., :7]) @ se3.exp(state[..., 7:] * beyond_m[..., None])

    def twist(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """Body-frame velocity, translation first."""
        step_s = 1e-3 * self._frame_s
        before, after = self.pose(arclengths_m, np.add.outer([-step_s, step_s], times_s))
        return se3.log(se3.inverse(before) @ after) / (2 * step_s)

    def strain(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """Body-frame strain, translation first. It is constant in each of the rod's cells."""
        return self._state(self._cells(arclengths_m)[0], times_s)[..., 7:]

    def _cells(self, arclengths_m: ArrayLike) -> tuple[Indices, Array]:
        """The cell at each arclength, and how far into it that is."""
        cell_m = self.length_m / CELLS
        arclengths = np.asarray(arclengths_m, dtype=float)
        cells = np.clip(np.ceil(arclengths / cell_m - 1e-9).astype(np.intp) - 1, 0, CELLS - 1)
        return cells, np.asarray(arclengths - cells * cell_m)

    def _state(self, cells: Indices, times_s: ArrayLike) -> Array:
        # Evaluated here because the spline itself would evaluate every cell at every time.
        frames = np.asarray(times_s, dtype=float) / self._frame_s
        frames = frames.reshape(frames.shape + (1,) * cells.ndim)
        whole = np.floor(frames)
        a, b, c, d = self._cubics[:, whole.astype(np.intp) % self._cubics.shape[1], cells]
        fraction = np.asarray(frames - whole)[..., None]
        return ((a * fraction + b) * fraction + c) * fraction + d


def simulate_motion(
    config: Config | None = None,
    segments: int = 2,
    extensible: bool = False,
    period_s: float = 20.0,
    seed: int = 0,
) -> Motion:
    """A robot of the configuration's length and axis (0.466 m along +z without one), moved by its tendons.

    Its tip is pushed twice a period. An extensible one also shrinks to nothing at half the period.
    """
    if not 0 < period_s < np.inf:
        raise InputError(f"The motion's period must be a positive number of seconds, not {period_s}.")
    rod = Rod.scaled(config.robot.length_m if config else Rod.length_m, segments)
    rng = np.random.default_rng(seed)
    phases = np.arange(KEY_FRAMES) / KEY_FRAMES
    shapes = solve_statics(
        rod,
        loads.tensions_n(rod, phases, rng),
        loads.tip_force_n(rod, phases, rng),
        loads.extension(rod, phases) if extensible else None,
    )
    return Motion(shapes, rod.length_m, period_s, config.robot.backbone_axis if config else "z")
