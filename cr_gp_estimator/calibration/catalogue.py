"""Which settings each stage fits, and how far each may plausibly be off."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from cr_gp_estimator.calibration.parameters import Kind, Parameter
from cr_gp_estimator.calibration.scatter import axis_groups
from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.estimation.model.noise import six
from cr_gp_estimator.estimation.model.profile import Profile
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import needs, sensor_models
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, POSITION, SPECIFIC_FORCE

AXES = ("x", "y", "z", "rx", "ry", "rz")
KNOTS = 5

_TIME_S, _LENGTHS, _RAD = 0.05, 0.1, 0.3
_BIASES = {ANGULAR_RATE: 0.1, SPECIFIC_FORCE: 0.5}
_OFFSET_SHARE = 0.15
_REST_SHEAR, _REST_TURN_RAD, _COMPLIANCE = 0.03, 0.3, 0.3
_STRENGTH = 1.0


def clock_sensor(config: Config) -> str:
    """The sensor that the others' stamps are aligned to without a reference: the furthest that locates."""
    models = sensor_models(config)
    placed = {name: model.sensor.arclength_m for name, model in models.items()}
    return max(models, key=lambda name: (placed[name] > 0, models[name].locates, placed[name]))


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
    models, clock = sensor_models(config), clock_sensor(config)
    for name, model in models.items():
        key, sensor = f"sensors.{name}", model.sensor
        if with_reference or name != clock:
            found.append(
                Parameter(f"{key}.time_offset_s", "", Kind.ADDED, sensor.time_offset_s, (0,), _TIME_S)
            )
        # A point has no axes to turn, and a rate of turn is the same wherever it is measured.
        shifts = with_reference and model.observes != (ANGULAR_RATE,)
        turns = ANGULAR_RATE in model.observes or (with_reference and model.observes != (POSITION,))
        if model.has_frame:
            found += _pose(
                config, f"{key}.mount", Kind.MOUNT, sensor.mount, [0, 1, 2] * shifts + [3, 4, 5] * turns
            )
        for quantity in model.observes if "bias" in model.settings else ():
            bias = tuple(model.per_axis(sensor.bias or 0.0).tolist())
            found += [
                Parameter(f"{key}.bias", model.axes[i], Kind.ADDED, bias, (i,), _BIASES[quantity])
                for i in range(len(bias))[model.axes_of(quantity)]
                if quantity in _BIASES
            ]
    used = {model.sensor.tracker for model in models.values() if model.locates}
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
    """The rest strain and the compliance in bending, torsion and any stretch at each knot."""
    found, profile = [], Profile(config)
    stretch = [config.robot.axis] * config.robot.extensible
    spread = np.repeat([_REST_SHEAR, _REST_TURN_RAD / config.robot.length_m], 3)
    for name, knot in config.prior.profile.items():
        key, rest = f"prior.profile.{name}", tuple(profile.rest_strain(np.array(knot.arclength_m)))
        found += [
            Parameter(f"{key}.rest_strain", AXES[i], Kind.ADDED, rest, (i,), spread[i]) for i in range(6)
        ]
        compliance = tuple(six(knot.compliance))
        found += [
            Parameter(f"{key}.compliance", AXES[i], Kind.SCALED, compliance, (i,), _COMPLIANCE)
            for i in (*stretch, 3, 4, 5)
        ]
    return found


def noises(config: Config) -> list[Parameter]:
    """Each sensor's noise, linear and angular apart."""
    found: list[Parameter] = []
    for name, model in sensor_models(config).items():
        if not model.sensor.use_message_covariance:
            found += _scales(
                f"sensors.{name}.noise_std", model.per_axis(model.sensor.noise_std), axis_groups(model)
            )
    return found


def prior_strengths(config: Config) -> list[Parameter]:
    """The prior's noises. A rod bends far more easily than it twists, so along it those two are apart."""
    if config.prior.is_derived:
        return [Parameter("prior.scale", "", Kind.SCALED, config.prior.scale, (0,), _STRENGTH)]
    torsion = 3 + "xyz".index(config.robot.backbone_axis)
    halves: dict[str, tuple[int, ...]] = {"linear": (0, 1, 2), "angular": (3, 4, 5)}
    thirds = {"linear": (0, 1, 2), "bending": tuple({3, 4, 5} - {torsion}), "torsion": (torsion,)}
    found: list[Parameter] = []
    for name in ("acceleration_std", "strain_gradient_std", "strain_rate_std", "twist_gradient_std"):
        start = getattr(config.prior, name)
        if start is not None:
            found += _scales(f"prior.{name}", six(start), thirds if name == "strain_gradient_std" else halves)
    return found


def is_of_motion(strength: Parameter) -> bool:
    """Whether a strength says how the robot moves, as against which shapes it takes."""
    return strength.key.endswith(("acceleration_std", "strain_rate_std", "twist_gradient_std"))


def tendon_offsets(config: Config) -> list[Parameter]:
    """Of the tendons whose tension or travel is measured."""
    models = [m for m in sensor_models(config).values() if set(m.needs) & set(needs.OF_MECHANICS)]
    measured = {name for model in models for name in model.sensor.tendons or ()}
    found = []
    for name, tendon in config.mechanics.tendons.items() if config.mechanics else ():
        key, spread_m = f"mechanics.tendons.{name}.offset_m", _OFFSET_SHARE * math.hypot(*tendon.offset_m)
        for i in range(2) if name in measured else ():
            part = AXES[(config.robot.axis + 1 + i) % 3]
            found.append(Parameter(key, part, Kind.ADDED, tendon.offset_m, (i,), spread_m))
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
