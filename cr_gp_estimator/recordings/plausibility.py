"""Whether poses in the base frame could be those of a point on this rod."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, spread_indices, transposed
from cr_gp_estimator.recordings.recording import Reference
from cr_gp_estimator.recordings.screening import angle_rad

# Real rods are no circular arcs, so only an orientation that is far from an arc's says anything.
_FAR_RAD, _NEAR_RAD, _BACKWARDS_RAD = 1.2, 0.8, 2.4
_MOST_JUDGED = 500


def out_of_reach(config: Config, marker: Reference, sensors: Sequence[Reference]) -> np.ndarray:
    """Positions far from the base and from every sensor, which a base that travels takes along."""
    anchors = [
        (0.0, np.zeros(3)),
        *((b.arclength_m, np.array(b.pose[:3])) for b in config.boundaries.values()),
    ]
    for sensor in sensors:
        track_m = [np.interp(marker.stamps_s, sensor.stamps_s, axis) for axis in sensor.position_m.T]
        anchors.append((sensor.arclength_m, np.column_stack(track_m)))
    # Generous, so that a real robot never meets it, and still far below a reading in millimetres.
    slack_m = config.robot.length_m / 2 + np.linalg.norm(marker.body_T_marker[:3, 3])
    far = [
        np.linalg.norm(marker.position_m - at_m, axis=1) > 3 * abs(marker.arclength_m - arclength_m) + slack_m
        for arclength_m, at_m in anchors
    ]
    return np.asarray(np.all(far, axis=0))


def misordered(config: Config, marker: Reference, base_T_tracker: Array) -> tuple[float, str] | None:
    """How far it is turned, and the order of the quaternion that would mend that, if one would."""
    some = spread_indices(len(marker.stamps_s), _MOST_JUDGED)
    base_T_tracker = np.broadcast_to(base_T_tracker, marker.base_T_marker.shape)[some]
    recorded = se3.to_xyz_quat(se3.inverse(base_T_tracker) @ marker.base_T_marker[some])

    def turned_rad(shift: int) -> float:
        rolled = np.hstack([recorded[:, :3], np.roll(recorded[:, 3:], shift, axis=1)])
        base_T_body = base_T_tracker @ se3.from_xyz_quat(rolled) @ se3.inverse(marker.body_T_marker)
        return float(np.median(angle_rad(_from_arc(config, marker.arclength_m, base_T_body))))

    as_read_rad = turned_rad(0)
    mended_rad, place = min((turned_rad(-1), "first"), (turned_rad(1), "last"))
    is_mended = as_read_rad > _FAR_RAD and mended_rad < min(_NEAR_RAD, as_read_rad / 2)
    return (as_read_rad, place) if is_mended else None


def points_backwards(config: Config, marker: Reference) -> bool:
    """Whether the backbone's axis runs against that of an arc to the same place, whatever the twist."""
    axis = "xyz".index(config.robot.backbone_axis)
    cosines = _from_arc(config, marker.arclength_m, marker.base_T_body)[:, axis, axis]
    return bool(np.median(cosines) < np.cos(_BACKWARDS_RAD))


def _from_arc(config: Config, arclength_m: float, base_T_body: Array) -> Array:
    """Each orientation, relative to the end of a circular arc from the base to the same position."""
    along = np.eye(3)["xyz".index(config.robot.backbone_axis)]
    chords = base_T_body[:, :3, 3] if arclength_m else np.tile(along, (len(base_T_body), 1))
    chords = chords / np.maximum(np.linalg.norm(chords, axis=1, keepdims=True), 1e-12)
    # Two reflections turn by twice the angle between their mirrors, as an arc does about its chord.
    arc = (np.eye(3) - 2 * chords[:, :, None] * chords[:, None]) @ (np.eye(3) - 2 * np.outer(along, along))
    return transposed(arc) @ base_T_body[:, :3, :3]
