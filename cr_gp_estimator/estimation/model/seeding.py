"""A first guess of the shape, good enough to start from however far the robot is bent."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.estimation.intake.readings import Readings
from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.rod import Rod
from cr_gp_estimator.estimation.solver.elimination import Quadratic
from cr_gp_estimator.estimation.solver.gauss_newton import Prior
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.pose import Pose


def seed(config: Config, graph: Graph, readings: Mapping[str, Readings]) -> Array:
    """A slice at rest, made of arcs of constant strain through the newest known poses."""
    rod = graph.rod
    known: dict[float, tuple[Array, bool]] = {}  # by arclength: the pose, and whether its roll is known
    for boundary in config.boundaries.values():
        if boundary.pose_std and np.isfinite(boundary.pose_std).all():
            known[boundary.arclength_m] = se3.from_xyz_quat(boundary.pose), True
    for name, samples in readings.items():
        factor = graph.sensors[name]
        if isinstance(factor.model, Pose) and len(factor.model.free_axes) <= 1 and len(samples.values):
            base_T_body = samples.values[-1] @ se3.inverse(factor.body_T_sensor)
            known.setdefault(config.sensors[name].arclength_m, (base_T_body, not factor.model.free_axes))

    anchors = sorted(known.items()) or [(0.0, (np.eye(4), True))]
    start_m, (start, _) = anchors[0]
    slice_ = states.pack(np.tile(np.eye(4), (rod.blocks, 1, 1)))

    def lay(strain: Array, nodes: np.ndarray) -> None:
        poses = start @ se3.exp((rod.arclengths_m[nodes, None] - start_m) * strain)
        slice_[nodes] = states.pack(poses, strain)

    lay(rod.straight_strain, np.arange(rod.nodes))
    for end_m, (end, roll_known) in anchors[1:]:
        if end_m - start_m > rod.length_m / 100:
            strain = _arc(se3.inverse(start) @ end, end_m - start_m, roll_known, rod)
            lay(strain, np.flatnonzero(rod.arclengths_m >= start_m))
            start, start_m = start @ se3.exp((end_m - start_m) * strain), end_m
    return slice_


def start_prior(graph: Graph, slice_: Array) -> Prior:
    """The weak prior on the very first slice: at rest, near the given shape, with no gyro bias."""
    point, information = slice_.copy(), graph.priors.start_information
    point[:, states.TWIST] = point[graph.rod.nodes :, states.RATES] = 0.0
    return Prior(Quadratic(np.diag(information), np.zeros(len(information))), point)


def _arc(start_T_end: Array, length_m: float, roll_known: bool, rod: Rod) -> Array:
    """The constant strain between two poses that is most like a rod's: little shear, stretch or torsion."""
    rolls = np.zeros(1) if roll_known else np.linspace(0, 2 * np.pi, 36, endpoint=False)
    ends = start_T_end @ se3.exp(rolls[:, None] * np.eye(6)[3 + rod.axis])
    short = se3.log(ends)[:, 3:]
    angle = np.maximum(np.linalg.norm(short, axis=1, keepdims=True), 0.3)
    # The logarithm turns by at most pi, but a rod may have gone the long way round.
    rotations = np.concatenate([short, (short * (1 - 2 * np.pi / angle))[angle[:, 0] > 0.3]])
    units = np.concatenate(
        [np.broadcast_to(np.eye(3), (len(rotations), 3, 3)), rotations[:, None].repeat(3, axis=1)], axis=-1
    )
    sweep = se3.exp(units)[..., :3, 3].swapaxes(1, 2)  # takes the linear part to the position reached
    xi = np.hstack(
        [np.linalg.solve(sweep, np.broadcast_to(start_T_end[:3, 3:], (len(sweep), 3, 1)))[..., 0], rotations]
    )
    strain = xi / length_m
    unlikeness = np.linalg.norm(strain[:, :3] - rod.straight_strain[:3], axis=1) + 0.3 * np.abs(
        xi[:, 3 + rod.axis]
    )
    return strain[(unlikeness + 0.05 * np.linalg.norm(rotations, axis=1)).argmin()]
