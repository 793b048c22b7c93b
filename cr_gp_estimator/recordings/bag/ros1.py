"""A ROS 1 bag's messages, serialised as ROS 2 would have, so that nothing else need tell them apart."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag1 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.messages.sensors import TF_TYPE

MAGIC = b"#ROSBAG"

_HEADER = "std_msgs/msg/Header"
_ROS2_HEADER = "builtin_interfaces/Time stamp\nstring frame_id"


def open_reader(path: Path, stack: ExitStack) -> Reader:
    try:
        return stack.enter_context(Reader(path))
    except Exception:  # rosbags fails in many ways on a damaged file.
        raise InputError(
            f"{path} is a ROS 1 bag whose index is missing or damaged, as after a crash. "
            "Mend a copy of it with `rosbag reindex`."
        ) from None


def ros2_type(connection: Connection) -> str:
    return TF_TYPE if connection.msgtype == "tf/msg/tfMessage" else connection.msgtype


def cdr_messages(reader: Reader, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
    connections = [connection for connection in reader.connections if connection.topic in topics]
    converters = {connection.id: _converter(connection) for connection in connections}
    for connection, time_ns, data in reader.messages(connections) if connections else ():
        yield connection.topic, time_ns, bytes(converters[connection.id](data))


def _converter(connection: Connection) -> Callable[[bytes], memoryview]:
    """By the definition that the bag holds, with ROS 2's header, which has no sequence number."""
    types = get_typestore(Stores.EMPTY)
    own = get_types_from_msg(connection.msgdef.data, connection.msgtype)
    types.register(own | get_types_from_msg(_ROS2_HEADER, _HEADER))
    return partial(types.ros1_to_cdr, typename=connection.msgtype)
