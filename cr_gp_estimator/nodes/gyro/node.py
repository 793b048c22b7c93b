"""Publishes the samples of every configured IMU, and measures their gyros' bias on request."""

import time
from collections.abc import Sequence

from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from cr_gp_estimator.devices.gyro.channel import ImuReading
from cr_gp_estimator.devices.gyro.configured import imu_drivers
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.driver import DriverNode
from cr_gp_estimator.nodes.runtime import stopping
from cr_gp_estimator.sensors import SensorModel, sensor_model
from cr_gp_estimator.sensors.gyro import CLIPPED_VARIANCE
from cr_gp_estimator.sensors.quantities import ANGULAR_RATE, SPECIFIC_FORCE

ABSENT = -1.0  # In the first element of a covariance, as sensor_msgs/Imu defines.
BIAS_GRACE_S = 2.0


class GyroNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("gyro")
        drivers = imu_drivers(self.config, self.timebase)
        if not drivers:
            raise InputError("no gyro is configured. Add a `device` block to a sensor of type gyro or imu.")
        self._channels = [channel for driver in drivers for channel in driver.channels]
        models = {channel.name: sensor_model(self.config, channel.name) for channel in self._channels}
        self._variances = {
            name: (_variances(model, ANGULAR_RATE), _variances(model, SPECIFIC_FORCE))
            for name, model in models.items()
        }
        self.create_service(Trigger, "~/measure_bias", self._measure_bias)
        for driver in drivers:
            self.start(driver, Imu, [channel.name for channel in driver.channels], self._fill)

    def _fill(self, message: Imu, reading: ImuReading) -> None:
        rate, force = message.angular_velocity, message.linear_acceleration
        of_rate, of_force = self._variances[reading.sensor]
        rate.x, rate.y, rate.z = reading.rate_rad_s
        force.x, force.y, force.z = reading.force_m_s2 or (0.0, 0.0, 0.0)
        message.orientation_covariance[0] = ABSENT
        message.angular_velocity_covariance[::4] = _flagged(of_rate, reading.clipped)
        message.linear_acceleration_covariance[::4] = (
            _flagged(of_force, reading.force_clipped) if reading.force_m_s2 else [ABSENT, 0.0, 0.0]
        )

    def _measure_bias(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Answers once measured. The drivers' threads publish meanwhile."""
        measurements = [channel.measure_bias() for channel in self._channels]
        deadline_s = time.monotonic() + max(m.duration_s for m in measurements) + BIAS_GRACE_S
        while not (all(m.message for m in measurements) or stopping() or time.monotonic() > deadline_s):
            time.sleep(0.02)
        outcomes = []
        for channel, measurement in zip(self._channels, measurements, strict=True):
            channel.abandon_bias_measurement()
            outcomes.append(f"{channel.name}: {measurement.message or 'no samples; see its diagnostics'}")
        response.success = all(m.bias_rad_s is not None for m in measurements)
        response.message = "; ".join(outcomes)
        return response


def _variances(model: SensorModel, quantity: str) -> list[float]:
    """From `noise_std`. Of a quantity that the sensor does not use they are 0, which means unknown."""
    if quantity not in model.observes:
        return [0.0, 0.0, 0.0]
    return [float(std) ** 2 for std in model.per_axis(model.sensor.noise_std)[model.axes_of(quantity)]]


def _flagged(variances: Sequence[float], clipped: Sequence[bool]) -> list[float]:
    return [CLIPPED_VARIANCE if clip else variance for variance, clip in zip(variances, clipped, strict=True)]
