"""What the device nodes share: a thread for each driver, its diagnostics, and stamps on the ROS clock."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from cr_gp_estimator.devices.supervisor import Driver, Supervisor
from cr_gp_estimator.devices.timebase import Timebase
from cr_gp_estimator.nodes.diagnostics import Diagnostics
from cr_gp_estimator.nodes.runtime import ConfiguredNode, steady_timer
from cr_gp_estimator.sensors import sensor_topic

QUEUE_DEPTH = 200  # A poll of a fast gyro yields many samples at once.
DIAGNOSTICS_PERIOD_S = 0.5


class DriverNode(ConfiguredNode):
    def __init__(self, name: str, own: Mapping[str, Any] | None = None) -> None:
        # First, as rclpy destroys even a node whose constructor refused its configuration.
        self.timebase = Timebase()
        self._running: dict[threading.Thread, Supervisor[Any]] = {}
        super().__init__(name, own)
        self._diagnostics = Diagnostics(self)
        steady_timer(self, DIAGNOSTICS_PERIOD_S, self._report)

    def start(
        self, driver: Driver[Any], message_type: Any, sensors: list[str], fill: Callable[..., None]
    ) -> None:
        """Publish each reading on its sensor's topic; `fill(message, reading)` writes all but the header."""
        outlets = {}
        for name in sensors:
            message = message_type()
            message.header.frame_id = self.config.robot.frame_prefix + (
                self.config.expected_frame(name) or name
            )
            outlets[name] = (
                self.create_publisher(message_type, sensor_topic(self.config, name), QUEUE_DEPTH),
                message,
            )

        def deliver(readings: list[Any]) -> None:
            offset_ns = self._ros_minus_monotonic_ns()
            for reading in readings:
                publisher, message = outlets[reading.sensor]
                stamp = message.header.stamp
                stamp.sec, stamp.nanosec = divmod(max(round(reading.time_s * 1e9) + offset_ns, 0), 10**9)
                fill(message, reading)
                publisher.publish(message)

        supervisor = Supervisor(driver, deliver)
        thread = threading.Thread(target=supervisor.run, name=driver.name, daemon=True)
        self._running[thread] = supervisor
        thread.start()

    def destroy_node(self) -> None:
        self.timebase.stop()
        for thread in self._running:
            thread.join()
        super().destroy_node()

    def _ros_minus_monotonic_ns(self) -> int:
        """Read afresh, to follow a stepped system clock; again, if the thread was held up meanwhile."""
        readings = []
        for _ in range(5):
            before_ns, ros_ns = time.monotonic_ns(), self.get_clock().now().nanoseconds
            took_ns = time.monotonic_ns() - before_ns
            readings.append((took_ns, ros_ns - before_ns - took_ns // 2))
            if took_ns < 100_000:
                break
        return int(min(readings)[1])

    def _report(self) -> None:
        for thread in self._running:
            if not thread.is_alive():
                raise RuntimeError(f"the driver of {thread.name} crashed")
        healths = [health for supervisor in self._running.values() for health in supervisor.health()]
        self._diagnostics.publish(healths)
