"""The settings that `cr-gp init` reads from a sensor's samples, or assumes without any."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cr_gp_estimator.calibration.scatter import axis_groups, scatter_std
from cr_gp_estimator.configuration.sensors import Sensor
from cr_gp_estimator.estimation.intake.setup.span import Span
from cr_gp_estimator.estimation.intake.setup.tracks import SensorTrack
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors import BUILT_IN, SensorModel, needs
from cr_gp_estimator.sensors import quantities as q

_GATE_SIGMA = 10.0
# What a good sensor of each quantity achieves, and the power of the robot's length that it scales with.
_GOOD_NOISE = {
    q.POSITION: (0.002, 1),
    q.ORIENTATION: (0.005, 0),
    q.LINEAR_VELOCITY: (0.01, 1),
    q.ANGULAR_RATE: (0.003, 0),
    q.LINEAR_STRAIN: (0.001, 0),
    q.CURVATURE: (0.005, -1),
    q.SPECIFIC_FORCE: (0.03, 0),
    q.FORCE: (0.01, 0),
    q.TORQUE: (0.01, 1),
}
_GOOD_OTHERWISE = {needs.TENSIONS: (0.01, 0), needs.TENDON_TRAVEL: (0.0002, 1)}
_REPEATS_SHARE = 0.05
_NAMED_PLACES = {"tip|ee|end": 1.0, "mid|middle": 0.5, "base": 0.0}


def readers(has_gravity: bool, has_mechanics: bool, tendons: Sequence[str]) -> dict[str, SensorModel]:
    """A model of each built-in type that the robot's description allows, to read a recording with."""
    models = {}
    for kind, model_class in BUILT_IN.items():
        of_tendons = "tendons" in model_class.settings
        if (
            not model_class.reads_tf
            and (has_gravity or needs.ACCELERATION not in model_class.needs)
            and (has_mechanics or not set(model_class.needs) & set(needs.OF_MECHANICS))
            and (tendons or not of_tendons)
        ):
            models[kind] = model_class(
                Sensor(kind, 0.0, (1.0,), tendons=tuple(tendons) if of_tendons else None)
            )
    return models


def measured_settings(
    model: SensorModel, values: Array | None, length_m: float
) -> tuple[dict[str, Any], str]:
    """Its axes, noise and screening, and a note on the noise."""
    settings: dict[str, Any] = {}
    if model.sensor.tendons:
        settings["tendons"] = list(model.sensor.tendons)
    if values is not None and (axes := _measured_axes(model, values)):
        settings["axes"] = axes
        model = type(model)(Sensor(model.sensor.type, 0.0, (1.0,), axes=tuple(axes)))
    typical = [_GOOD_NOISE[quantity] for quantity in model.observes] or [_GOOD_OTHERWISE[model.needs[0]]]
    good = model.per_axis([size * length_m**power for size, power in typical])
    scatter = None if values is None else scatter_std(model, [values])
    # Scatter leaves out a sensor's slow errors, and a driver may have smoothed it away.
    noise = good if scatter is None else np.fmax(scatter, good)
    firsts = [group[0] for group in axis_groups(model).values()]
    settings["noise_std"] = [_rounded(noise[axis], 2) for axis in firsts]
    if q.ANGULAR_RATE in model.observes:
        settings["bias_std"] = [_rounded(2 * good[axis], 2) for axis in firsts]
    if model.has_frame:
        settings["gate_sigma"] = _GATE_SIGMA
    if values is not None and len(values) > 1 and model.locates:
        # Polling repeats single rows. Runs of them are a sensor that keeps still, which is worth knowing.
        repeats = np.abs(np.diff(values, axis=0)).max(axis=1) == 0
        if repeats.mean() > _REPEATS_SHARE and (repeats[1:] & repeats[:-1]).sum() < repeats.sum() / 10:
            settings["drop_repeats"] = True
    origin = "its recorded scatter" if (noise > good).any() else "typical of a good sensor"
    return settings, f"CHECK: {origin}; enter its accuracy if you know it"


def _measured_axes(model: SensorModel, values: Array) -> list[str] | None:
    """Drivers fill in a constant for what they do not measure. None if every axis is."""
    varies = np.ptp(values, axis=0) > 0
    if model.reads_pose:  # a 5-DoF coil reports no roll about its own z
        return list(model.axes[:5]) if varies[:5].all() and not values[:, 5].any() else None
    if model.locates or not model.observes or varies.all() or not varies.any():
        return None
    return [axis for axis, is_measured in zip(model.axes, varies, strict=True) if is_measured]


def poses_of(model: SensorModel, values: Array) -> Array | None:
    """[M, 4, 4] if it measures a position."""
    if q.POSITION not in model.observes:
        return None
    if model.reads_pose:
        return se3.from_xyz_quat(values)
    return se3.from_rotation_position(np.broadcast_to(np.eye(3), (len(values), 3, 3)), values[:, :3])


def backbone_axis(furthest: Array) -> str:
    """The axis along which a sensor's poses in the base frame are furthest out, on average."""
    return "xyz"[int(furthest[:, :3, 3].mean(axis=0).argmax())]


def guessed_arclength_m(name: str, poses: Array | None, axis: int, length_m: float) -> float | None:
    """From a name that says base or tip, or else from circular arcs through its base-frame positions."""
    named = (at for words, at in _NAMED_PLACES.items() if re.search(rf"(^|_)({words})($|_|\d)", name, re.I))
    share = next(named, None)
    if poses is None or share in (0.0, 1.0):
        return None if share is None else share * length_m
    share = (
        np.median(Span(np.eye(4)[None], SensorTrack(np.zeros(len(poses)), poses, 0), axis).length_m)
        / length_m
    )
    if not share < 1.5:
        return None
    return 0.0 if share < 0.05 else length_m if share > 0.9 else _rounded(share * length_m, 2)


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")
