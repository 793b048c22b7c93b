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
    index = next((i for i, row in enumerate(page.head) if row and row[0].casefold() == "tools"), None)
    labels = [] if index is None else trimmed(page.head[index])
    starts = _starts(labels)
    if index is None or page.delimiter == " " or not starts:
        return None
    columns, every = [], labelled(labels)
    for start, end in zip(starts, [*starts[1:], len(labels)], strict=True):
        for column in every[start + 1 : end]:
            if column.name == "markers":  # An optical tool's own markers follow, under the same names.
                break
            unit = column.unit or _UNITS.get(column.name, "")
            columns.append(replace(column, unit=unit, body=_PORT.sub(_decimal, labels[start])))
    aligned = partial(_aligned, starts, [_port(labels[start]) for start in starts])
    return Header("NDI Track", columns, slice(index + 1, None), rotation="euler_zyx", aligned=aligned)


def _starts(row: Row) -> list[int]:
    return [index for index, cell in enumerate(row) if _PORT.match(cell)]


def _decimal(port: re.Match[str]) -> str:
    return f"Port {int(port[1], 16 if 'x' in port[1].casefold() else 10)}"


def _port(cell: str) -> str:
    """Two coils may share a port, so the whole label tells them apart."""
    return " ".join(cell.split())


def _aligned(starts: list[int], ports: list[str], row: Row) -> Row:
    """A block grows with the markers in view and goes with its tool, so each is found by its label."""
    found = _starts(row)
    if not found or found == starts:
        return row
    ends = [*found[1:], len(row)]
    blocks = {_port(row[start]): row[start:end] for start, end in zip(found, ends, strict=True)}
    moved = row[:1]
    for place, (start, port) in enumerate(zip(starts, ports, strict=True)):
        block = row[found[place] : ends[place]] if len(found) == len(starts) else blocks.get(port, [])
        moved = (moved + [""] * start)[:start] + block
    return moved
