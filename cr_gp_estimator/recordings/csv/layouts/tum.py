"""A TUM trajectory: a time, a position and a quaternion with w last, between spaces, with no header."""

from __future__ import annotations

import math

from cr_gp_estimator.recordings.csv.cells import is_number, name_and_unit, parse_value
from cr_gp_estimator.recordings.csv.header import Header, Page, labelled
from cr_gp_estimator.recordings.csv.names import time_rank

_LABELS = ("timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw")


def header(page: Page) -> Header | None:
    if page.delimiter != " " or (first := page.first_numbers) is None:
        return None
    if any(row and (not row[0].startswith("#") or _names_columns(row)) for row in page.head[:first]):
        return None
    rows = [row for row in page.head[first:] if row and all(map(is_number, row))]
    if 2 * sum(map(_is_pose, rows)) <= len(rows):
        return None
    return Header("TUM", labelled(_LABELS), slice(first, None), len(_LABELS))


def _names_columns(comment: list[str]) -> bool:
    """Such a comment is a header, and may give another order."""
    names = [name_and_unit(word)[0] for word in comment]
    return any(time_rank(name) is not None for name in names) and any(name.endswith("z") for name in names)


def _is_pose(row: list[str]) -> bool:
    try:
        return len(row) == 8 and abs(math.hypot(*(parse_value(cell, ".") for cell in row[4:])) - 1) < 0.02
    except ValueError:
        return False
