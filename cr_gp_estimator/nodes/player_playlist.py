"""What of a bag is played: which topics, under which names, and between which times."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.names import CONTACT_TYPES, CONTACT_WRENCH, TF, TF_STATIC, EstimateFrames
from cr_gp_estimator.messages.tf_message import read_transforms
from cr_gp_estimator.recordings.bag.frames import tf_topics
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.topics import reference_topics, sensor_topics
from cr_gp_estimator.recordings.reading import NAMESPACE, sensor_sources
from cr_gp_estimator.recordings.recording import EPOCH_S
from cr_gp_estimator.recordings.references import POSE_MARKER, POSITION_MARKER
from cr_gp_estimator.sensors import sensor_model, sensor_topic

CLOCK = "/clock"

_REFERENCE_TYPES = (*POSE_MARKER.message_types, *POSITION_MARKER.message_types, CONTACT_TYPES[CONTACT_WRENCH])


@dataclass(frozen=True)
class Route:
    """A topic of the bag and the name to publish it under. An `awaited` one must have a subscriber."""

    source: str
    topic: str
    awaited: bool = False
    leaves_out: Callable[[bytes], bool] | None = field(default=None, compare=False)


def every_topic(bag: Bag, only: Sequence[str] = ()) -> list[Route]:
    """The topics under their recorded names. A recorded clock would fight the player's own."""
    present = {f"/{name.lstrip('/')}": name for name, topic in bag.topics.items() if topic.count}
    present.pop(CLOCK, None)
    wanted = sorted({f"/{name.lstrip('/')}" for name in only} or present)
    if missing := [name for name in wanted if name not in present]:
        raise InputError(
            f"{bag.path} has nothing to play on {missing[0]}. Name one of these:\n{bag.describe()}"
        )
    return [Route(present[name], name) for name in wanted]


def estimator_inputs(bag: Bag, config: Config, remap: Mapping[str, str]) -> list[Route]:
    """The sensors on the estimator's topics, TF and the references; never an earlier estimate."""
    namespace = remap.get(NAMESPACE)
    sources = sensor_topics(bag, config, sensor_sources(config, remap), namespace, bag.warnings)
    on_tf = {name for name in sources if sensor_model(config, name).reads_tf}
    routes = [
        Route(source, sensor_topic(config, name), awaited=True)
        for name, source in sources.items()
        if name not in on_tf
    ]
    for source in tf_topics(bag, namespace, {sources[name] for name in on_tf}):
        topic = TF_STATIC if source.endswith("_static") else TF
        routes.append(Route(source, topic, bool(on_tf), partial(_is_an_estimate, EstimateFrames(config))))
    for name, source in reference_topics(bag, namespace, _REFERENCE_TYPES).items():
        for leaf in ("pose", "point", "wrench", "arclength"):
            if (beside := f"{source.rpartition('/')[0]}/{leaf}") in bag.topics:
                routes.append(Route(beside, f"reference/{name}/{leaf}"))
    return list(dict.fromkeys(routes))


def _is_an_estimate(frames: EstimateFrames, data: bytes) -> bool:
    try:
        return not frames.others(read_transforms(data))
    except InputError:
        return True


def span_ns(bag: Bag, start_s: float | None, end_s: float | None) -> tuple[int, int]:
    """As `cr-gp estimate` reads its flags: where stamps are dates, a small number counts from the first."""
    origin_ns = bag.start_ns if bag.start_ns > 1e9 * EPOCH_S else 0

    def time_ns(time_s: float) -> int:
        return round(1e9 * time_s) + (origin_ns if abs(time_s) <= EPOCH_S else 0)

    start_ns = bag.start_ns if start_s is None else max(bag.start_ns, time_ns(start_s))
    end_ns = bag.end_ns if end_s is None else min(bag.end_ns, time_ns(end_s))
    if start_ns > end_ns:
        raise InputError(
            f"There is nothing to play: the bag runs from {(bag.start_ns - origin_ns) / 1e9:g} to "
            f"{(bag.end_ns - origin_ns) / 1e9:g} s. Choose a --start before --end, inside that range."
        )
    return start_ns, end_ns
