"""A user's sensor type that misbehaves on request. It reads the speed along the backbone in `point.x`."""

import time

import numpy as np

from cr_gp_estimator import SensorModel

# Sent in `point.y`.
BEHAVE, FAIL_TO_DECODE, GIVE_NAN, RAISE, DAWDLE = map(float, range(5))


class Unruly(SensorModel):
    message_types = ("geometry_msgs/msg/PointStamped",)
    value_size = 2
    axes = ("z",)

    def decode(self, message):
        if message.point.y == FAIL_TO_DECODE:
            raise KeyError("no such field")
        return np.array([message.point.x, message.point.y]), None

    def prepare(self, values, covariances, base_T_tracker):
        if DAWDLE in values[:, 1]:
            print("dawdling", flush=True)
            time.sleep(0.3)
        return values, covariances

    def error(self, values, base_T_sensor, strain, twist):
        if RAISE in values[:, 1]:
            raise ZeroDivisionError("as requested")
        error = np.where(values[:, 1:] == GIVE_NAN, np.nan, twist[:, 2:3] - values[:, :1])
        return error, np.eye(1, 18, 14)[None].repeat(len(values), axis=0)
