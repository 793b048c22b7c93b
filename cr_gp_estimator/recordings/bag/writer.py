"""Writing a rosbag2 that every supported ROS 2 distribution plays."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.outputs import new_folder
from cr_gp_estimator.recordings.paths import STORAGE_SUFFIXES

BAG_SUFFIXES = (*STORAGE_SUFFIXES, "metadata.yaml")
LAST_STAMP_NS = 2**31 * 10**9 - 1

# Humble has only the SQLite plug-in by default, and cannot parse the QoS lists of version 9.
_VERSION = 8
_FOREVER = interfaces.QosTime(9223372036, 854775807)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _FOREVER,
    _FOREVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _FOREVER,
    False,
)


class BagWriter:
    """An open bag, from `bag_writer`. Use it from one thread."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, interfaces.Connection] = {}

    def new(self, message_type: str) -> Any:
        """A message of zeros and empty sequences, to fill in."""
        fields = self._types.fielddefs[message_type][1]
        return self._types.types[message_type](**{name: self._zero(field) for name, field in fields})

    def write(self, topic: str, time_ns: int, message: Any, latched: bool = False) -> None:
        """Write a message made by `new`."""
        _check_time(time_ns)
        data = self._types.serialize_cdr(message, message.__msgtype__)
        self.write_raw(topic, message.__msgtype__, time_ns, data, latched)

    def write_raw(
        self, topic: str, message_type: str, time_ns: int, data: bytes | memoryview, latched: bool = False
    ) -> None:
        """Write a serialised message of a standard type. A relative topic goes in the root namespace."""
        _check_time(time_ns)
        topic = "/" + topic.lstrip("/")
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=self._types, offered_qos_profiles=[_LATCHED] if latched else []
            )
        if self._connections[topic].msgtype != message_type:
            raise InputError(
                f"{topic} would carry two types of message. Give each sensor a topic of its own."
            )
        self._writer.write(self._connections[topic], time_ns, data)

    def _zero(self, field: Any) -> Any:
        kind, detail = field
        if kind == interfaces.Nodetype.NAME:
            return self.new(detail)
        if kind == interfaces.Nodetype.BASE:
            return "" if detail[0] == "string" else np.dtype(detail[0]).type(0).item()
        element, length = detail
        length = length if kind == interfaces.Nodetype.ARRAY else 0
        if element[0] == interfaces.Nodetype.BASE and element[1][0] != "string":
            return np.zeros(length, dtype=element[1][0])
        return [self._zero(element) for _ in range(length)]


@contextmanager
def bag_writer(path: str | Path, force: bool = False) -> Iterator[BagWriter]:
    """A bag folder that appears whole when the block succeeds, and otherwise not at all."""
    if Path(path).suffix in (".mcap", ".db3"):
        raise InputError(f"A bag is written as a folder. Leave the '{Path(path).suffix}' off {path}.")
    if set(str(Path(path).resolve())) & set("?#%"):  # rosbags hands the path to SQLite as a URI.
        raise InputError(
            f"A bag cannot be written to a path with ?, # or % in it. Choose another than {path}."
        )
    with new_folder(path, force, BAG_SUFFIXES) as folder:
        try:
            with Writer(folder, version=_VERSION) as writer:  # type: ignore[arg-type]
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise InputError(f"Cannot write {path}: {error}. Check the free space there.") from None


def _check_time(time_ns: int) -> None:
    if not 0 <= time_ns <= LAST_STAMP_NS:
        raise InputError(f"ROS has no time {time_ns / 1e9:.3f} s. Stamps in a bag lie between 0 and 2^31 s.")
