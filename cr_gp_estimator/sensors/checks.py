"""Checks of a configuration that depend on what its sensors' types declare."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError, suggest
from cr_gp_estimator.sensors import needs
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.device_checks import check_device
from cr_gp_estimator.sensors.quantities import QUANTITIES

_OPTIONAL = ("clip", "bias", "bias_std", "tendons")


def check_sensor(config: Config, name: str, model: SensorModel) -> None:
    sensor, key = config.sensors[name], f"sensors.{name}"
    _check_declarations(model, f"'{key}.type': '{sensor.type}'")
    for setting in _OPTIONAL:
        if setting not in model.settings and any(np.ravel(getattr(sensor, setting))):
            raise InputError(
                f"'{key}' is not a gyro or another type that has a '{setting}'. Remove that key."
            )
    if "tendons" in model.settings and not sensor.tendons:
        raise InputError(f"'{key}.tendons' is missing. List the tendons that it measures.")
    if config.mechanics is None and set(model.needs) & set(needs.OF_MECHANICS):
        raise InputError(f"'{key}' is a '{sensor.type}' sensor, which needs a 'mechanics' block. Add one.")
    if config.robot.gravity_m_s2 is None and needs.ACCELERATION in model.needs:
        raise InputError(
            f"'{key}' feels gravity, so give 'robot.gravity_m_s2', such as [0.0, 0.0, -9.81] for a robot "
            "that "
            "stands upright along z."
        )
    sizes = sorted({1, len(model.axes), *([2] if len(model.axes) == 6 else [])})
    allowed = {"noise_std": sizes, "bias_std": sizes, "bias_walk_std": sizes, "bias": [len(model.axes)]}
    for setting, counts in allowed.items():
        values = getattr(sensor, setting)
        if values is not None and np.size(values) not in counts:
            wanted = " or ".join(map(str, counts))
            raise InputError(f"'{key}.{setting}' has {np.size(values)} values, but must have {wanted}.")
    for axis in sensor.axes or ():
        if axis not in model.axes:
            raise InputError(f"'{key}.axes' cannot have '{axis}'. Choose from: {', '.join(model.axes)}.")
    if sensor.message_type and sensor.message_type not in model.message_types:
        hint = f"Choose from: {', '.join(model.message_types)}."
        raise InputError(f"'{key}.message_type' cannot be '{sensor.message_type}'. {hint}")
    check_device(name, model)
    if model.reads_tf and not (sensor.child_frame_id and config.expected_frame(name)):
        raise InputError(f"'{key}' reads TF, so give it a 'frame_id' and a 'child_frame_id'.")
    for tracker, block in config.trackers.items():
        if block.reference_sensor == name and not model.measures_whole_pose:
            raise InputError(f"'trackers.{tracker}.reference_sensor' must name a six-axis pose sensor.")


def _check_declarations(model: SensorModel, label: str) -> None:
    if missing := [name for name in ("axes", "message_types", "value_size") if not hasattr(model, name)]:
        raise InputError(f"{label} must define {', '.join(missing)}.")
    for need in set(model.needs) - {needs.ACCELERATION, *needs.OF_MECHANICS}:
        raise InputError(
            f"{label} cannot need '{need}'. {suggest(need, (needs.ACCELERATION, *needs.OF_MECHANICS))}"
        )
    for quantity in model.observes:
        if quantity not in QUANTITIES:
            raise InputError(f"{label} cannot observe '{quantity}'. {suggest(quantity, QUANTITIES)}")
    if len(model.columns) != model.value_size or (
        model.observes and len(model.axes) != 3 * len(model.observes)
    ):
        raise InputError(
            f"{label} declares {model.value_size} values and {len(model.axes)} axes, which does not fit its "
            f"columns {', '.join(model.columns)}. Correct its 'observes', 'columns', 'value_size' or 'axes'."
        )
