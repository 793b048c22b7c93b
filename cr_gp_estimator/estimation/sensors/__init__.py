"""Sensor types, built in and from other packages."""

from __future__ import annotations

from importlib import import_module

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.configuration.schema import Sensor
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.estimation.sensors.base import SensorModel
from cr_gp_estimator.estimation.sensors.gyro import Gyro
from cr_gp_estimator.estimation.sensors.linear_velocity import LinearVelocity
from cr_gp_estimator.estimation.sensors.pose import Pose, TfPose
from cr_gp_estimator.estimation.sensors.position import Position
from cr_gp_estimator.estimation.sensors.strain import Strain

__all__ = ["SensorModel", "sensor_model"]

BUILT_IN: dict[str, type[SensorModel]] = {
    "pose": Pose,
    "tf": TfPose,
    "position": Position,
    "gyro": Gyro,
    "linear_velocity": LinearVelocity,
    "strain": Strain,
}


def sensor_model(config: Config, name: str) -> SensorModel:
    """The model of a configured sensor, after checking the settings that depend on its type."""
    sensor, key = config.sensors[name], f"sensors.{name}"
    model = _kind(sensor.type, key)(sensor)
    _check(model, sensor, key)
    return model


def _kind(name: str, key: str) -> type[SensorModel]:
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, _, attribute = name.partition(":")
    if not attribute:
        raise InputError(
            f"'{key}.type' cannot be '{name}'. {suggest(name, BUILT_IN)} Your own is 'package.module:Class'."
        )
    try:
        kind = getattr(import_module(module), attribute)
    except Exception as error:  # importing runs the user's code
        raise InputError(
            f"'{key}.type': cannot load '{name}' ({error}). Install its package, or check the name."
        ) from None
    if not (isinstance(kind, type) and issubclass(kind, SensorModel)):
        raise InputError(f"'{key}.type': '{name}' must be a subclass of cr_gp_estimator.SensorModel.")
    missing = [
        *kind.__abstractmethods__,
        *(a for a in ("message_types", "value_size", "axes") if not hasattr(kind, a)),
    ]
    if missing:
        raise InputError(f"'{key}.type': '{name}' must define {', '.join(sorted(missing))}.")
    return kind


def _check(model: SensorModel, sensor: Sensor, key: str) -> None:
    sizes = sorted({1, len(model.axes), *([2] if len(model.axes) == 6 else [])})
    wanted = " or ".join(map(str, sizes))
    if len(sensor.noise_std) not in sizes:
        raise InputError(f"'{key}.noise_std' has {len(sensor.noise_std)} values, but must have {wanted}.")
    for axis in sensor.axes or ():
        if axis not in model.axes:
            raise InputError(f"'{key}.axes' cannot have '{axis}'. Choose from: {', '.join(model.axes)}.")
    if sensor.message_type and sensor.message_type not in model.message_types:
        hint = f"Choose from: {', '.join(model.message_types)}."
        raise InputError(f"'{key}.message_type' cannot be '{sensor.message_type}'. {hint}")
    if not isinstance(model, Gyro) and (sensor.clip or sensor.bias or sensor.bias_std):
        raise InputError(f"'{key}' is not a gyro, so it has no 'clip', 'bias' or 'bias_std'. Remove them.")
