"""Which of a bag's topics hold references, how each is decoded, and where along the robot it is."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.sensors import TF_TYPE
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.topics import reference_topics, required_topic
from cr_gp_estimator.recordings.references import POSE_MARKER, POSITION_MARKER, marker_of
from cr_gp_estimator.sensors import SensorModel

# A message that both can decode is taken whole.
_MODELS = {kind: model for model in (POSITION_MARKER, POSE_MARKER) for kind in model.message_types}
_LAST_WORD = re.compile(r"/(pose|point)$")


@dataclass
class MarkedTopic:
    topic: str
    model: SensorModel | None  # None for a frame in TF
    arclength_m: float | None
    arclength_topic: str = ""

    def note_arclength(self, message: Any, _: int) -> None:
        if self.arclength_m is None:
            self.arclength_m = message.data

    def known_arclength_m(self) -> float:
        if self.arclength_m is None or not math.isfinite(self.arclength_m):
            raise InputError(
                f"The arclength of {self.topic} is not in the bag. "
                f"Give it with --reference {self.topic}=METRES, or as the reference's 'arclength_m'."
            )
        return self.arclength_m


def marked_topics(
    bag: Bag, config: Config, given: Mapping[str, float], namespace: str | None, warnings: list[str]
) -> dict[str, MarkedTopic]:
    """By name: the references under `reference/`, those of the configuration, and the `given` topics."""
    topics = reference_topics(bag, namespace, _MODELS)
    for name, marker in config.references.items():
        try:
            if marker.child_frame_id:
                topics[name] = required_topic(bag, marker.topic or "/tf", namespace, (TF_TYPE,))
            elif marker.topic or name not in topics:
                topic = required_topic(bag, marker.topic or f"reference/{name}/pose", namespace, _MODELS)
                topics = {other: taken for other, taken in topics.items() if taken != topic} | {name: topic}
        except InputError as error:  # An estimate does not need it.
            warnings.append(f"The reference '{name}' was skipped. {error}")
    arclengths_m = {name: marker_of(config, name).arclength_m for name in topics}
    for wanted, arclength_m in given.items():
        topic = required_topic(bag, wanted, namespace, _MODELS)
        own_name = re.sub(r"\W", "_", _LAST_WORD.sub("", topic).strip("/"))
        name = next((name for name in topics if topics[name] == topic), own_name)
        topics[name], arclengths_m[name] = topic, arclength_m
    return {name: _marked(bag, topic, arclengths_m[name]) for name, topic in sorted(topics.items())}


def _marked(bag: Bag, topic: str, arclength_m: float | None) -> MarkedTopic:
    beside = _LAST_WORD.sub("/arclength", topic)
    stated = beside in bag.topics and bag.topics[beside].type == "std_msgs/msg/Float64"
    return MarkedTopic(topic, _MODELS.get(bag.topics[topic].type), arclength_m, beside if stated else "")
