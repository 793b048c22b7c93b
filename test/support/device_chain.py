"""Emulators, drivers and estimator as four processes, on the shipped robot.yaml."""

import time

import numpy as np
from nav_msgs.msg import Odometry
from std_srvs.srv import SetBool

from cr_gp_estimator.configuration import load_config, save_config, updated
from cr_gp_estimator.devices.emulators.configured import emulated_devices
from cr_gp_estimator.nodes.demo.world import motion_time_s
from cr_gp_estimator.simulation import simulate_motion
from support.ros import stamp_ns

TRACKING_ERROR_M = 0.01

# The tip's variance that grows when each kind of device is gone: of its position, or of its rotation.
VARIANCE = {
    "trackers": lambda odometry: sum(odometry.pose.covariance[:15:7]),
    "gyros": lambda odometry: sum(odometry.pose.covariance[21::7]),
}


class DeviceChain:
    def __init__(self, ros, folder, changes=None, **faults):
        self._ros = ros
        config = load_config("robot.yaml", changes or {})
        self.config = updated(config, emulated_devices(config, folder))
        path = folder / "robot.yaml"
        save_config(self.config, path)
        self.processes = [ros.start("emulator", {"config": path, **faults})]
        self.processes += [ros.start(node, {"config": path}) for node in ("aurora", "gyro", "estimator")]
        self._motion = simulate_motion(self.config)
        self.outputs = ros.listen(Odometry, "tip/odometry")
        ros.wait_until(
            lambda: sum(map(self.tracks, self.outputs[-60:])) == 60, "60 accurate estimates on end"
        )
        recent = self.outputs[-60:]
        self._usual = {kind: np.percentile([of(o) for o in recent], 25) for kind, of in VARIANCE.items()}

    def error_m(self, odometry):
        true = self._motion.pose(self.config.robot.length_m, motion_time_s(self._motion, stamp_ns(odometry)))
        position = odometry.pose.pose.position
        return np.linalg.norm(true[:3, 3] - [position.x, position.y, position.z])

    def tracks(self, odometry):
        return self.error_m(odometry) < TRACKING_ERROR_M

    def _doubt(self, kind):
        return VARIANCE[kind](self.outputs[-1]) / self._usual[kind]

    def _plug(self, kind, plugged):
        assert self._ros.call(SetBool, f"emulator/plug_{kind}", SetBool.Request(data=plugged)).success

    def unplug(self, kind, at_least_s):
        """Return once the estimate has felt the loss."""
        self._plug(kind, False)
        until_s = time.monotonic() + at_least_s
        self._ros.wait_until(
            lambda: time.monotonic() > until_s and self._doubt(kind) > 4, f"doubt without {kind}"
        )

    def replug(self, kind):
        """Return how long the estimate took to be accurate again, with at most twice its usual variance."""
        start_s = time.monotonic()
        self._plug(kind, True)
        self._ros.wait_until(lambda: self._doubt(kind) < 2 and self.tracks(self.outputs[-1]), "recovery")
        return time.monotonic() - start_s
