"""NDI Track and ToolBox exports: a block of columns for each tool, in millimetres and degrees.

Tools,Port 1: coil,Frame,Time [sec],Face,State,Q0,Qx,Qy,Qz,Tx,Ty,Tz,Error,Port 2: ...
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

from cr_gp_estimator.recordings.csv.header import Header, Page, Row, labelled, trimmed

_PORT = re.compile(r"port\s*(0x[0-9a-f]+|\d+)", re.IGNORECASE)
_UNITS = {**dict.fromkeys(("tx", "ty", "tz"), "mm"), **dict.fromkeys(("rx", "ry", "rz"), "deg")}


def header(page: Page) -> Header | None:
    index = next((index for index, row in enumerate(page.head) if _is_ndi(row)), None)
    if index is None or page.delimiter == " ":
        return None
    labels = trimmed(page.head[index])
    starts, columns, body, of_markers = _starts(labels), [], "", False
    for column in labelled(labels):
        if column.index in starts:
            body, of_markers = _PORT.sub(_decimal, column.label), False
        # An optical tool's own markers follow it, under the same names.
        of_markers = of_markers or column.name == "markers"
        if not of_markers and column.index not in starts:
            columns.append(replace(column, unit=column.unit or _UNITS.get(column.name, ""), body=body))
    aligned = partial(_aligned, starts, [labels[start] for start in starts]) if starts else None
    return Header("NDI Track", columns, slice(index + 1, None), rotation="euler_zyx", aligned=aligned)


def _is_ndi(row: Row) -> bool:
    labels = {cell.casefold() for cell in row}
    return {"tx", "error"} <= labels and bool({"tools", "face"} & labels)


def _starts(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if _PORT.match(cell)]


def _decimal(port: re.Match[str]) -> str:
    return f"Port {int(port[1], 16 if 'x' in port[1].casefold() else 10)}"


def _aligned(starts: list[int], ports: list[str], row: Row) -> Row:
    """A block grows with the markers in view and goes with its tool, so each is found by its label."""
    found = _starts(row)
    if not found or found == starts:
        return row
    ends = [*found[1:], len(row)]
    blocks = {row[start]: row[start:end] for start, end in zip(found, ends, strict=True)}
    moved = row[: found[0]]
    for place, (start, port) in enumerate(zip(starts, ports, strict=True)):
        block = row[found[place] : ends[place]] if len(found) == len(starts) else blocks.get(port, [])
        moved = (moved + [""] * start)[:start] + block
    return moved
