"""Getting each sensor's messages into the estimator, past the checks that only ROS can make."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.nodes.estimator.clock import StepClock
from cr_gp_estimator.nodes.estimator.tf import TfSource
from cr_gp_estimator.nodes.estimator.topic import TopicSource
from cr_gp_estimator.sensors import sensor_model

SYNCHRONISE = "synchronise the two hosts' clocks (chrony or PTP)"

# Further than this outside the window, a stamp is not late or early but on another clock.
_OTHER_CLOCK_S = 3.0


@dataclass
class Tally:
    """What has come from one sensor."""

    received: int = 0
    heard_s: float = -math.inf
    least_lead_s: float = math.inf  # of its stamps over the clock, since this was last cleared
    refused: Counter[str] = field(default_factory=Counter)
    advice: dict[str, str] = field(default_factory=dict)  # by reason

    def refuse(self, reason: str, advice: str) -> None:
        self.refused[reason] += 1
        self.advice[reason] = advice


class Intake:
    def __init__(self, node: Node, config: Config, estimator: Estimator, clock: StepClock) -> None:
        self._node, self._config, self._estimator, self._clock = node, config, estimator, clock
        self._models = {name: sensor_model(config, name) for name in config.enabled_sensors}
        self._max_offset_s = max(config.window.length_s, config.window.lag_s) + _OTHER_CLOCK_S
        self.tallies = {name: Tally() for name in self._models}

        from_tf = tuple(name for name in self._models if config.sensors[name].type == "tf")
        self.sources: list[TopicSource | TfSource] = [TfSource(node, config, from_tf)] if from_tf else []
        self.sources += [
            TopicSource(node, config, name, model.message_types)
            for name, model in self._models.items()
            if name not in from_tf
        ]

    def feed(self, now_ns: int) -> int | None:
        """Add everything that waits; return when the first of it arrived, on the system clock."""
        arrivals_ns = []
        for source in self.sources:
            for sensor, message, arrived_ns in source.take(now_ns):
                self._add(sensor, message, now_ns)
                arrivals_ns.append(arrived_ns)
        return min(arrivals_ns, default=0) or None

    def forget(self) -> None:
        """Drop what waits, after a jump of the clock."""
        for source in self.sources:
            source.forget()
        for tally in self.tallies.values():
            tally.heard_s = -math.inf

    def _add(self, sensor: str, message: Any, now_ns: int) -> None:
        tally, time_ns, frame_id = self.tallies[sensor], stamp_ns(message.header), message.header.frame_id
        tally.received += 1
        tally.heard_s = self._clock.seconds(now_ns)
        lead_s = (time_ns - now_ns) / 1e9
        if time_ns == 0:
            tally.refuse(
                "zero_stamp", "Stamps are zero. Make the driver set header.stamp from the ROS clock."
            )
        elif abs(lead_s) > self._max_offset_s:
            tally.refuse("other_clock", self._clock_advice(lead_s))
        elif not self._in_expected_frame(sensor, frame_id):
            tally.refuse(
                "wrong_frame",
                f"The frame_id is {frame_id[:80]!r}, not {self._config.expected_frame(sensor)!r}. "
                f"If that is the frame you mean, put it in 'sensors.{sensor}.frame_id'.",
            )
        else:
            tally.least_lead_s = min(tally.least_lead_s, lead_s)
            try:
                self._estimator.add(
                    sensor, self._clock.seconds(time_ns), *self._models[sensor].decode(message)
                )
            except InputError as error:
                tally.refuse("unreadable", str(error))
            except Exception as error:  # a sensor type may be the user's own code
                tally.refuse("unreadable", f"Decoding raised {error!r}. Correct the sensor type's decode().")

    def _in_expected_frame(self, sensor: str, frame_id: str) -> bool:
        accepted = self._config.accepted_frames(sensor)
        return not accepted or frame_id.lstrip("/") in accepted

    def _clock_advice(self, lead_s: float) -> str:
        fact = f"Stamps are {abs(lead_s):.4g} s {'ahead of' if lead_s > 0 else 'behind'} the ROS clock."
        if self._node.get_clock().ros_time_is_active:
            return (
                f"{fact} This node follows /clock and the sensor does not: give both the same use_sim_time."
            )
        if lead_s > 0:
            return f"{fact} Check the driver's stamps, and {SYNCHRONISE}."
        return (
            f"{fact} If a bag is playing, play it with --clock and start this node with use_sim_time:=true. "
            f"Otherwise {SYNCHRONISE}."
        )
