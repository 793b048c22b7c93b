"""Sensor types, built in and from other packages."""

from __future__ import annotations

from importlib import import_module

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.checks import check_sensor
from cr_gp_estimator.sensors.gyro import Gyro
from cr_gp_estimator.sensors.imu import Imu
from cr_gp_estimator.sensors.linear_velocity import LinearVelocity
from cr_gp_estimator.sensors.pose import Pose, TfPose
from cr_gp_estimator.sensors.position import Position
from cr_gp_estimator.sensors.strain import Strain
from cr_gp_estimator.sensors.tendon import TendonLength, TendonTension
from cr_gp_estimator.sensors.wrench import Wrench

__all__ = ["SensorModel", "sensor_model", "sensor_models", "sensor_topic"]

BUILT_IN: dict[str, type[SensorModel]] = {
    "pose": Pose,
    "tf": TfPose,
    "position": Position,
    "gyro": Gyro,
    "linear_velocity": LinearVelocity,
    "strain": Strain,
    "imu": Imu,
    "tendon_tension": TendonTension,
    "tendon_length": TendonLength,
    "wrench": Wrench,
}


def sensor_model(config: Config, name: str) -> SensorModel:
    """The model of a configured sensor, after checking the settings that depend on its type."""
    sensor = config.sensors[name]
    model = _kind(sensor.type, f"sensors.{name}")(sensor)
    check_sensor(config, name, model)
    return model


def sensor_models(config: Config) -> dict[str, SensorModel]:
    """The models of the enabled sensors, which together with the boundaries must fix the robot in space."""
    models = {name: sensor_model(config, name) for name in config.enabled_sensors}
    # A type that does not say what it observes is given the benefit of the doubt.
    if not any(boundary.pose_std for boundary in config.all_boundaries.values()) and not any(
        model.locates or not (model.observes or model.needs) for model in models.values()
    ):
        raise InputError(
            "Nothing fixes the robot in space. Set 'robot.base: clamped', or add a sensor that measures a "
            "position."
        )
    return models


def sensor_topic(config: Config, name: str) -> str:
    """The topic of a sensor, as configured or by its type's default."""
    sensor = config.sensors[name]
    try:
        default = _kind(sensor.type, f"sensors.{name}").default_topic
    except InputError:  # the type of a sensor that is switched off need not be installed
        default = SensorModel.default_topic
    return sensor.topic or default.format(name=name)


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
    if kind.__abstractmethods__:
        raise InputError(f"'{key}.type': '{name}' must define {', '.join(sorted(kind.__abstractmethods__))}.")
    return kind
