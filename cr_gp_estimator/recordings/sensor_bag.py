"""A recording written as a bag: each sensor on its configured topic, and the references."""

from __future__ import annotations

import heapq
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.fields import set_stamp
from cr_gp_estimator.messages.sensors import SensorMessages
from cr_gp_estimator.recordings.bag.writer import BagWriter, bag_writer
from cr_gp_estimator.recordings.recording import Recording, Reference, TrueContact, stamp_ns
from cr_gp_estimator.recordings.references import recorded_frame
from cr_gp_estimator.recordings.true_contact import true_contact_messages
from cr_gp_estimator.sensors.fields import set_pose, set_xyz

_UNNAMED_FRAME = "world"
_Timed = tuple[int, str, Any, bool]  # Stamp, topic, message, and whether it is latched.


def write_bag(
    path: str | Path,
    recording: Recording,
    config: Config,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> int:
    """Write every sample at its own stamp. Returns how many were left out for lying before time 0."""
    total = sum(len(samples.stamps_s) for samples in recording.samples.values())
    total += sum(len(reference.stamps_s) for reference in recording.references.values())
    total += len(recording.true_contact.stamps_s) if recording.true_contact else 0
    left_out = 0
    with bag_writer(path, force) as bag:
        streams = [_sensor_messages(bag, recording, config, name) for name in recording.samples]
        for name, reference in recording.references.items():
            frame_id = recorded_frame(config, name) or _UNNAMED_FRAME
            streams.append(_reference_messages(bag, name, reference, recording.origin_ns, frame_id))
        if contact := recording.true_contact:
            base_frame = config.robot.base_frame_id
            streams.append(true_contact_messages(contact, recording.origin_ns, base_frame, bag.new))
        for count, (time_ns, topic, message, latched) in enumerate(heapq.merge(*streams, key=lambda m: m[0])):
            if time_ns < 0:
                left_out += 1
                continue
            bag.write(topic, time_ns, message, latched)
            if progress and count % 1000 == 0:
                progress(count / total)
        if left_out >= total:
            raise InputError("Every sample is stamped before time 0, where ROS has no time. Use --shift.")
    return left_out


def write_reference(
    bag: BagWriter, name: str, reference: Reference, origin_ns: int, base_frame: str = "base"
) -> None:
    """Add `reference/<name>/pose`, or `point`, and the latched `arclength` beside it to an open bag."""
    for time_ns, topic, message, latched in _reference_messages(bag, name, reference, origin_ns, base_frame):
        bag.write(topic, time_ns, message, latched)


def write_true_contact(bag: BagWriter, contact: TrueContact, origin_ns: int, base_frame: str) -> None:
    for time_ns, topic, message, latched in true_contact_messages(contact, origin_ns, base_frame, bag.new):
        bag.write(topic, time_ns, message, latched)


def _sensor_messages(bag: BagWriter, recording: Recording, config: Config, name: str) -> Iterator[_Timed]:
    messages, samples = SensorMessages(config, name, bag.new), recording.samples[name]
    size = len(messages.model.axes)
    if samples.covariances is not None and samples.covariances.shape[-1] != size:
        raise InputError(f"The covariances of '{name}' are not {size}x{size}. Correct its cov_ columns.")
    for index, time_s in enumerate(samples.stamps_s):
        time_ns = stamp_ns(recording.origin_ns, time_s)
        covariance = None if samples.covariances is None else samples.covariances[index]
        yield time_ns, messages.topic, messages.fill(time_ns, samples.values[index], covariance), False


def _reference_messages(
    bag: BagWriter, name: str, reference: Reference, origin_ns: int, frame_id: str
) -> Iterator[_Timed]:
    # The name may be a file's, and a topic takes only words that do not start with a digit.
    topic = "reference/" + re.sub(r"^(?=\d)|\W+", "_", name, flags=re.ASCII)
    arclength = bag.new("std_msgs/msg/Float64")
    arclength.data = float(reference.arclength_m)
    field, kind = ("pose", "PoseStamped") if reference.has_orientation else ("point", "PointStamped")
    message, fill = bag.new(f"geometry_msgs/msg/{kind}"), set_pose if reference.has_orientation else set_xyz
    message.header.frame_id = frame_id
    announced = False
    for time_s, value in zip(reference.stamps_s, reference.values, strict=True):
        time_ns = stamp_ns(origin_ns, time_s)
        if not announced and time_ns >= 0:
            announced = True
            yield time_ns, f"{topic}/arclength", arclength, True
        set_stamp(message.header, time_ns)
        fill(getattr(message, field), value.tolist())
        yield time_ns, f"{topic}/{field}", message, False
