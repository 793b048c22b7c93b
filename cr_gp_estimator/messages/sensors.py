"""A sensor's readings as the ROS messages that its model decodes, for a bag or a live publisher."""

from __future__ import annotations

from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.messages.fields import Factory, set_stamp
from cr_gp_estimator.sensors import sensor_model, sensor_topic

TF_TYPE = "tf2_msgs/msg/TFMessage"


class SensorMessages:
    """Messages of `type` for `topic`. `new` makes a zeroed message from a name such as `TF_TYPE`."""

    def __init__(self, config: Config, name: str, new: Factory) -> None:
        sensor, self.model = config.sensors[name], sensor_model(config, name)
        self.topic = sensor_topic(config, name)
        self.type = sensor.message_type or self.model.message_types[0]
        self._message = self._stamped = new(self.type)
        own_frame = config.robot.base_frame if self.model.locates else name
        self._stamped.header.frame_id = config.expected_frame(name) or config.robot.frame_prefix + own_frame
        if hasattr(self._stamped, "child_frame_id"):
            self._stamped.child_frame_id = sensor.child_frame_id or name
        if self.model.reads_tf:
            self.type, self._message = TF_TYPE, new(TF_TYPE)
            self._message.transforms = [self._stamped]

    def fill(self, stamp_ns: int, value: Array, covariance: Array | None = None) -> Any:
        """The message of one reading, valid until the next call."""
        set_stamp(self._stamped.header, stamp_ns)
        self.model.encode(self._stamped, value.tolist(), covariance)
        return self._message
