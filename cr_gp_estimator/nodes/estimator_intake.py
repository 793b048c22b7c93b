"""Getting each sensor's messages into the estimator, past the checks that only ROS can make."""

from collections import Counter
from typing import Any

from rclpy.node import Node

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.estimation.sensors import sensor_model
from cr_gp_estimator.nodes.estimator_clock import StepClock
from cr_gp_estimator.nodes.estimator_tf import TfSource
from cr_gp_estimator.nodes.estimator_topic import TopicSource
from cr_gp_estimator.recordings.layout_fields import stamp_ns

# Further than this outside the window, a stamp is not late or early but on another clock.
_OTHER_CLOCK_S = 3.0


class Intake:
    """The subscriptions of all sensors, with what each has received and what was refused, and why."""

    def __init__(self, node: Node, config: Config, estimator: Estimator, clock: StepClock) -> None:
        self._node, self._config, self._estimator, self._clock = node, config, estimator, clock
        self._models = {name: sensor_model(config, name) for name in config.enabled_sensors}
        self._max_offset_s = max(config.window.length_s, config.window.lag_s) + _OTHER_CLOCK_S

        from_tf = tuple(name for name in self._models if config.sensors[name].type == "tf")
        self._sources: list[TopicSource | TfSource] = [TfSource(node, config, from_tf)] if from_tf else []
        for name, model in self._models.items():
            if name not in from_tf:
                type_name = config.sensors[name].message_type or model.message_types[0]
                self._sources.append(
                    TopicSource(node, name, config.topic(name), type_name, model.message_types)
                )
        self._source_of = {name: source for source in self._sources for name in source.sensors}
        self.subscriptions = [queue.subscription for source in self._sources for queue in source.queues]

        self.received = dict.fromkeys(self._models, 0)
        self.heard_s: dict[str, float] = {}
        self.refused: dict[str, Counter[str]] = {name: Counter() for name in self._models}
        self.advice: dict[str, dict[str, str]] = {name: {} for name in self._models}

    def feed(self, now_ns: int) -> int | None:
        """Add everything that waits; return when the first of it arrived, on the system clock."""
        arrivals_ns = []
        now_s = self._clock.seconds(now_ns)
        for source in self._sources:
            for sensor, message, arrived_ns in source.take(now_ns):
                self.received[sensor] += 1
                self.heard_s[sensor] = now_s
                if fault := self._add(sensor, message, now_ns):
                    reason, self.advice[sensor][reason] = fault
                    self.refused[sensor][reason] += 1
                elif arrived_ns:
                    arrivals_ns.append(arrived_ns)
        return min(arrivals_ns, default=None)

    def forget(self) -> None:
        """Drop what waits, after a jump of the clock."""
        self.heard_s.clear()
        for source in self._sources:
            source.forget()

    def overflows(self, sensor: str) -> int:
        return sum(queue.overflows for queue in self._source_of[sensor].queues)

    def why_silent(self, sensor: str) -> str:
        return self._source_of[sensor].why_silent(sensor)

    def _add(self, sensor: str, message: Any, now_ns: int) -> tuple[str, str] | None:
        """Add one message, or return the reason against it and advice."""
        time_ns = stamp_ns(message.header)
        offset_s = (time_ns - now_ns) / 1e9
        if time_ns == 0:
            return "zero_stamp", "stamps are zero. Make its driver set header.stamp from the ROS clock."
        if abs(offset_s) > self._max_offset_s:
            return "other_clock", self._clock_advice(offset_s)
        if not self._in_expected_frame(sensor, message.header.frame_id):
            return "wrong_frame", (
                f"frame_id is {message.header.frame_id[:80]!r}, not {self._config.expected_frame(sensor)!r}. "
                f"If that is the frame you mean, put it in 'sensors.{sensor}.frame_id'."
            )
        try:
            self._estimator.add(sensor, self._clock.seconds(time_ns), *self._models[sensor].decode(message))
        except InputError as error:
            return "unreadable", str(error)
        except Exception as error:  # a sensor type may be the user's own code
            return "unreadable", f"decoding raised {error!r}. Correct the sensor type's decode()."
        return None

    def _in_expected_frame(self, sensor: str, frame_id: str) -> bool:
        expected = self._config.expected_frame(sensor)
        return not expected or frame_id.lstrip("/") in (
            "",
            expected,
            self._config.robot.frame_prefix + expected,
        )

    def _clock_advice(self, offset_s: float) -> str:
        fact = f"stamps are {abs(offset_s):.4g} s {'ahead of' if offset_s > 0 else 'behind'} the ROS clock."
        if self._node.get_clock().ros_time_is_active:
            return (
                f"{fact} This node follows /clock and the sensor does not: give both the same use_sim_time."
            )
        if offset_s > 0:
            return f"{fact} Synchronise the two hosts' clocks (chrony or PTP), and check the driver's units."
        return (
            f"{fact} If a bag is playing, play it with --clock and start this node with use_sim_time:=true. "
            "Otherwise synchronise the two hosts' clocks (chrony or PTP)."
        )
