"""Emulates the configured devices, fed by the simulated robot, for the real drivers to open."""

import time
from dataclasses import asdict
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from std_srvs.srv import SetBool

from cr_gp_estimator.devices.emulators.aurora_tools import PoseSource
from cr_gp_estimator.devices.emulators.configured import gyro_servers, tracker_servers
from cr_gp_estimator.devices.emulators.faults import Faults
from cr_gp_estimator.devices.emulators.gyro import ImuSource
from cr_gp_estimator.devices.emulators.server import Server
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.demo.world import motion_time_s, true_config
from cr_gp_estimator.nodes.runtime import ConfiguredNode
from cr_gp_estimator.sensors import sensor_model
from cr_gp_estimator.sensors.quantities import SPECIFIC_FORCE
from cr_gp_estimator.simulation import in_dropout, noisy_values, simulate_motion
from cr_gp_estimator.simulation.quantities import CHANNELS, SensorTruth

FAULT_LIMITS = {
    "clock_error": (-0.15, 0.15),
    **dict.fromkeys(("latency_s", "jitter_s", "corruption", "byte_loss"), (0, 1)),
}


class EmulatorNode(ConfiguredNode):
    """Its own parameters are the fields of `Faults`, and the simulation's `seed`."""

    def __init__(self) -> None:
        self._servers: list[Server] = []  # rclpy destroys even a node whose constructor failed.
        super().__init__("emulator", own={**asdict(Faults()), "seed": 0})
        for key, (lowest, highest) in {**FAULT_LIMITS, "seed": (0, 2**32)}.items():
            if not lowest <= self.own[key] <= highest:
                raise InputError(
                    f"parameter {key} is {self.own[key]}, but must be from {lowest} to {highest}."
                )
        faults = Faults(**{key: value for key, value in self.own.items() if key != "seed"})
        self._truth = true_config(self.config)
        groups = {
            "trackers": tracker_servers(self.config, self._pose_source, faults),
            "gyros": gyro_servers(self.config, self._imu_source, faults),
        }
        self._servers = [server for servers in groups.values() for server in servers]
        if not self._servers:
            raise InputError("there is nothing to emulate. Give the sensors `device` blocks.")
        self._motion = simulate_motion(self._truth, seed=self.own["seed"])
        self._rng = np.random.default_rng(self.own["seed"])
        self._motion_minus_monotonic_s = motion_time_s(self._motion, time.time_ns()) - time.monotonic()
        for name, servers in groups.items():
            self.create_service(SetBool, f"~/plug_{name}", partial(self._plug, servers))
        try:
            for server in self._servers:
                server.plug()
        except InputError:
            self.destroy_node()
            raise

    def destroy_node(self) -> None:
        for server in self._servers:
            server.unplug()
        super().destroy_node()

    def _motion_times_s(self, monotonic_s: ArrayLike) -> NDArray[np.float64]:
        return (np.atleast_1d(monotonic_s) + self._motion_minus_monotonic_s) % self._motion.period_s

    def _imu_source(self, name: str) -> ImuSource:
        simulated_whole = SPECIFIC_FORCE in sensor_model(self._truth, name).observes

        def values(at_s: NDArray[np.float64]) -> NDArray[np.float64]:
            times_s = self._motion_times_s(at_s)
            readings = noisy_values(self._motion, self._truth, name, times_s, self._rng)
            return readings if simulated_whole else np.hstack([self._specific_force(name, times_s), readings])

        return values

    def _specific_force(self, name: str, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """A chip has an accelerometer even if its sensor's type ignores it."""
        truth = SensorTruth(self._motion, self._truth, self._truth.sensors[name], times_s)
        return np.asarray(self._rng.normal(truth.specific_force, CHANNELS[SPECIFIC_FORCE].noise_std))

    def _pose_source(self, name: str) -> PoseSource:
        def pose(at_s: float) -> list[float] | None:
            arguments = (self._motion, self._truth, name, self._motion_times_s(at_s))
            return None if in_dropout(*arguments)[0] else noisy_values(*arguments, self._rng)[0].tolist()

        return pose

    @staticmethod
    def _plug(
        servers: list[Server], request: SetBool.Request, response: SetBool.Response
    ) -> SetBool.Response:
        try:
            for server in servers:
                server.plug() if request.data else server.unplug()
            response.success = True
        except InputError as error:
            response.message = str(error)
        return response
