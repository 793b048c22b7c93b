"""Shapes made of arcs of constant strain, through whatever the sensors and boundaries have located."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.estimation.model.graph import Graph
from cr_gp_estimator.estimation.model.readings import Readings
from cr_gp_estimator.geometry import se3, states
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.quantities import CURVATURE, ORIENTATION, POSITION

_SUBSTEPS = 8


class _Anchor(NamedTuple):
    pose: Array
    known_turns: int  # 3 for a whole pose, 2 without its roll, 0 for a position alone


def through_anchors(graph: Graph, samples: Mapping[str, Readings]) -> Array:
    """Nodes at rest, on arcs through the known poses and positions."""
    arclengths_m, axis = graph.grid.arclengths_m, graph.config.robot.axis
    anchors = _anchors(graph, samples)
    start_m, start = anchors[0][0], anchors[0][1].pose
    nodes = np.empty((len(arclengths_m), states.SIZE))

    def lay(strain: Array, which: np.ndarray) -> None:
        nodes[which] = states.pack(start @ se3.exp((arclengths_m[which, None] - start_m) * strain), strain)

    lay(np.eye(6)[axis], np.arange(len(nodes)))
    for end_m, end in anchors[1:]:
        if end_m - start_m > graph.grid.length_m / 100:
            start_T_end, span_m = se3.inverse(start) @ end.pose, end_m - start_m
            if end.known_turns:
                strain = _arc(start_T_end, span_m, end.known_turns == 3, axis)
            else:
                strain = _circle(start_T_end[:3, 3], span_m, axis)
            lay(strain, np.flatnonzero(arclengths_m >= start_m))
            start, start_m = start @ se3.exp(span_m * strain), end_m
    return nodes


def with_curvature(graph: Graph, samples: Mapping[str, Readings], places_m: Array, curvature: Array) -> Array:
    """Nodes at rest with a curvature [places, 3] that is linear in between, from the first known pose on."""
    grid = graph.grid

    def strain(arclengths_m: Array) -> Array:
        result = np.tile(np.eye(6)[graph.config.robot.axis], (len(arclengths_m), 1))
        result[:, 3:] = np.column_stack([np.interp(arclengths_m, places_m, part) for part in curvature.T])
        return result

    anchor_m, anchor = _anchors(graph, samples)[0]
    fine_m = np.union1d(
        np.r_[grid.arclengths_m, anchor_m], np.linspace(0.0, grid.length_m, _SUBSTEPS * grid.count)
    )
    poses = [np.eye(4)]
    for motion in se3.exp(np.diff(fine_m)[:, None] * strain((fine_m[1:] + fine_m[:-1]) / 2)):
        poses.append(poses[-1] @ motion)
    placed = anchor.pose @ se3.inverse(poses[fine_m.searchsorted(anchor_m)]) @ np.array(poses)
    return states.pack(placed[fine_m.searchsorted(grid.arclengths_m)], strain(grid.arclengths_m))


def measured_curvature(graph: Graph, samples: Mapping[str, Readings]) -> tuple[Array, Array] | None:
    """The arclengths of the sensors that read curvature, and what they read in the backbone's frame."""
    found = {}
    for name, sample in samples.items():
        factor = graph.sensors[name]
        model = factor.model
        if model.measures(CURVATURE) and sample.values.shape[1:] == (model.value_size,):
            read = sample.values[-1, model.values_of(CURVATURE)] * model.measured[model.axes_of(CURVATURE)]
            found[model.sensor.arclength_m] = factor.body_T_sensor[:3, :3] @ read
    return (np.array(sorted(found)), np.array([found[s] for s in sorted(found)])) if found else None


def _anchors(graph: Graph, samples: Mapping[str, Readings]) -> list[tuple[float, _Anchor]]:
    """By rising arclength, in the graph's frame. The first has an orientation."""
    config, known = graph.config, {}
    read = {name: anchor for name, sample in samples.items() if (anchor := _read(graph, name, sample))}
    reference = config.trackers[config.world_tracker].reference_sensor if graph.base_moves else ""
    frame_T_base = read[reference].pose if reference in read else np.eye(4)
    for boundary in config.all_boundaries.values():
        if boundary.pose_std and np.isfinite(boundary.pose_std).all():
            known[boundary.arclength_m] = _Anchor(frame_T_base @ se3.from_xyz_quat(boundary.pose), 3)
    for name, anchor in sorted(read.items(), key=lambda item: -item[1].known_turns):
        in_world = graph.base_moves and config.sensors[name].tracker == config.world_tracker
        pose = anchor.pose if in_world else frame_T_base @ anchor.pose
        known.setdefault(config.sensors[name].arclength_m, anchor._replace(pose=pose))
    anchors = sorted(known.items())
    if not anchors or not anchors[0][1].known_turns:
        held = (boundary.pose for boundary in config.all_boundaries.values() if boundary.arclength_m == 0)
        pose = frame_T_base @ se3.from_xyz_quat(next(held, (0, 0, 0, 0, 0, 0, 1)))
        if anchors and anchors[0][0] == 0:
            pose[:3, 3] = anchors[0][1].pose[:3, 3]
        anchors.insert(0, (0.0, _Anchor(pose, 3)))
    return anchors


def _read(graph: Graph, name: str, sample: Readings) -> _Anchor | None:
    factor = graph.sensors[name]
    model = factor.model
    if (
        model.measures(POSITION) == 3
        and model.measures(ORIENTATION) >= 2
        and sample.values.shape[1:] == (4, 4)
    ):
        return _Anchor(sample.values[-1] @ se3.inverse(factor.body_T_sensor), model.measures(ORIENTATION))
    position_m = model.position_m(sample.values)
    return None if position_m is None else _Anchor(se3.from_rotation_position(np.eye(3), position_m[-1]), 0)


def _circle(end_m: Array, length_m: float, axis: int) -> Array:
    """The constant strain of the circle that leaves along the backbone's axis and passes through a point."""
    tangent, chord_m = np.eye(3)[axis], np.linalg.norm(end_m)
    normal = np.cross(tangent, end_m)
    half_turn = min(np.arctan2(np.linalg.norm(normal), end_m[axis]), 0.9 * np.pi)
    stretch = chord_m / length_m / np.sinc(half_turn / np.pi)
    return np.r_[stretch * tangent, 2 * half_turn / length_m * normal / max(np.linalg.norm(normal), 1e-300)]


def _arc(start_T_end: Array, length_m: float, roll_known: bool, axis: int) -> Array:
    """The constant strain between two poses that is most like a rod's: little shear, stretch or torsion."""
    rolls = np.zeros(1) if roll_known else np.linspace(0, 2 * np.pi, 36, endpoint=False)
    ends = start_T_end @ se3.exp(rolls[:, None] * np.eye(6)[3 + axis])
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
    unlikeness = np.linalg.norm(strain[:, :3] - np.eye(3)[axis], axis=1) + 0.3 * np.abs(xi[:, 3 + axis])
    return strain[(unlikeness + 0.05 * np.linalg.norm(rotations, axis=1)).argmin()]
