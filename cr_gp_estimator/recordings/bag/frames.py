"""A bag's TF tree, and what depends on it: readings in other frames, frames as sensors, and mounts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.messages.frames import SensorFrames, awaits_mounts, with_mounts
from cr_gp_estimator.messages.names import TF, TF_STATIC, EstimateFrames
from cr_gp_estimator.messages.sensors import TF_TYPE
from cr_gp_estimator.messages.tf_message import read_transforms
from cr_gp_estimator.messages.transform_tree import TransformTree
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.streams import Stream

_MAX_WARNINGS = 3  # for one sensor
_STATIC = TF_STATIC.removeprefix(TF)


def tf_topics(bag: Bag, namespace: str | None, named: Collection[str] = ()) -> list[str]:
    """The topics of the robot's tree: those `named`, its namespace's own or /tf, and their static twins."""
    present = {topic for topic, about in bag.topics.items() if about.type == TF_TYPE and about.count}
    roots = {topic.removesuffix(_STATIC) for topic in present}
    own = f"/{(namespace or '').strip('/')}".rstrip("/") + TF
    only = roots if namespace is None and len(roots) == 1 else set()
    moving = set(named) or roots & {own} or only or {TF}
    static = {topic + _STATIC for topic in moving}
    return sorted(present & {*moving, *(static if static & present else [TF_STATIC])})


def read_tree(bag: Bag, config: Config, topics: Collection[str], warnings: list[str]) -> TransformTree:
    """All transforms on some topics, apart from those of an earlier estimate."""
    tree, estimate_frames = TransformTree(), EstimateFrames(config)
    damaged: Counter[tuple[str, str]] = Counter()
    for topic, recorded_ns, data in bag.messages(topics) if topics else ():
        try:
            transforms = estimate_frames.others(read_transforms(data))
        except InputError as error:
            damaged[topic, str(error)] += 1
            continue
        for transform in transforms:
            stamped = transform if transform.stamp_ns else transform._replace(stamp_ns=recorded_ns)
            tree.add(stamped, static=topic.endswith(_STATIC))
    warnings += [f"{topic}: skipped {count} message(s). {why}" for (topic, why), count in damaged.items()]
    return tree


def looked_up(tree: TransformTree, topic: str, parent: str, child: str) -> Stream:
    stamps_ns, poses = tree.lookup(parent, child)
    return Stream(f"'{child}' on {topic}", stamps_ns, se3.to_xyz_quat(poses))


def sensor_from_tf(tree: TransformTree, topic: str, config: Config, name: str, span_ns: range) -> Stream:
    """A reference sensor that /tf_static holds still is read once a step over `span_ns`."""
    parent, child = config.expected_frame(name), config.sensors[name].child_frame_id
    if tree.moving_frames(parent, child) or not (config.is_reference(name) and span_ns):
        return looked_up(tree, topic, parent, child)
    stamps_ns = np.arange(span_ns.start, span_ns.stop, round(1e9 / config.window.rate_hz))
    return Stream(f"'{child}' on {topic}", stamps_ns, se3.to_xyz_quat(tree.poses(parent, child, stamps_ns)))


def reframed(
    stream: Stream,
    rows_by_frame: Mapping[str, Collection[int]],
    frames: SensorFrames,
    tree: TransformTree,
    warnings: list[str],
) -> Stream:
    """A sensor's readings in the frame where they belong. Those that cannot be used are left out."""
    values, keep, notes = stream.values.copy(), np.ones(len(stream.values), bool), []
    covariances = None if stream.covariances is None else stream.covariances.copy()
    for frame, listed in sorted(rows_by_frame.items(), key=lambda entry: -len(entry[1])):
        rows, treatment = np.array(listed, dtype=int), frames.treatment(frame, tree)
        keep[rows] = treatment.usable
        if treatment.warning:
            notes.append(f"{len(rows)} message(s) are in the frame '{frame[:80]}'. {treatment.warning}")
        if not treatment.target:
            continue
        poses = tree.poses(treatment.target, frame, stream.stamps_ns[rows])
        keep[rows] = known = np.isfinite(poses).all(axis=(1, 2))
        if not known.all():
            notes.append(
                f"skipped {np.count_nonzero(~known)} of {len(rows)} message(s) at whose stamps TF has no "
                f"pose of '{frame}' in '{treatment.target}'. Record every link between them throughout."
            )
        rows = rows[known]
        values[rows], turned = frames.transformed(
            treatment.target, poses[known], values[rows], None if covariances is None else covariances[rows]
        )
        if covariances is not None:
            covariances[rows] = turned
    warnings += [f"{stream.source}: {note}" for note in notes[:_MAX_WARNINGS]]
    return replace(stream, values=values, covariances=covariances).rows(keep)


def with_recorded_mounts(config: Config, path: Path, namespace: str | None = None) -> Config:
    """The configuration with the mounts that its `mount_frames` have on a bag's /tf_static."""
    if not awaits_mounts(config):
        return config
    with Bag(path) as bag:
        static = [topic for topic in tf_topics(bag, namespace) if topic.endswith(_STATIC)]
        return with_mounts(config, read_tree(bag, config, static, []))


def check_mounts(config: Config, path: Path, namespace: str | None) -> None:
    """Refuse to read for a configuration that would be estimated with its sensors on no mounts."""
    mounted = with_recorded_mounts(config, path, namespace).sensors
    mounts = {
        f"sensors.{name}.mount": [round(part, 9) + 0.0 for part in mounted[name].mount]
        for name, sensor in config.enabled_sensors.items()
        if sensor.mount_frames
    }
    if mounts:
        raise InputError(
            "The configuration still has 'mount_frames', and reading a recording does not fill those in. "
            f"Give 'robot.urdf', or load it with these overrides: {mounts}"
        )
