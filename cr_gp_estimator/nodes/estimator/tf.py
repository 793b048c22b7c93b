"""A sensor whose pose is looked up in TF, as motion-capture drivers and arms publish it."""

from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import TransformStamped

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.names import frame_ids
from cr_gp_estimator.nodes.estimator.listener import Backlog, TfListener
from cr_gp_estimator.sensors.fields import set_transform


class TfSource:
    """Gives a sample whenever the moving link nearest the sensor is published, as a bag does."""

    def __init__(self, listener: TfListener, config: Config, sensor: str) -> None:
        self._listener, self._sensor = listener, sensor
        self._parent, self._child = config.expected_frame(sensor), config.sensors[sensor].child_frame_id
        if clash := {self._parent, self._child}.intersection(frame_ids(config)):
            raise InputError(
                f"'sensors.{sensor}' reads the frame '{min(clash)}', which the estimator publishes itself. "
                "Rename the tracker's frame, or set 'robot.frame_prefix'."
            )
        self._may_stand_still = config.is_reference(sensor)
        self.queue = listener.moving
        self._backlog: Backlog[int] = Backlog()
        self._message = TransformStamped(child_frame_id=self._child)
        self._message.header.frame_id = self._parent

    def take(self, now_ns: int) -> Iterator[tuple[Any, int]]:
        """Each new pose as a TransformStamped, or None if a slower link never came, and its arrival time."""
        listener, frames = self._listener, (self._parent, self._child)
        if listener.tree.connects(*frames):
            nearest = listener.tree.moving_frames(*frames)[:1]
            news = [(new.stamp_ns, arrived_ns) for new, arrived_ns in listener.news if new.child in nearest]
            if not nearest and self._may_stand_still:
                news = [(now_ns, 0)]
            for stamp_ns, arrived_ns in news:
                if listener.on_our_clock(stamp_ns, now_ns):
                    self._backlog.add(stamp_ns, arrived_ns)
                else:  # passed on to be refused and reported
                    set_stamp(self._message.header, stamp_ns)
                    yield self._message, arrived_ns
        for stamp_ns, arrived_ns, pose in self._backlog.release(listener.tree, *frames, now_ns):
            if pose is None:
                yield None, 0
            else:
                set_stamp(self._message.header, stamp_ns)
                set_transform(self._message.transform, se3.to_xyz_quat(pose).tolist())
                yield self._message, arrived_ns

    def forget(self) -> None:
        self._backlog = Backlog()

    def why_silent(self) -> str:
        tree, parent, child = self._listener.tree, self._parent, self._child
        if not tree.connects(parent, child):
            return (
                f"TF does not link '{child}' to '{parent}'. Start the node that publishes them, "
                f"or correct the frames of 'sensors.{self._sensor}'."
            )
        if not tree.moving_frames(parent, child):
            return f"'{child}' is fixed in '{parent}' by /tf_static, so it measures nothing."
        return f"TF has no new pose of '{child}' in '{parent}'. Check that the tracker runs and sees it."
