"""A bag's sensor messages and references, decoded into arrays in one pass."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.frames import SensorFrames
from cr_gp_estimator.recordings.bag.contact_topics import TrueContactCollector
from cr_gp_estimator.recordings.bag.frames import (
    check_mounts,
    looked_up,
    read_tree,
    reframed,
    sensor_from_tf,
    tf_topics,
)
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.reference_topics import marked_topics
from cr_gp_estimator.recordings.bag.topics import sensor_topics
from cr_gp_estimator.recordings.references import recorded_frame
from cr_gp_estimator.recordings.streams import Stream, Streams
from cr_gp_estimator.sensors import SensorModel, sensor_model

MAX_MESSAGES = 20_000_000

_Handler = Callable[[Any, int], None]  # Takes a message and the time at which it was recorded.


def read_bag(
    path: Path,
    config: Config,
    sources: Mapping[str, str],
    references: Mapping[str, float],
    namespace: str | None,
) -> Streams:
    """The enabled sensors, on the topics that `sources` or the configuration gives, and the references."""
    check_mounts(config, path, namespace)
    found = Streams()
    handlers: dict[str, list[_Handler]] = defaultdict(list)
    with Bag(path) as bag:
        topics = sensor_topics(bag, config, sources, namespace, found.warnings)
        models = {name: sensor_model(config, name) for name in topics}
        frames = {name: SensorFrames(config, name, model) for name, model in models.items()}
        sensors = {
            name: _Collector(topic, models[name], frames[name])
            for name, topic in topics.items()
            if not models[name].reads_tf
        }
        marked = marked_topics(bag, config, references, namespace, found.warnings)
        truths = {
            name: _Collector(marker.topic, marker.model) for name, marker in marked.items() if marker.model
        }
        named_tf = {topic for name, topic in topics.items() if name not in sensors}
        named_tf |= {marker.topic for marker in marked.values() if not marker.model}
        for collector in (*sensors.values(), *truths.values()):
            handlers[collector.topic].append(collector.add)
        for marker in marked.values():
            if marker.arclength_topic:
                handlers[marker.arclength_topic].append(marker.note_arclength)
        contact = TrueContactCollector(bag, namespace)
        for topic, handler in contact.handlers.items():
            handlers[topic].append(handler)
        _dispatch(bag, handlers, found.warnings)
        found.true_contact = contact.stream()
        needs_tf = any(frames[name].needs_tf(frame) for name in sensors for frame in sensors[name].rows)
        tree_topics = tf_topics(bag, namespace, named_tf) if named_tf or needs_tf else []
        _check_count(bag, tree_topics)
        tree = read_tree(bag, config, tree_topics, found.warnings)
        found.warnings[:0] = bag.warnings

    streams = {name: collector.stream(found.warnings) for name, collector in sensors.items()}
    span_ns = _span_ns(streams.values(), bag)
    for name, topic in topics.items():
        rows: Mapping[str, Collection[int]]
        if name in sensors:
            stream, rows = streams[name], sensors[name].rows
        else:
            stream = sensor_from_tf(tree, topic, config, name, span_ns)
            rows = {config.expected_frame(name): range(len(stream.values))}
        found.sensors[name] = reframed(stream, rows, frames[name], tree, found.warnings)
    for name, marker in marked.items():
        try:
            arclength_m = marker.known_arclength_m()
            if name in truths:
                stream = truths[name].stream(found.warnings)
            else:
                child = config.references[name].child_frame_id
                stream = looked_up(tree, marker.topic, recorded_frame(config, name), child)
            found.references[name] = (arclength_m, stream)
        except InputError as error:  # An estimate does not need it.
            found.warnings.append(f"{error} This reference was skipped.")
    return found


def _span_ns(streams: Collection[Stream], bag: Bag) -> range:
    """As long as the bag, and on the sensors' clock, which need not be the recorder's."""
    stamped = [stream.stamps_ns for stream in streams if len(stream.stamps_ns)]
    start_ns = int(max(stamped, key=len)[0]) if stamped else bag.start_ns
    return range(start_ns, start_ns + bag.end_ns - bag.start_ns + 1)


class _Collector:
    """One topic's readings, kept compactly."""

    def __init__(self, topic: str, model: SensorModel, frames: SensorFrames | None = None) -> None:
        self.topic = topic
        self.rows: dict[str, array] = defaultdict(lambda: array("q"))  # by frame
        self._model, self._frames = model, frames
        self._stamps_ns, self._values = array("q"), array("d")
        self._covariance_rows, self._covariances = array("q"), array("d")
        self._unstamped = 0

    def add(self, message: Any, recorded_ns: int) -> None:
        header = getattr(message, "header", None)
        value, covariance = self._model.decode(message)
        if np.shape(value) != (self._model.value_size,):
            raise InputError(f"The sensor type's decode() must return {self._model.value_size} numbers.")
        if covariance is not None:
            self._covariances.extend(np.reshape(covariance, len(self._model.axes) ** 2).tolist())
            self._covariance_rows.append(len(self._stamps_ns))
        stated_ns = stamp_ns(header) if header else recorded_ns
        if self._frames:
            self.rows[self._frames.source(header.frame_id if header else "")].append(len(self._stamps_ns))
        self._unstamped += stated_ns == 0 != recorded_ns
        self._stamps_ns.append(stated_ns or recorded_ns)
        self._values.extend(np.asarray(value, dtype=float).tolist())

    def stream(self, warnings: list[str]) -> Stream:
        if self._unstamped:
            warnings.append(
                f"{self.topic}: {self._unstamped} message(s) have a stamp of zero, so the time of "
                "recording is used. Have the driver stamp them."
            )
        count, size, covariances = len(self._stamps_ns), len(self._model.axes), None
        if self._covariance_rows:
            covariances = np.full((count, size, size), np.nan)
            covariances[np.array(self._covariance_rows)] = np.array(self._covariances).reshape(-1, size, size)
        values = np.array(self._values).reshape(count, self._model.value_size)
        return Stream(self.topic, np.array(self._stamps_ns, dtype=np.int64), values, covariances)


def _check_count(bag: Bag, topics: Collection[str]) -> None:
    total = sum(bag.topics[topic].count for topic in topics)
    if total > MAX_MESSAGES:
        raise InputError(
            f"{bag.path} has {total:,} messages to read, over the limit of {MAX_MESSAGES:,}. "
            "Give one of its files at a time, or split it with `ros2 bag convert`."
        )


def _dispatch(bag: Bag, handlers: Mapping[str, list[_Handler]], warnings: list[str]) -> None:
    _check_count(bag, handlers)
    unusable: Counter[tuple[str, str]] = Counter()
    for topic, recorded_ns, data in bag.messages(handlers.keys()):
        try:
            message = bag.decode(topic, data)
            for handler in handlers[topic]:
                handler(message, recorded_ns)
        except InputError as error:
            unusable[topic, str(error)] += 1
        except Exception as error:  # A sensor type may be the user's own code.
            unusable[topic, f"Decoding raised {error!r}. Correct the sensor type's decode()."] += 1
    warnings += [
        f"{topic}: skipped {count} message(s). {why}" for (topic, why), count in unusable.most_common(10)
    ]
