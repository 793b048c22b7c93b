"""Getting one sensor's messages into the estimator, past the checks that only ROS can make."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from rclpy.node import Node

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.estimation.estimator import Estimator
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.frames import SensorFrames, Treatment
from cr_gp_estimator.nodes.estimator.clock import StepClock
from cr_gp_estimator.nodes.estimator.listener import Backlog, TfListener
from cr_gp_estimator.nodes.estimator.tf import TfSource
from cr_gp_estimator.nodes.estimator.topic import TopicSource
from cr_gp_estimator.sensors import sensor_model

SYNCHRONISE = "synchronise the two hosts' clocks (chrony or PTP)"
_NO_TRANSFORM = (
    "TF has no pose between '{}' and '{}' at the samples' stamps. "
    "Check that every moving link between them is published at least once a second, on the same clock."
)


@dataclass
class Tally:
    """What has come from one sensor."""

    received: int = 0
    heard_s: float = -math.inf
    least_lead_s: float = math.inf  # of its stamps over the clock, since this was last cleared
    warning: str = ""  # about samples that were used all the same, since this was last cleared
    refused: Counter[str] = field(default_factory=Counter)
    advice: dict[str, str] = field(default_factory=dict)  # by reason

    def refuse(self, reason: str, advice: str) -> None:
        self.refused[reason] += 1
        self.advice[reason] = advice


class MessageIntake:
    def __init__(
        self,
        node: Node,
        config: Config,
        sensor: str,
        listener: TfListener,
        clock: StepClock,
        wake: Callable[[], None] | None,
    ) -> None:
        self._node, self._sensor, self._listener, self._clock = node, sensor, listener, clock
        self._model = sensor_model(config, sensor)
        self._frames = SensorFrames(config, sensor, self._model)
        self._tf_frames = (config.expected_frame(sensor), config.sensors[sensor].child_frame_id)
        self.tally = Tally()
        self.source = (
            TfSource(listener, config, sensor)
            if self._model.reads_tf
            else TopicSource(node, config, sensor, self._model.message_types, wake)
        )
        self._backlogs: dict[tuple[str, str], Backlog[Any]] = defaultdict(Backlog)  # by target and frame
        self._untransformed = ""  # the frame of the latest reading that was used as it came

    def frame_now_known(self) -> str:
        """Once, the frame of readings that were used as they came, when TF has since placed it."""
        frame = self._untransformed
        if frame and self._frames.treatment(frame, self._listener.tree).target:
            self._untransformed = ""
            return frame
        return ""

    def feed(self, estimator: Estimator, now_ns: int) -> list[int]:
        """Add everything that waits; return when each message arrived, on the system clock."""
        arrivals_ns = []
        treatments: dict[str, Treatment] = {}
        for message, arrived_ns in self.source.take(now_ns):
            self.tally.received += 1
            self.tally.heard_s = self._clock.seconds(now_ns)
            arrivals_ns.append(arrived_ns)
            if message is None:
                self.tally.refuse("no_transform", _NO_TRANSFORM.format(*self._tf_frames))
            elif self._well_stamped(stamp_ns(message.header), now_ns):
                frame = self._frames.source(message.header.frame_id)
                if frame not in treatments:
                    treatments[frame] = self._frames.treatment(frame, self._listener.tree)
                self._take(estimator, message, frame, treatments[frame])
        self._feed_transformed(estimator, now_ns)
        return arrivals_ns

    def forget(self) -> None:
        """Drop what waits, after a jump of the clock."""
        self.source.forget()
        self._backlogs.clear()
        self.tally.heard_s = -math.inf

    def _well_stamped(self, time_ns: int, now_ns: int) -> bool:
        lead_s = (time_ns - now_ns) / 1e9
        if self._listener.on_our_clock(time_ns, now_ns):
            self.tally.least_lead_s = min(self.tally.least_lead_s, lead_s)
            return True
        if time_ns == 0:
            self.tally.refuse(
                "zero_stamp", "Stamps are zero. Make the driver set header.stamp from the ROS clock."
            )
        else:
            self.tally.refuse("other_clock", self._clock_advice(lead_s))
        return False

    def _take(self, estimator: Estimator, message: Any, frame: str, treatment: Treatment) -> None:
        if treatment.warning and not self._listener.settled and self._frames.is_foreign(frame):
            return  # TF may be about to place it
        if not treatment.usable:
            self.tally.refuse("wrong_frame", treatment.warning)
            return
        self.tally.warning = treatment.warning or self.tally.warning
        with self._refusing_the_unreadable():
            time_ns, reading = stamp_ns(message.header), self._model.decode(message)
            if treatment.target:
                self._backlogs[treatment.target, frame].add(time_ns, reading)
            else:
                self._untransformed = frame if self._frames.is_foreign(frame) else ""
                estimator.add(self._sensor, self._clock.seconds(time_ns), *reading)

    def _feed_transformed(self, estimator: Estimator, now_ns: int) -> None:
        for (target, frame), backlog in list(self._backlogs.items()):
            for time_ns, (value, covariance), pose in backlog.release(
                self._listener.tree, target, frame, now_ns
            ):
                if pose is None:
                    self.tally.refuse("no_transform", _NO_TRANSFORM.format(target, frame))
                    continue
                with self._refusing_the_unreadable():
                    values, covariances = self._frames.transformed(
                        target, pose[None], np.array([value]), covariance
                    )
                    covariance_there = None if covariances is None else covariances[0]
                    estimator.add(self._sensor, self._clock.seconds(time_ns), values[0], covariance_there)
            if not backlog:
                del self._backlogs[target, frame]

    @contextmanager
    def _refusing_the_unreadable(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.tally.refuse("unreadable", str(error))
        except Exception as error:  # a sensor type may be the user's own code
            self.tally.refuse("unreadable", f"Decoding raised {error!r}. Correct the sensor type's decode().")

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
