"""The true contact on a bag's `reference/contact/*` topics."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cr_gp_estimator.messages.fields import stamp_ns
from cr_gp_estimator.messages.names import TRUE_ARCLENGTH, TRUE_WRENCH
from cr_gp_estimator.recordings.bag.reader import Bag
from cr_gp_estimator.recordings.bag.topics import reference_topics
from cr_gp_estimator.recordings.streams import Stream
from cr_gp_estimator.recordings.true_contact import ARCLENGTH_TYPE, TABLE, WRENCH_TYPE
from cr_gp_estimator.sensors.fields import xyz


class TrueContactCollector:
    """Each wrench, with the arclength that was recorded last before it."""

    def __init__(self, bag: Bag, namespace: str | None) -> None:
        self._topic = reference_topics(bag, namespace, [WRENCH_TYPE]).get(TABLE, "")
        self._arclength_m = math.nan
        self._stamps_ns: list[int] = []
        self._rows: list[list[float]] = []
        beside = self._topic.removesuffix(TRUE_WRENCH) + TRUE_ARCLENGTH
        placed = beside in bag.topics and bag.topics[beside].type == ARCLENGTH_TYPE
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
