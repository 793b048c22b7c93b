"""A recording's true contact: `contact.csv` in a folder, or `reference/contact/*` in a bag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.contact import assign_wrench
from cr_gp_estimator.messages.fields import Factory, set_stamp, stamp_ns
from cr_gp_estimator.messages.names import CONTACT_TYPES, CONTACT_WRENCH, TRUE_ARCLENGTH, TRUE_WRENCH
from cr_gp_estimator.recordings import recording
from cr_gp_estimator.recordings.csv.table import read_table
from cr_gp_estimator.recordings.streams import Stream
from cr_gp_estimator.sensors.fields import xyz

if TYPE_CHECKING:
    from cr_gp_estimator.recordings.bag.reader import Bag

TABLE = "contact"
COLUMNS = ("s", "fx", "fy", "fz")
TORQUE_COLUMNS = ("tx", "ty", "tz")

_WRENCH_TYPE, _ARCLENGTH_TYPE = CONTACT_TYPES[CONTACT_WRENCH], "std_msgs/msg/Float64"


def read_true_contact(file: Path, warnings: list[str]) -> Stream | None:
    """Rows of the arclength and the wrench. A torque that is not given is zero."""
    try:
        table = read_table(file)
        if missing := [name for name in COLUMNS if name not in table.columns]:
            raise InputError(f"{file} has no column '{missing[0]}'. Give it t, {', '.join(COLUMNS)}.")
        values = table.values(
            [*COLUMNS, *TORQUE_COLUMNS] if {*TORQUE_COLUMNS} <= {*table.columns} else COLUMNS
        )
    except InputError as error:  # An estimate does not need it.
        warnings.append(f"The true contact was skipped. {error}")
        return None
    warnings += table.warnings
    return Stream(str(file), table.stamps_ns, np.pad(values, ((0, 0), (0, 7 - values.shape[1]))))


class TrueContactCollector:
    """Each wrench, with the arclength that was recorded last before it."""

    def __init__(self, bag: Bag, namespace: str | None) -> None:
        inside = "" if namespace is None else f"/{namespace.strip('/')}".rstrip("/")
        topics = [
            topic
            for topic, about in bag.topics.items()
            if about.count and about.type == _WRENCH_TYPE and topic.endswith(f"{inside}/{TRUE_WRENCH}")
        ]
        self._topic = min(topics, key=len, default="")
        self._arclength_m = math.nan
        self._stamps_ns: list[int] = []
        self._rows: list[list[float]] = []
        beside = self._topic.removesuffix(TRUE_WRENCH) + TRUE_ARCLENGTH
        placed = beside in bag.topics and bag.topics[beside].type == _ARCLENGTH_TYPE
        self.handlers = {self._topic: self._add, beside: self._place} if placed else {}
        if self._topic and not placed:
            bag.warnings.append(f"The true contact was skipped. Record its arclength too, on {beside}.")

    def _place(self, message: Any, _: int) -> None:
        self._arclength_m = message.data

    def _add(self, message: Any, recorded_ns: int) -> None:
        if math.isfinite(self._arclength_m):
            self._stamps_ns.append(stamp_ns(message.header) or recorded_ns)
            self._rows.append([self._arclength_m, *xyz(message.wrench.force), *xyz(message.wrench.torque)])

    def stream(self) -> Stream | None:
        if not self._rows:
            return None
        return Stream(self._topic, np.array(self._stamps_ns, dtype=np.int64), np.array(self._rows))


def true_contact_messages(
    contact: recording.TrueContact, origin_ns: int, base_frame: str, new: Factory
) -> Iterator[tuple[int, str, Any, bool]]:
    """The stamp, the topic, the message, and whether it is latched. An arclength comes when it changes."""
    wrench, arclength = new(_WRENCH_TYPE), new(_ARCLENGTH_TYPE)
    wrench.header.frame_id, arclength.data = base_frame, math.nan
    for time_s, arclength_m, numbers in zip(
        contact.stamps_s, contact.arclength_m, contact.wrench, strict=True
    ):
        time_ns = recording.stamp_ns(origin_ns, time_s)
        if time_ns >= 0 and arclength_m != arclength.data:
            arclength.data = float(arclength_m)
            yield time_ns, TRUE_ARCLENGTH, arclength, True
        set_stamp(wrench.header, time_ns)
        assign_wrench(wrench, numbers)
        yield time_ns, TRUE_WRENCH, wrench, False
