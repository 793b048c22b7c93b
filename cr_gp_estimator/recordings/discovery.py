"""The sensors and references that a recording seems to hold, found without a configuration."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from cr_gp_estimator.configuration.sources import Source
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv import rows
from cr_gp_estimator.recordings.csv.clock import choose_clock
from cr_gp_estimator.recordings.csv.offers import offers
from cr_gp_estimator.recordings.csv.readings import read_stream
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, open_sheet
from cr_gp_estimator.recordings.csv.table import table_of
from cr_gp_estimator.recordings.paths import is_bag, table_files, table_name
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import LINEAR_STRAIN, QUANTITIES

_MOST_SAMPLES = 20_000
_REFERENCE = re.compile(r"vicon|mocap|truth|reference", re.IGNORECASE)
# Words of a topic that say what it carries, not which sensor it is.
_GENERIC_WORDS = ("pose", "point", "imu", "data", "data_raw", "twist", "odom", "transform", "wrench")


@dataclass
class Found:
    """One topic, file or body, with its readings as each type that can read it would take them."""

    name: str
    origin: str  # the topic or file, for messages
    settings: dict[str, Any]  # those that say where it is
    readings: dict[str, Array] = field(default_factory=dict)  # by type
    arclength_m: float | None = None
    frame_id: str = ""
    message_type: str = ""

    @property
    def is_reference(self) -> bool:
        return bool(_REFERENCE.search(self.origin))

    def likeliest_type(self, models: Mapping[str, SensorModel]) -> str:
        """The one that reads the most of it; of those, one that it is named after."""

        def rank(kind: str) -> tuple[bool, int, bool]:
            model, plausible = models[kind], True
            if LINEAR_STRAIN in model.observes:  # unlike a velocity, it stays near 1 along the backbone
                sizes = np.linalg.norm(self.readings[kind][:, model.values_of(LINEAR_STRAIN)], axis=1)
                plausible = bool(np.abs(sizes - 1).mean() < 0.5 or not sizes.any())
            is_named = any(
                word in self.origin.lower() for word in (kind, *model.default_topic.split("/")[2:])
            )
            return plausible, model.value_size, is_named

        return max(self.readings, key=rank)


def discover(path: Path, models: Mapping[str, SensorModel]) -> tuple[list[Found], list[str]]:
    """What any of some types can read, each under a name of its own, and what none can."""
    found, unread = [], []
    for item in _in_bag(path, models) if is_bag(path) else _in_folder(path, models):
        finite = {kind: part[np.isfinite(part).all(axis=1)] for kind, part in item.readings.items()}
        sound = {
            kind: part[[models[kind].fault(row) is None for row in part.tolist()]]
            for kind, part in finite.items()
            if len(part)
        }
        item.readings = {kind: part for kind, part in sound.items() if len(part)}
        if item.readings:
            found.append(item)
        else:
            unread.append(item.origin)
    taken: set[str] = set()
    for item in found:
        stem = re.sub(r"\W+", "_", item.name, flags=re.ASCII).strip("_")
        stem = stem if stem[:1].isalpha() else f"sensor_{stem}".rstrip("_")
        numbered = (f"{stem}_{number}" for number in range(2, len(found) + 2))
        name = next(name for name in (stem, *numbered) if name not in taken)
        taken.add(name)
        if item.settings == {"source.file": item.origin} and name == table_name(path / item.origin):
            item.settings = {}  # a sensor finds the file of its own name
        item.name = name
    return found, unread


def _in_folder(folder: Path, models: Mapping[str, SensorModel]) -> Iterator[Found]:
    for file in table_files(folder):
        origin = str(file.relative_to(folder))
        try:
            sheet = open_sheet(file)
            bodies = _bodies(sheet)
        except InputError:
            yield Found("", origin, {})
            continue
        for body in bodies if len(bodies) > 1 else [""]:
            settings = {"source.file": origin} | ({"source.body": body} if body else {})
            found = Found(body or table_name(file), f"{origin} ({body})" if body else origin, settings)
            for kind, model in models.items():
                try:
                    stream, at_m = read_stream(sheet, Request(found.name, Source(body=body)), model, None, [])
                except InputError:
                    continue
                found.readings[kind], found.arclength_m = stream.values[:_MOST_SAMPLES], at_m
            yield found


def _bodies(sheet: Sheet) -> list[str]:
    """Those that have columns of their own, or else rows of their own."""
    columns = sheet.header.columns
    named = [body for quantity in QUANTITIES for body in offers(columns, quantity) if body]
    if named or not (keys := rows.key_columns(columns)):
        return list(dict.fromkeys(named))
    table = table_of(sheet, choose_clock(sheet, Request(), "", []), [], keys)
    return next(filter(None, (rows.bodies_in_rows(table, key, table.lines > 0) for key in keys)), [])


def _in_bag(path: Path, models: Mapping[str, SensorModel]) -> Iterator[Found]:
    from cr_gp_estimator.recordings.bag.reader import Bag

    with Bag(path) as bag:
        for topic, about in sorted(bag.topics.items()):
            able = {kind: model for kind, model in models.items() if about.type in model.message_types}
            # The estimator's own outputs may have been recorded too.
            if not able or topic.endswith("/odometry") or "/contact" in topic:
                continue
            words = [word for word in topic.split("/") if word and word not in _GENERIC_WORDS]
            found = Found((words or ["sensor"])[-1], topic, {"topic": topic}, message_type=about.type)
            values: dict[str, list[Array]] = {kind: [] for kind in able}
            for _, _, data in islice(bag.messages([topic]), _MOST_SAMPLES):
                for kind, model in able.items():
                    try:
                        message = bag.decode(topic, data)
                        values[kind].append(model.decode(message)[0])
                    except InputError:
                        continue
                    found.frame_id = message.header.frame_id.lstrip("/")
            found.readings = {kind: np.array(part) for kind, part in values.items() if part}
            beside = f"{topic.rpartition('/')[0]}/arclength"
            if beside in bag.topics and bag.topics[beside].type == "std_msgs/msg/Float64":
                stated = (bag.decode(beside, data).data for _, _, data in bag.messages([beside]))
                found.arclength_m = next(stated, None)
            yield found
