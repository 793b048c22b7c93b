"""`ros2 topic echo --csv`: every field of a stamped message in order, with no header."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cr_gp_estimator.recordings.csv.cells import is_number
from cr_gp_estimator.recordings.csv.header import Header, Page, Row, labelled, trimmed

# Tried after the sensor's own types, so that a gyro can be read from an Odometry topic.
_COMMON_TYPES = (
    *(f"geometry_msgs/msg/{name}Stamped" for name in ("Pose", "Point", "Transform", "Twist")),
    *(f"geometry_msgs/msg/{name}WithCovarianceStamped" for name in ("Pose", "Twist")),
    *("sensor_msgs/msg/Imu", "nav_msgs/msg/Odometry"),
)


def header(page: Page) -> Header | None:
    stamped = [index for index, row in enumerate(page.head) if _starts_with_a_stamp(row)]
    if not stamped:
        return None
    first, row = (
        stamped[0],
        max((page.head[index] for index in stamped), key=lambda row: sum(map(_is_float, row))),
    )
    row = trimmed(row)
    if any(len(trimmed(above)) >= len(row) for above in page.head[:first]):  # a header, or other numbers
        return None
    from rosbags.typesys import Stores, get_typestore

    definitions = get_typestore(Stores.ROS2_JAZZY).fielddefs
    for kind in (*page.message_types, *_COMMON_TYPES):
        fields = dict(_fields(definitions, kind)) if kind in definitions else {}
        if len(fields) == len(row) and all(
            is_text or _is_float(cell) for is_text, cell in zip(fields.values(), row, strict=True)
        ):
            return Header(f"ros2 topic echo of {kind}", labelled(list(fields)), slice(first, None), len(row))
    return None


def _starts_with_a_stamp(row: Row) -> bool:
    """Seconds, nanoseconds and a frame."""
    return len(row) > 3 and row[0].isdecimal() and row[1].isdecimal() and not _is_float(row[2])


def _is_float(cell: str) -> bool:
    return is_number(cell) or cell.lstrip("-") in ("nan", "inf")


def _fields(definitions: Any, kind: str, path: str = "") -> Iterator[tuple[str, bool]]:
    """The path of each number or text, and whether it is text. A list of any length counts as one."""
    for name, (node, detail) in definitions[kind][1]:
        if node.name == "NAME":
            yield from _fields(definitions, detail, f"{path}{name}.")
        elif node.name == "ARRAY":
            yield from ((f"{path}{name}.{index}", False) for index in range(detail[1]))
        else:
            yield path + name, detail[0] == "string"
