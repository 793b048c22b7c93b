"""A bag's sensor messages and references, decoded into arrays in one pass."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.sensors import TF_TYPE
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.reference_topics import marked_topics
from cr_gp_estimator.recordings.bag.topics import sensor_topics
from cr_gp_estimator.recordings.bag.transform_tree import TransformTree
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
    found = Streams()
    handlers: dict[str, list[_Handler]] = defaultdict(list)
    with Bag(path) as bag:
        topics = sensor_topics(bag, config, sources, namespace, found.warnings)
        models = {name: sensor_model(config, name) for name in topics}
        sensors = {
            name: _Collector(topic, models[name], config.accepted_frames(name))
            for name, topic in topics.items()
            if not models[name].reads_tf
        }
        marked = marked_topics(bag, config, references, namespace, found.warnings)
        truths = {
            name: _Collector(marker.topic, marker.model) for name, marker in marked.items() if marker.model
        }
        tf_topics = {topic for name, topic in topics.items() if name not in sensors}
        tree = _follow_tf(bag, tf_topics | {m.topic for m in marked.values() if not m.model}, handlers)
        for collector in (*sensors.values(), *truths.values()):
            handlers[collector.topic].append(collector.add)
        for marker in marked.values():
            if marker.arclength_topic:
                handlers[marker.arclength_topic].append(marker.note_arclength)
        _dispatch(bag, handlers, found.warnings)
        found.warnings[:0] = bag.warnings

    for name, topic in topics.items():
        if name in sensors:
            found.sensors[name] = sensors[name].stream(found.warnings)
        else:
            child = config.sensors[name].child_frame_id
            found.sensors[name] = _looked_up(tree, topic, config.expected_frame(name), child)
    for name, marker in marked.items():
        try:
            arclength_m = marker.known_arclength_m()
            if name in truths:
                stream = truths[name].stream(found.warnings)
            else:
                child = config.references[name].child_frame_id
                stream = _looked_up(tree, marker.topic, recorded_frame(config, name), child)
            found.references[name] = (arclength_m, stream)
        except InputError as error:  # An estimate does not need it.
            found.warnings.append(f"{error} This reference was skipped.")
    return found


def _looked_up(tree: TransformTree, topic: str, parent: str, child: str) -> Stream:
    stamps_ns, poses = tree.lookup(parent, child)
    return Stream(f"'{child}' on {topic}", stamps_ns, se3.to_xyz_quat(poses))


class _Collector:
    """One topic's readings, kept compactly."""

    def __init__(self, topic: str, model: SensorModel, frame_ids: tuple[str, ...] = ()) -> None:
        self.topic = topic
        self._model, self._frame_ids = model, frame_ids
        self._stamps_ns, self._values = array("q"), array("d")
        self._covariance_rows, self._covariances = array("q"), array("d")
        self._other_frames: Counter[str] = Counter()
        self._unstamped = 0

    def add(self, message: Any, recorded_ns: int) -> None:
        header = getattr(message, "header", None)
        frame_id = header.frame_id.lstrip("/") if header else ""
        if self._frame_ids and frame_id not in self._frame_ids:
            self._other_frames[frame_id] += 1
            return
        value, covariance = self._model.decode(message)
        if np.shape(value) != (self._model.value_size,):
            raise InputError(f"The sensor type's decode() must return {self._model.value_size} numbers.")
        if covariance is not None:
            self._covariances.extend(np.reshape(covariance, len(self._model.axes) ** 2).tolist())
            self._covariance_rows.append(len(self._stamps_ns))
        stated_ns = stamp_ns(header) if header else recorded_ns
        self._unstamped += stated_ns == 0 != recorded_ns
        self._stamps_ns.append(stated_ns or recorded_ns)
        self._values.extend(np.asarray(value, dtype=float).tolist())

    def stream(self, warnings: list[str]) -> Stream:
        if self._unstamped:
            warnings.append(
                f"{self.topic}: {self._unstamped} message(s) have a stamp of zero, so the time of "
                "recording is used. Have the driver stamp them."
            )
        for frame_id, count in self._other_frames.most_common(3):
            warnings.append(
                f"{self.topic}: skipped {count} message(s) in the frame '{frame_id}', where "
                f"'{self._frame_ids[0]}' is expected. If it is right, make it the sensor's 'frame_id'."
            )
        count, size, covariances = len(self._stamps_ns), len(self._model.axes), None
        if self._covariance_rows:
            covariances = np.full((count, size, size), np.nan)
            covariances[np.array(self._covariance_rows)] = np.array(self._covariances).reshape(-1, size, size)
        values = np.array(self._values).reshape(count, self._model.value_size)
        return Stream(self.topic, np.array(self._stamps_ns, dtype=np.int64), values, covariances)


def _follow_tf(bag: Bag, topics: set[str], handlers: dict[str, list[_Handler]]) -> TransformTree:
    tree = TransformTree()

    def add(static: bool, message: Any, recorded_ns: int) -> None:
        for transform in message.transforms:
            tree.add(transform, stamp_ns(transform.header) or recorded_ns, static)

    for topic in topics:
        handlers[topic].append(partial(add, False))
    for topic in {"/tf_static", *(f"{topic}_static" for topic in topics)} & bag.topics.keys():
        if topics and bag.topics[topic].type == TF_TYPE:
            handlers[topic].append(partial(add, True))
    return tree


def _dispatch(bag: Bag, handlers: Mapping[str, list[_Handler]], warnings: list[str]) -> None:
    total = sum(bag.topics[topic].count for topic in handlers)
    if total > MAX_MESSAGES:
        raise InputError(
            f"{bag.path} has {total:,} messages to read, over the limit of {MAX_MESSAGES:,}. "
            "Give one of its files at a time, or split it with `ros2 bag convert`."
        )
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
