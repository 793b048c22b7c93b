"""Where the sensors say that the backbone has been, from their raw readings."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION

#: Times [M] and raw values [M, size].
Series = tuple[Array, Array]

FEWEST_SAMPLES = 8
_SPACING_S = 0.1


class SensorTrack(NamedTuple):
    times_s: Array
    poses: Array  # [M, 4, 4] of the backbone under the sensor; without an orientation, of the sensor
    known_turns: int  # 3 for a whole pose, 2 without its roll, 0 for a position alone


def thinned(series: Series) -> Series:
    """About ten samples a second."""
    times_s, values = series
    kept = np.unique(np.floor(times_s / _SPACING_S), return_index=True)[1]
    return times_s[kept], values[kept]


class Locator:
    """Puts readings in the base frame or, where a tracker is fixed in the world, leaves them in that."""

    def __init__(self, config: Config, models: Mapping[str, SensorModel], series: Mapping[str, Series]):
        self._config, self._models = config, models
        self._series = {
            name: part
            for name, whole in series.items()
            if models[name].measures(POSITION) == 3 and len((part := thinned(whole))[0]) >= FEWEST_SAMPLES
        }
        #: The sensors that have a track, from base to tip.
        self.names = sorted(self._series, key=lambda name: config.sensors[name].arclength_m)

    def reference_of(self, name: str) -> str:
        """The sensor that locates this one's tracker, if any does."""
        tracker = self._config.sensors[name].tracker
        return self._config.trackers[tracker].reference_sensor if tracker else ""

    def missed_axis(self, name: str) -> int:
        """The axis about which a five-axis sensor does not measure its turn."""
        return int(np.argmin(self._models[name].measured[self._models[name].axes_of(ORIENTATION)]))

    def track(self, name: str, w_first: Collection[str] = ()) -> SensorTrack | None:
        """The quaternions of the sensors in `w_first` are taken to have w first."""
        config, model, reference = self._config, self._models[name], self.reference_of(name)
        sensor, poses = model.sensor, self._poses(name, w_first)
        if sensor.tracker and not reference:
            poses = se3.from_xyz_quat(config.trackers[sensor.tracker].pose) @ poses
        elif reference and sensor.tracker != config.world_tracker:
            if reference not in self._series:
                return None
            seen = np.median(self._poses(reference, w_first), axis=0)
            seen[:3, :3] = se3.nearest_rotation(seen[:3, :3])
            poses = se3.from_xyz_quat(config.sensors[reference].mount) @ se3.inverse(seen) @ poses
        mount, turns = se3.from_xyz_quat(sensor.mount), model.measures(ORIENTATION) if model.reads_pose else 0
        if turns == 2:  # it helps only if the axis that it misses is the backbone's
            turns = 2 if abs(mount[config.robot.axis, self.missed_axis(name)]) > 0.95 else 0
        if turns < 2:
            return SensorTrack(self._series[name][0], poses, 0)
        return SensorTrack(self._series[name][0], poses @ se3.inverse(mount), turns)

    def _poses(self, name: str, w_first: Collection[str]) -> Array:
        model, values = self._models[name], self._series[name][1]
        if not model.reads_pose:
            upright = np.broadcast_to(np.eye(3), (len(values), 3, 3))
            return se3.from_rotation_position(upright, values[:, model.values_of(POSITION)])
        return se3.from_xyz_quat(values[:, [0, 1, 2, 4, 5, 6, 3]] if name in w_first else values)


def turned(rotation_vectors: Array) -> Array:
    """[..., 3, 3]"""
    return se3.exp(np.concatenate([np.zeros_like(rotation_vectors), rotation_vectors], axis=-1))[..., :3, :3]


def rotation_vectors(rotations: Array) -> Array:
    """[..., 3]"""
    return se3.log(se3.from_rotation_position(rotations, np.zeros(3)))[..., 3:]


def described(rotation: Array) -> str:
    """Such as "90° about x"."""
    vector = rotation_vectors(rotation)
    angle_rad = float(np.linalg.norm(vector))
    axis = vector / max(angle_rad, 1e-9)
    nearest = int(np.abs(axis).argmax())
    if abs(axis[nearest]) > 0.9:
        return f"{5 * round(np.degrees(angle_rad) * np.sign(axis[nearest]) / 5)}° about {'xyz'[nearest]}"
    return f"{5 * round(np.degrees(angle_rad) / 5)}° about [{', '.join(f'{part:.1f}' for part in axis)}]"
