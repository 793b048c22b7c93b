"""Which of a bag's topics hold the sensors and the references."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.sensors import TF_TYPE
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.sensors import sensor_model, sensor_topic

_REFERENCE = re.compile(r"(.*)/reference/(\w+)/(?:pose|point|wrench)")


def sensor_topics(
    bag: Bag, config: Config, sources: Mapping[str, str], namespace: str | None, warnings: list[str]
) -> dict[str, str]:
    """The topic of each enabled sensor that the bag has."""
    topics, missing = {}, []
    for name in config.enabled_sensors:
        model = sensor_model(config, name)
        types = (TF_TYPE,) if model.reads_tf else model.message_types
        if name in sources:
            topics[name] = required_topic(bag, sources[name], namespace, types)
        elif topic := _find(bag, sensor_topic(config, name), namespace):
            _check_type(bag, topic, types)
            topics[name] = topic
        else:
            missing.append(name)
    if missing:
        problem = (
            f"{bag.path} has no messages on {', '.join(sensor_topic(config, name) for name in missing)}. "
            f"Name a sensor's topic with --remap {missing[0]}:=/TOPIC, "
            f"or switch it off with --disable {missing[0]}. The bag has:\n{bag.describe()}"
        )
        if not topics:
            raise InputError(problem)
        warnings.append(problem)
    return topics


def required_topic(bag: Bag, wanted: str, namespace: str | None, types: Collection[str]) -> str:
    """A topic that the user named."""
    topic = _find(bag, wanted, namespace)
    if topic is None:
        raise InputError(f"{bag.path} has no messages on {wanted}. Name one of these:\n{bag.describe()}")
    _check_type(bag, topic, types)
    return topic


def reference_topics(bag: Bag, namespace: str | None, types: Collection[str]) -> dict[str, str]:
    """Each `reference/<name>/pose`, `point` or `wrench`, by name. Of two namespaces, the outer is taken."""
    matches = [
        match
        for topic, about in bag.topics.items()
        if about.count and about.type in types and (match := _REFERENCE.fullmatch(topic))
    ]
    inside = [match for match in matches if namespace is None or match[1] == _absolute(namespace)]
    return {match[2]: match[0] for match in sorted(inside, key=lambda match: -len(match[1]))}


def _absolute(name: str) -> str:
    return f"/{name.strip('/')}".rstrip("/")


def _find(bag: Bag, wanted: str, namespace: str | None) -> str | None:
    """A relative topic is looked for in the namespace, or without one in whichever single one has it."""
    filled = {_absolute(topic): topic for topic, about in bag.topics.items() if about.count}
    exact = _absolute(wanted) if wanted.startswith("/") else _absolute(namespace or "") + _absolute(wanted)
    if exact in filled or namespace is not None or wanted.startswith("/"):
        return filled.get(exact)
    matches = sorted(topic for topic in filled if topic.endswith(exact))
    if len(matches) > 1:
        raise InputError(
            f"{bag.path} has {wanted} in several namespaces: {', '.join(matches)}. "
            f"Choose one with --remap __ns:={matches[0].removesuffix(exact)}"
        )
    return filled[matches[0]] if matches else None


def _check_type(bag: Bag, topic: str, types: Collection[str]) -> None:
    if bag.topics[topic].type not in types:
        raise InputError(
            f"{topic} carries {bag.topics[topic].type}, where {' or '.join(types)} is needed. "
            f"Correct the sensor's type, or name another topic with --remap. The bag has:\n{bag.describe()}"
        )
