"""The `backbone/markers` array: the tube, 3σ position ellipsoids, and the sensors."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, spread_indices
from cr_gp_estimator.geometry.compiled import twin
from cr_gp_estimator.messages.fields import Factory, Rows
from cr_gp_estimator.sensors.fields import set_pose, set_xyz

_CUBE, _SPHERE, _CYLINDER = 1, 2, 3
_MAX_TUBE_SEGMENTS = 32
_MAX_ELLIPSOIDS = 9
_SIGMAS = 3.0
_LIFETIME_STEPS = 5  # rounded up to whole seconds
_TUBE_DIAMETER, _SENSOR_SIZE = 0.012, 0.022  # in robot lengths
_MIN_SCALE_M = 1e-6  # RViz complains of a scale of zero

_TUBE, _STALE_TUBE = (0.16, 0.47, 0.84, 1.0), (0.55, 0.55, 0.55, 1.0)
_ELLIPSOID, _STALE_ELLIPSOID = (0.98, 0.65, 0.15, 0.3), (0.55, 0.55, 0.55, 0.1)
_SENSOR, _SILENT_SENSOR = (0.1, 0.7, 0.35, 1.0), (0.85, 0.15, 0.15, 1.0)


class Markers:
    def __init__(self, header: Any, config: Config, new: Factory) -> None:
        def make(namespace: str, shape: int, count: int) -> list[Any]:
            markers = [new("visualization_msgs/msg/Marker") for _ in range(count)]
            for index, marker in enumerate(markers):
                marker.header, marker.ns, marker.id, marker.type = header, namespace, index, shape
                # RViz then places it by the base's latest pose, which a slower arm may not have at our stamp.
                marker.frame_locked = True
                marker.lifetime.sec = lifetime_s(config)
            return markers

        self._length_m = config.robot.length_m
        self._sensor_names = list(config.enabled_sensors)
        self._mounts = se3.from_xyz_quat(
            np.reshape([s.mount for s in config.enabled_sensors.values()], (-1, 7))
        )
        self._joints = spread_indices(config.outputs.samples, _MAX_TUBE_SEGMENTS + 1)
        self._centres = spread_indices(config.outputs.samples, _MAX_ELLIPSOIDS)
        self.message = new("visualization_msgs/msg/MarkerArray")
        self.message.markers = [
            *make("tube", _CYLINDER, len(self._joints) - 1),
            *make("ellipsoids", _SPHERE, len(self._centres)),
            *make("sensors", _CUBE, len(self._sensor_names)),
        ]
        self._colours: list[tuple[float, ...]] = []

    def shapes(self, samples: Rows, at_sensors: Array) -> Array:
        """Each marker's pose and scale. `at_sensors` are the backbone's poses at the sensors' arclengths."""
        positions_m = samples.xyz_quat[:, :3]
        joints_m, tube = positions_m.take(self._joints, 0), len(self._joints) - 1
        shapes = np.empty((len(self.message.markers), 10))
        ellipsoids, sensors = shapes[tube : tube + len(self._centres)], shapes[tube + len(self._centres) :]
        shapes[:tube] = cylinders(joints_m[:-1], joints_m[1:], _TUBE_DIAMETER * self._length_m)
        ellipsoids[:, :3] = positions_m.take(self._centres, 0)
        ellipsoids[:, 3:7], variances = principal_axes(samples.pose_covariance[self._centres, :3, :3])
        ellipsoids[:, 7:] = 2 * _SIGMAS * np.sqrt(variances)
        sensors[:, :7], sensors[:, 7:] = (
            se3.to_xyz_quat(at_sensors @ self._mounts),
            _SENSOR_SIZE * self._length_m,
        )
        shapes[:, 7:] = np.maximum(shapes[:, 7:], _MIN_SCALE_M)
        return shapes

    def paint(self, stale: bool, silent_sensors: Collection[str]) -> Hashable:
        """Colour the markers. Returns something that differs whenever the colours do."""
        colours: list[tuple[float, ...]] = [_STALE_TUBE if stale else _TUBE] * (len(self._joints) - 1)
        colours += [_STALE_ELLIPSOID if stale else _ELLIPSOID] * len(self._centres)
        colours += [_SILENT_SENSOR if name in silent_sensors else _SENSOR for name in self._sensor_names]
        if colours != self._colours:
            self._colours = colours
            for marker, colour in zip(self.message.markers, colours, strict=True):
                marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
        return stale, frozenset(silent_sensors)


def lifetime_s(config: Config) -> int:
    return math.ceil(_LIFETIME_STEPS / config.window.rate_hz)


def assign_shapes(message: Any, shapes: Array) -> None:
    for marker, numbers in zip(message.markers, shapes.tolist(), strict=True):
        set_pose(marker.pose, numbers[:7])
        set_xyz(marker.scale, numbers[7:])


@twin
def cylinders(starts_m: Array, ends_m: Array, diameter_m: float) -> Array:
    """The pose and scale of a cylinder, whose axis is z, from each start to its end."""
    chords_m = ends_m - starts_m
    lengths_m = np.linalg.norm(chords_m, axis=1)
    # A cylinder looks the same upside down, and pointing it upward avoids the half turn.
    x, y, z = (chords_m * np.copysign(1.0, chords_m[:, 2:])).T
    quaternions = np.column_stack([-y, x, np.zeros_like(x), z + lengths_m + 1e-12])
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    diameters_m = np.full_like(lengths_m, diameter_m)
    return np.column_stack([starts_m + chords_m / 2, quaternions, diameters_m, diameters_m, lengths_m])


@twin
def principal_axes(covariances: Array) -> tuple[Array, Array]:
    """Quaternions of frames in which 3x3 covariances are diagonal, and those diagonals."""
    variances, axes = np.linalg.eigh(covariances)
    axes *= np.sign(np.linalg.det(axes))[:, None, None]
    return se3.to_xyz_quat(se3.from_rotation_position(axes, np.zeros_like(variances)))[:, 3:], variances
