"""Which settings each stage fits, and how far each may plausibly be off."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cr_gp_estimator.calibration.parameters import Kind, Parameter
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import sensor_model

AXES = ("x", "y", "z", "rx", "ry", "rz")
#: Sensor types that report a place in a tracker's frame.
LOCATING = ("pose", "tf", "position")
KNOTS = 5

_TIME_S, _BIAS_RAD_S, _LENGTHS, _RAD = 0.05, 0.1, 0.1, 0.3
_REST_SHEAR, _REST_TURN_RAD, _COMPLIANCE = 0.03, 0.3, 0.3
_STRENGTH = 1.0


def clock_sensor(config: Config) -> str:
    """The sensor that the others' stamps are aligned to without a reference: the furthest that locates."""
    sensors = config.enabled_sensors
    return max(sensors, key=lambda name: (sensors[name].type in LOCATING, sensors[name].arclength_m))


def tracker_key(config: Config, tracker: str) -> str:
    """The setting that places a tracker in the base frame."""
    reference = config.trackers[tracker].reference_sensor
    return f"sensors.{reference}.mount" if reference else f"trackers.{tracker}.pose"


def anchor(config: Config, tracker: str) -> Array:
    """The pose under `tracker_key`."""
    reference = config.trackers[tracker].reference_sensor
    return se3.from_xyz_quat(config.sensors[reference].mount if reference else config.trackers[tracker].pose)


def alignment(config: Config, with_reference: bool) -> list[Parameter]:
    """Time offsets, gyro mounts and biases, and with reference poses every mount and tracker."""
    found: list[Parameter] = []
    for name, sensor in config.enabled_sensors.items():
        key = f"sensors.{name}"
        if with_reference or name != clock_sensor(config):
            found.append(
                Parameter(f"{key}.time_offset_s", "", Kind.ADDED, sensor.time_offset_s, (0,), _TIME_S)
            )
        if sensor.type == "gyro":
            found += _pose(config, f"{key}.mount", Kind.MOUNT, sensor.mount, range(3, 6))
            bias = sensor.bias or (0.0,) * 3
            found += [
                Parameter(f"{key}.bias", AXES[i], Kind.ADDED, bias, (i,), _BIAS_RAD_S) for i in range(3)
            ]
        elif with_reference:
            axes = range(3 if sensor.type == "position" else 6)
            found += _pose(config, f"{key}.mount", Kind.MOUNT, sensor.mount, axes)
    used = {sensor.tracker for sensor in config.enabled_sensors.values() if sensor.type in LOCATING}
    for name, tracker in config.trackers.items():
        if with_reference and name in used and not tracker.reference_sensor:
            found += _pose(config, tracker_key(config, name), Kind.FRAME, tracker.pose, range(6))
    return found


def with_knots(config: Config) -> Config:
    """The same rod, with evenly spaced knots added unless it has enough of its own."""
    if len(config.prior.profile) >= KNOTS:
        return config
    profile, length_m = Profile(config), config.robot.length_m
    own_m = [knot.arclength_m for knot in config.prior.profile.values()]
    added_m = [
        round(even_m, 9)
        for even_m in np.linspace(0.0, length_m, KNOTS).tolist()
        if all(abs(even_m - knot_m) > length_m / (2 * KNOTS) for knot_m in own_m)
    ]
    arclengths_m = np.minimum(sorted(own_m + added_m), length_m)
    knots = {
        f"knot{index}": {
            "arclength_m": float(arclength_m),
            "rest_strain": profile.rest_strain(arclength_m).tolist(),
            "compliance": profile.compliance(arclength_m).tolist(),
        }
        for index, arclength_m in enumerate(arclengths_m)
    }
    return updated(updated(config, {"prior.profile": None}), {"prior.profile": knots})


def shape(config: Config) -> list[Parameter]:
    """The rest strain and the compliance in bending and torsion at each knot."""
    found, profile = [], Profile(config)
    spread = np.repeat([_REST_SHEAR, _REST_TURN_RAD / config.robot.length_m], 3)
    for name, knot in config.prior.profile.items():
        key, rest = f"prior.profile.{name}", tuple(profile.rest_strain(np.array(knot.arclength_m)))
        found += [
            Parameter(f"{key}.rest_strain", AXES[i], Kind.ADDED, rest, (i,), spread[i]) for i in range(6)
        ]
        compliance = tuple(six(knot.compliance))
        found += [
            Parameter(f"{key}.compliance", AXES[i], Kind.SCALED, compliance, (i,), _COMPLIANCE)
            for i in range(3, 6)
        ]
    return found


def noises(config: Config) -> list[Parameter]:
    """Each sensor's noise, linear and angular apart."""
    found: list[Parameter] = []
    for name, sensor in config.enabled_sensors.items():
        if not sensor.use_message_covariance:
            axes = sensor_model(config, name).axes
            start = np.repeat(sensor.noise_std, len(axes) // len(sensor.noise_std))
            groups = {"linear": (0, 1, 2), "angular": (3, 4, 5)} if axes == AXES else {"": range(len(axes))}
            measured = {
                part: tuple(group)
                for part, group in groups.items()
                if any(axes[i] in (sensor.axes or axes) for i in group)
            }
            found += _scales(f"sensors.{name}.noise_std", start, measured)
    return found


def prior_strengths(config: Config) -> list[Parameter]:
    """The prior's noises. A rod bends far more easily than it twists, so along it those two are apart."""
    torsion = 3 + "xyz".index(config.robot.backbone_axis)
    halves: dict[str, tuple[int, ...]] = {"linear": (0, 1, 2), "angular": (3, 4, 5)}
    thirds = {"linear": (0, 1, 2), "bending": tuple({3, 4, 5} - {torsion}), "torsion": (torsion,)}
    found: list[Parameter] = []
    for name in ("acceleration_std", "strain_gradient_std", "strain_rate_std", "twist_gradient_std"):
        start = getattr(config.prior, name)
        if start is not None:
            found += _scales(f"prior.{name}", six(start), thirds if name == "strain_gradient_std" else halves)
    return found


def boundary_strengths(config: Config) -> list[Parameter]:
    """How firmly each boundary holds, linear and angular apart."""
    found: list[Parameter] = []
    for name, boundary in config.boundaries.items():
        for part in ("pose_std", "strain_std", "twist_std"):
            start = six(getattr(boundary, part) or (np.inf,))
            found += _scales(f"boundaries.{name}.{part}", start, {"linear": (0, 1, 2), "angular": (3, 4, 5)})
    return found


def _scales(key: str, start: Array, groups: dict[str, tuple[int, ...]]) -> Iterator[Parameter]:
    for part, axes in groups.items():
        if np.isfinite(start[list(axes)]).any():
            yield Parameter(key, part, Kind.SCALED, tuple(start), axes, _STRENGTH)


def _pose(
    config: Config, key: str, kind: Kind, start: tuple[float, ...], axes: Sequence[int]
) -> list[Parameter]:
    spread = (_LENGTHS * config.robot.length_m,) * 3 + (_RAD,) * 3
    return [Parameter(key, AXES[i], kind, start, (i,), spread[i]) for i in axes]
