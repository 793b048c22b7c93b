"""Sensors whose pose is looked up in TF, as motion-capture drivers publish it."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node
from rclpy.time import Time

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.names import frame_ids, tracker_frame_ids
from cr_gp_estimator.nodes.estimator.queue import SENSOR_QOS, Queue
from cr_gp_estimator.nodes.transforms import tf2_ros

_MAX_AHEAD_NS = 250_000_000


class TfSource:
    """Looks each sensor up after every TF message, so that none of a fast tracker's poses is lost."""

    def __init__(self, node: Node, config: Config, sensors: tuple[str, ...]) -> None:
        self.sensors = sensors
        self._frames = {
            name: (config.expected_frame(name), config.sensors[name].child_frame_id) for name in sensors
        }
        self._own_frames = set(frame_ids(config))
        for name, frames in self._frames.items():
            if clash := self._own_frames.intersection(frames):
                raise InputError(
                    f"'sensors.{name}' reads the frame '{min(clash)}', which the estimator publishes itself. "
                    "Rename the tracker's frame, or set 'robot.frame_prefix'."
                )
        self._own_frames.update(tracker_frame_ids(config, moving=True).values())
        if tf2_ros is None:
            raise InputError(
                f"'sensors.{sensors[0]}' reads TF, which needs tf2_ros. Install ros-$ROS_DISTRO-tf2-ros-py, "
                "or publish the pose on a topic and use the type 'pose'."
            )
        self._buffer = tf2_ros.Buffer()
        self._listener = tf2_ros.TransformListener(self._buffer, node, qos=SENSOR_QOS)
        self.queues = (Queue(self._listener.tf_static_sub), Queue(self._listener.tf_sub))
        self._newest_ns: dict[str, int] = {}
        self._errors: dict[str, str] = {}

    def take(self, now_ns: int) -> Iterator[tuple[str, Any, int]]:
        """The sensor's name, TransformStamped and arrival time of every new pose."""
        static, moving = self.queues
        for message, _ in static.take():
            self._listener.static_callback(message)
        for message, arrived_ns in moving.take():
            # The estimate must never come back as a measurement.
            message.transforms = [t for t in message.transforms if t.child_frame_id not in self._own_frames]
            if not message.transforms:
                continue
            self._listener.callback(message)
            for sensor, transform in self._new_transforms():
                yield sensor, transform, arrived_ns
            # One stamp from the future would be "the latest" until the clock reached it.
            if any(newest_ns > now_ns + _MAX_AHEAD_NS for newest_ns in self._newest_ns.values()):
                self._clear()

    def forget(self) -> None:
        for _ in self.queues[1].take():
            pass
        self._clear()

    def why_silent(self, sensor: str) -> str:
        parent, child = self._frames[sensor]
        if error := self._errors.get(sensor):
            return f"TF does not link '{child}' to '{parent}' ({error}). Correct 'sensors.{sensor}'."
        return f"TF has no new pose of '{child}' in '{parent}'. Check that the tracker runs and sees it."

    def _clear(self) -> None:
        self._buffer.clear()  # keeps the static transforms
        self._newest_ns.clear()

    def _new_transforms(self) -> Iterator[tuple[str, Any]]:
        for sensor, (parent, child) in self._frames.items():
            try:
                transform = self._buffer.lookup_transform_core(parent, child, Time())
            except tf2_ros.TransformException as error:
                self._errors[sensor] = str(error).strip(". ")
                continue
            self._errors.pop(sensor, None)
            newest_ns = stamp_ns(transform.header)
            # A zero stamp never changes. It is passed on so that it is reported.
            if newest_ns != self._newest_ns.get(sensor) or newest_ns == 0:
                self._newest_ns[sensor] = newest_ns
                yield sensor, transform
