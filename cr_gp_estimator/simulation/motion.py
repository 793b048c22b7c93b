"""One period of the robot's motion: solved at key frames, then interpolated to any time and arclength."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, Indices
from cr_gp_estimator.simulation import loads
from cr_gp_estimator.simulation.cells import CELLS, CellRod, base_R_rod
from cr_gp_estimator.simulation.rod import Equilibrium, Rod, solve_statics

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
        self._shapes = shapes
        self._turn = turn = se3.from_rotation_position(base_R_rod(backbone_axis), np.zeros(3))
        xyz_quat = se3.to_xyz_quat(turn @ shapes.base_T_body[:, :-1] @ turn.T)
        # One sign along the rod, which is the same at both ends of the period.
        flips = np.sign((xyz_quat[:, 1:, 3:] * xyz_quat[:, :-1, 3:]).sum(axis=-1, keepdims=True))
        xyz_quat[:, 1:, 3:] *= np.cumprod(flips, axis=1)
        states = np.concatenate([xyz_quat, shapes.strain @ se3.adjoint(turn).T], axis=-1)
        self._frame_s = period_s / len(states)
        self._cubics = _periodic_cubics(states)

    def pose(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """`base_T_body`, 4x4."""
        cells, beyond_m = self._cells(arclengths_m)
        state = self._spline(self._cubics, cells, times_s)
        return se3.from_xyz_quat(state[..., :7]) @ se3.exp(state[..., 7:] * beyond_m[..., None])

    def twist(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """Body-frame velocity, translation first."""
        step_s = 1e-3 * self._frame_s
        before, after = self.pose(arclengths_m, np.add.outer([-step_s, step_s], times_s))
        return se3.log(se3.inverse(before) @ after) / (2 * step_s)

    def strain(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """Body-frame strain, translation first. It is constant in each of the rod's cells."""
        return self._spline(self._cubics, self._cells(arclengths_m)[0], times_s)[..., 7:]

    def wrench(self, arclengths_m: ArrayLike, times_s: ArrayLike) -> Array:
        """The body-frame force and torque of the push and the weight beyond the nearest end of a cell."""
        ends = np.rint(np.asarray(arclengths_m) / self.length_m * CELLS).astype(np.intp)
        about_base = self._spline(self._wrench_cubics, ends, times_s)
        return (about_base[..., None, :] @ se3.adjoint(self.pose(arclengths_m, times_s)))[..., 0, :]

    def tensions_n(self, tendons: Sequence[str], times_s: ArrayLike) -> Array:
        return self._of_tendons(tendons, times_s)[..., 0]

    def travel_m(self, tendons: Sequence[str], times_s: ArrayLike) -> Array:
        """How far each tendon has been pulled in from the rest shape."""
        return self._of_tendons(tendons, times_s)[..., 1]

    def contact(self, times_s: ArrayLike) -> tuple[Array, Array, Array]:
        """The push's force, its arclength, and the position where it acts, in the base frame."""
        times, shapes = np.asarray(times_s, dtype=float), self._shapes
        nearest = np.rint(times / self._frame_s).astype(np.intp) % len(shapes.push_n)
        # The spline ripples a little between pushes, where the force is exactly zero.
        force_n = self._spline(self._push_cubics, np.array(0), times)
        force_n = force_n * shapes.push_n[nearest].any(axis=-1, keepdims=True)
        arclength_m, position_m = shapes.push_at_m[nearest], np.empty(force_n.shape)
        for place_m in np.unique(arclength_m):
            here = arclength_m == place_m
            position_m[here] = self.pose(place_m, times[here])[..., :3, 3]
        return force_n, arclength_m, position_m

    @cached_property
    def _wrench_cubics(self) -> Array:
        return _periodic_cubics(self._shapes.wrench @ se3.adjoint(self._turn).T)

    @cached_property
    def _push_cubics(self) -> Array:
        return _periodic_cubics(self._shapes.push_n[:, None] @ self._turn[:3, :3].T)

    @cached_property
    def _tendon_cubics(self) -> Array:
        return _periodic_cubics(np.stack([self._shapes.tensions_n, self._shapes.travel_m], axis=-1))

    def _of_tendons(self, tendons: Sequence[str], times_s: ArrayLike) -> Array:
        known = self._shapes.tendons
        for name in set(tendons) - set(known):
            raise InputError(f"The simulated robot has no tendon '{name}'. {suggest(name, known)}")
        return self._spline(self._tendon_cubics, np.array([known.index(name) for name in tendons]), times_s)

    def _cells(self, arclengths_m: ArrayLike) -> tuple[Indices, Array]:
        """The cell at each arclength, and how far into it that is."""
        cell_m = self.length_m / CELLS
        arclengths = np.asarray(arclengths_m, dtype=float)
        cells = np.clip(np.ceil(arclengths / cell_m - 1e-9).astype(np.intp) - 1, 0, CELLS - 1)
        return cells, np.asarray(arclengths - cells * cell_m)

    def _spline(self, cubics: Array, cells: Indices, times_s: ArrayLike) -> Array:
        # Evaluated here because the spline itself would evaluate every cell at every time.
        frames = np.asarray(times_s, dtype=float) / self._frame_s
        frames = frames.reshape(frames.shape + (1,) * cells.ndim)
        whole = np.floor(frames)
        a, b, c, d = cubics[:, whole.astype(np.intp) % cubics.shape[1], cells]
        fraction = np.asarray(frames - whole)[..., None]
        return ((a * fraction + b) * fraction + c) * fraction + d


def _periodic_cubics(frames: Array) -> Array:
    closed = np.concatenate([frames, frames[:1]])
    return np.asarray(CubicSpline(np.arange(len(closed)), closed, bc_type="periodic").c)


def simulate_motion(
    config: Config | None = None,
    segments: int = 2,
    extensible: bool = False,
    period_s: float = 20.0,
    seed: int = 0,
) -> Motion:
    """A robot of the configuration's length and axis (0.466 m along +z without one), moved by its tendons.

    A `mechanics` block gives its stiffness, weight and tendons, in place of the default rod's `segments`.
    It is pushed twice a period. An extensible one also shrinks to nothing at half the period.
    """
    if not 0 < period_s < np.inf:
        raise InputError(f"The motion's period must be a positive number of seconds, not {period_s}.")
    if config and config.mechanics:
        rod, pushes = CellRod.described(config, config.mechanics), loads.PRESSES
    else:
        rod, pushes = (
            Rod.scaled(config.robot.length_m if config else Rod.length_m, segments).cells,
            loads.TAPS,
        )
    rng = np.random.default_rng(seed)
    phases = np.arange(KEY_FRAMES) / KEY_FRAMES
    tensions_n = loads.tensions_n(rod, phases, rng)
    push_n, push_at_m = loads.push(rod, pushes, phases, rng)
    extension = loads.extension(rod, phases) if extensible else None
    shapes = solve_statics(rod, tensions_n, push_n, extension, push_at_m)
    return Motion(shapes, rod.length_m, period_s, config.robot.backbone_axis if config else "z")
