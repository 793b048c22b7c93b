"""Publishes the angular rates of every configured ISM330DHCX, and measures their bias on request."""

import time

import numpy as np
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from cr_gp_estimator.configuration.devices import driven_gyros
from cr_gp_estimator.devices.gyro.driver import GyroDriver, RateReading
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.driver import DriverNode
from cr_gp_estimator.nodes.runtime import stopping
from cr_gp_estimator.sensors.gyro import CLIPPED_VARIANCE

ABSENT = -1.0  # In the first element of a covariance, as sensor_msgs/Imu defines.
BIAS_GRACE_S = 2.0


class GyroNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("gyro")
        devices = driven_gyros(self.config)
        if not devices:
            raise InputError("no gyro is configured. Add a `device` block to a sensor of type gyro.")
        self._variances = {
            name: np.resize(np.square(self.config.sensors[name].noise_std), 3).tolist() for name in devices
        }
        self._drivers = [GyroDriver(name, device, self.timebase) for name, device in devices.items()]
        self.create_service(Trigger, "~/measure_bias", self._measure_bias)
        for driver in self._drivers:
            self.start(driver, Imu, [driver.name], self._fill)

    def _fill(self, message: Imu, reading: RateReading) -> None:
        rate = message.angular_velocity
        rate.x, rate.y, rate.z = reading.rate_rad_s
        variances = zip(self._variances[reading.sensor], reading.clipped, strict=True)
        message.angular_velocity_covariance[::4] = [CLIPPED_VARIANCE if clip else v for v, clip in variances]
        message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = ABSENT

    def _measure_bias(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Answers once measured. The drivers' threads publish meanwhile."""
        measurements = [driver.measure_bias() for driver in self._drivers]
        deadline_s = time.monotonic() + max(m.duration_s for m in measurements) + BIAS_GRACE_S
        while not (all(m.message for m in measurements) or stopping() or time.monotonic() > deadline_s):
            time.sleep(0.02)
        outcomes = []
        for driver, measurement in zip(self._drivers, measurements, strict=True):
            driver.abandon_bias_measurement()
            outcomes.append(f"{driver.name}: {measurement.message or 'no samples; see its diagnostics'}")
        response.success = all(m.bias_rad_s is not None for m in measurements)
        response.message = "; ".join(outcomes)
        return response
