"""Publishes what the configured sensors would report of the simulated robot, its true shape and the push."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.sensors import SensorMessages
from cr_gp_estimator.nodes.demo.world import motion_time_s, true_config
from cr_gp_estimator.nodes.runtime import ConfiguredNode, message_class, steady_timer
from cr_gp_estimator.nodes.simulator.contact import TrueContactPublisher
from cr_gp_estimator.sensors.fields import set_pose
from cr_gp_estimator.simulation import simulate_motion, simulate_sensors

_POLL_S = 0.005  # So a sample is delivered up to this late, as a driver's would be.
_MAX_BACKLOG_NS = 500_000_000
_DEPTH = 100


class SimulatorNode(ConfiguredNode):
    """With the parameter `drivers`, sensors that have a `device` block are left to their drivers."""

    def __init__(self) -> None:
        super().__init__("simulator", own={"drivers": False})
        config = true_config(self.config)
        self._motion = simulate_motion(config)
        self._period_ns = round(1e9 * self._motion.period_s)

        # One period of every sensor's samples, in the order in which they fall due.
        schedule: list[tuple[int, Any, SensorMessages, np.ndarray]] = []
        for name, samples in simulate_sensors(self._motion, config, self._motion.period_s).items():
            if self.own["drivers"] and config.sensors[name].device:
                continue
            messages = SensorMessages(config, name, lambda kind: message_class(kind)())
            publisher = self.create_publisher(message_class(messages.type), messages.topic, _DEPTH)
            for stamp_s, value in zip(samples.stamps_s.tolist(), samples.values, strict=True):
                schedule.append((round(1e9 * stamp_s) % self._period_ns, publisher, messages, value))
        self._schedule = sorted(schedule, key=lambda entry: entry[0])
        self._offsets_ns = np.array([entry[0] for entry in self._schedule])
        self._sent_until_ns = 0
        if schedule:
            steady_timer(self, _POLL_S, self._publish_samples)

        self._arclengths_m = np.linspace(0.0, config.robot.length_m, config.outputs.samples)
        self._truth = Path()
        self._truth.header.frame_id = config.robot.base_frame_id
        self._truth.poses = [PoseStamped(header=self._truth.header) for _ in self._arclengths_m]
        self._truth_publisher = self.create_publisher(Path, "reference/path", 10)
        steady_timer(self, 1.0 / config.window.rate_hz, self._publish_truth)
        if config.mechanics:
            contact = TrueContactPublisher(self, self.config, self._motion)
            steady_timer(self, 1.0 / config.window.rate_hz, contact.publish)

    def _publish_samples(self) -> None:
        since_ns, now_ns = self._sent_until_ns, self.get_clock().now().nanoseconds
        self._sent_until_ns = now_ns
        if not 0 < now_ns - since_ns < _MAX_BACKLOG_NS:  # the start, a stall, or a jump of the clock
            return
        for count in range(self._count_until(since_ns), self._count_until(now_ns)):
            period, index = divmod(count, len(self._schedule))
            offset_ns, publisher, messages, value = self._schedule[index]
            publisher.publish(messages.fill(period * self._period_ns + offset_ns, value))

    def _count_until(self, time_ns: int) -> int:
        """How many samples have fallen due since the clock's zero."""
        period, offset_ns = divmod(time_ns, self._period_ns)
        return period * len(self._schedule) + int(self._offsets_ns.searchsorted(offset_ns, "right"))

    def _publish_truth(self) -> None:
        if not self._truth_publisher.get_subscription_count():
            return
        now_ns = self.get_clock().now().nanoseconds
        poses = se3.to_xyz_quat(self._motion.pose(self._arclengths_m, motion_time_s(self._motion, now_ns)))
        set_stamp(self._truth.header, now_ns)
        for stamped, xyz_quat in zip(self._truth.poses, poses.tolist(), strict=True):
            set_pose(stamped.pose, xyz_quat)
        self._truth_publisher.publish(self._truth)
