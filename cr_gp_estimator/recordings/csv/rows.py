"""Which rows of a table are one body's, and in which of them the tracker had lost it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from cr_gp_estimator.recordings.csv.cells import plain_name
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.recordings.csv.names import body_name
from cr_gp_estimator.recordings.csv.sheet import Request
from cr_gp_estimator.recordings.csv.table import Table

ARCLENGTHS = ("s", "arclength")

_KEY = re.compile(
    r"(?:(?:rigid_)?body|tool|sensor|object|marker|port|handle|tracker|imu|device)(?:_(?:id|name))?|id|name"
    r"|(?:.+_)?child_frame_id"
)
_STATUS = re.compile(
    r"(?:(?P<body>.+?)_)??(?:(?:is|tool|track|tracking|tracker|transform|sensor)_)*"
    r"(?:(?P<seen>valid|tracked|tracking|visible|ok|found|detected)|(?P<lost>missing|lost|occluded|invalid)"
    r"|status|state|(?P<residual>residual))"
)
_GOOD = re.compile(r"ok|okay|good|valid|tracked|tracking|visible|running_ok|no_errors?")
_LOST = re.compile(
    r"(?:^|_)(?:missing|lost|occluded|untracked|hidden|out_?of_?(?:view|volume)|oov|too_few"
    r"|not?_?(?:track|visible|found|seen|detected))"
)
_BAD = re.compile(r"(?:^|_)(?:invalid|disabled|out_?of_?range|bad|fail|error|not?_?(?:valid|ok|data|signal))")
_MOST_BODIES = 64


def is_about_rows(column: Column) -> bool:
    return column.name in ARCLENGTHS or bool(_KEY.fullmatch(column.name) or _STATUS.fullmatch(column.name))


def key_columns(columns: Sequence[Column]) -> list[Column]:
    """Those that may say whose each row is."""
    return [column for column in columns if _KEY.fullmatch(column.name)]


def status_columns(columns: Sequence[Column], body: str, others: Collection[str]) -> dict[Column, bool]:
    """Those that may say whether a body was seen, each with whether it is surely about that body.

    `others` are the file's other bodies, with "" for one that has no name.
    """
    owners = {
        column: column.body or body_name(match["body"] or "")
        for column in columns
        if (match := _STATUS.fullmatch(column.name))
    }
    own = {column: True for column, owner in owners.items() if owner == body}
    # A status with some other word before it may be the tracker's, or a motor's.
    return own or {c: not owner for c, owner in owners.items() if owner not in others and "" not in others}


def bodies_in_rows(table: Table, column: Column, kept: np.ndarray) -> list[str]:
    """The bodies that a column names, if any. Their rows overlap in time, unlike a trial's phases."""
    cells, stamps_ns = table.texts[column][kept], table.stamps_ns[kept]
    bodies = [body for body in dict.fromkeys(cells) if body]
    if not 1 < len(bodies) <= _MOST_BODIES:
        return []
    spans_ns = sorted((stamps.min(), stamps.max()) for stamps in (stamps_ns[cells == b] for b in bodies))
    overlap = any(later[0] <= earlier[1] for earlier, later in pairwise(spans_ns))
    return bodies if overlap else []


def holds(table: Table, column: Column, value: str) -> np.ndarray:
    """Where a column has this text, or this number however it is written."""
    cells = table.texts[column]
    same = {cell for cell in set(cells) if _comparable(cell) == _comparable(value)}
    return np.array([cell in same for cell in cells], dtype=bool)


def tracked(
    table: Table, request: Request, column: Column, is_sure: bool, kept: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """The `kept` rows, less those in which a status column says that the body was not seen."""
    cells, path = table.texts[column], table.sheet.path
    words = {cell: plain_name(cell) for cell in dict.fromkeys(cells[kept]) if cell}
    kind = _STATUS.fullmatch(column.name)
    if not is_sure:
        bad = {cell for cell, word in words.items() if _LOST.search(word)}
    elif kind and kind["residual"]:
        bad = {cell for cell in words if cell.startswith("-1")}
    elif kind and kind["lost"]:
        bad = {cell for cell in words if _comparable(cell) in (1.0, "true", "yes")}
    else:
        says_good = any(map(_GOOD.fullmatch, words.values()))
        denials = (0.0, "false", "no") if kind and kind["seen"] else ("false",)
        bad = {
            cell
            for cell, word in words.items()
            if not _GOOD.fullmatch(word)
            if says_good or _LOST.search(word) or _BAD.search(word) or _comparable(cell) in denials
        }
        codes = [cell for cell in words if isinstance(_comparable(cell), float)]
        if not bad and 1 < len(codes) <= _MOST_BODIES:
            usual = Counter(cells[kept]).most_common(1)[0][0]
            warnings.append(
                f"{path}: '{column.label}' has the codes {', '.join(codes[:8])}, and every row is used. If "
                f"only one means that '{request.name}' was seen, say so: "
                f"{request.flag('where', f'[{column.label}={usual}]')}"
            )
    lost = kept & np.array([cell in bad for cell in cells], dtype=bool)
    if lost.any():
        warnings.append(
            f"{path}: skipped {np.count_nonzero(lost)} row(s) in which '{request.name}' was not seen, the "
            f"first on line {table.lines[lost][0]}, where '{column.label}' is {cells[lost][0][:40]!r}."
        )
    return kept & ~lost


def _comparable(cell: str) -> float | str:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell.strip().casefold()
