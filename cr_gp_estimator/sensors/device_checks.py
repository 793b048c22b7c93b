"""Whether a driver publishes what a sensor's type says that it reads."""

from __future__ import annotations

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.sensors.base import SensorModel
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, SPECIFIC_FORCE

TOOL_MESSAGE, IMU_MESSAGE = "geometry_msgs/msg/PoseStamped", "sensor_msgs/msg/Imu"


def suits_tool(model: SensorModel) -> bool:
    return model.reads_pose and _subscribed(model) == TOOL_MESSAGE


def suits_imu(model: SensorModel) -> bool:
    return _is_inertial(model) and _subscribed(model) == IMU_MESSAGE


def check_device(name: str, model: SensorModel) -> None:
    sensor, key = model.sensor, f"sensors.{name}.device"
    if sensor.device is None or not sensor.enabled:
        return
    is_tool = sensor.device.is_tool
    if suits_tool(model) if is_tool else suits_imu(model):
        return
    message = TOOL_MESSAGE if is_tool else IMU_MESSAGE
    if message in model.message_types and (model.reads_pose if is_tool else _is_inertial(model)):
        raise InputError(
            f"The driver of '{key}' publishes {message.rpartition('/')[2]}. "
            f"Set 'sensors.{name}.message_type' to {message}."
        )
    what = "an Aurora tool, which gives poses" if is_tool else "an IMU, which gives rates and accelerations"
    raise InputError(
        f"'{key}' describes {what}, but a sensor of type '{sensor.type}' does not read those. "
        "Correct the 'type', or remove the 'device' block."
    )


def _is_inertial(model: SensorModel) -> bool:
    return {*model.observes} <= {SPECIFIC_FORCE, ANGULAR_RATE}


def _subscribed(model: SensorModel) -> str:
    return model.sensor.message_type or model.message_types[0]
