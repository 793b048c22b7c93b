"""Vicon Tracker's and Nexus's CSV export: sections with a title, a rate, names, axes and units.

Objects
100
,,Global Angle tip:tip,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm
"""

from __future__ import annotations

import re
from dataclasses import replace

from cr_gp_estimator.recordings.csv.cells import is_number
from cr_gp_estimator.recordings.csv.header import Header, Page, labelled, trimmed
from cr_gp_estimator.recordings.csv.names import bodies_called

_TITLES = ("objects", "segments", "trajectories")  # in order of preference
_ANGLE = re.compile(r"(?:global|local) angle\s*(?:\((?P<form>[^)]*)\))?\s*", re.IGNORECASE)
_EULER = re.compile(r"euler\W*([xyz]{3})")


def header(page: Page) -> Header | None:
    if not any(_has_axes(page, index) for index in range(len(page.head))):
        return None
    starts = [
        index - 3
        for index, line in enumerate(page.lines)
        if index > 2 and line.lstrip('" ')[:5].casefold() == "frame" and _has_axes(page, index)
    ]
    sections = {
        title: section
        for start, end in zip(starts, [*starts[1:], None], strict=False)
        if (title := "".join(page.row(start)).casefold()) in _TITLES
        and (section := _section(page, start, end))
    }
    preferred = [sections[title] for title in _TITLES if title in sections]
    named = [s for s in preferred if bodies_called(page.body, {column.body for column in s.columns})]
    return next(iter(named or preferred), None)


def _has_axes(page: Page, index: int) -> bool:
    row = page.head[index] if index < len(page.head) else page.row(index)
    return [cell.casefold() for cell in row[:2]] == ["frame", "sub frame"]


def _section(page: Page, start: int, end: int | None) -> Header | None:
    rate, names, labels, units = (page.row(start + offset) for offset in range(1, 5))
    if not (is_number(rate[0]) and re.fullmatch(r"[1-9]\d{0,5}([.,]\d*)?", rate[0])):
        return None
    has_units = not is_number(units[0])
    columns, body, form = labelled(trimmed(labels)), "", ""
    for index, column in enumerate(columns[2:], start=2):
        if name := "".join(names[index : index + 1]):
            angle = _ANGLE.match(name)
            form = (angle["form"] or "").casefold() if angle else form
            body = ":".join(dict.fromkeys(name[angle.end() if angle else 0 :].split(":")))
        unit = "".join(units[index : index + 1]) if has_units else ""
        is_length = column.name in ("x", "y", "z", "tx", "ty", "tz")
        # Velocities and accelerations are the same labels with primes.
        plain = "" if "'" in column.label else column.name
        columns[index] = replace(column, name=plain, unit=unit or ("mm" if is_length else ""), body=body)
    euler = _EULER.search(form)
    return Header(
        "Vicon",
        columns,
        slice(start + 4 + has_units, end),
        rate_hz=float(rate[0].replace(",", ".")),
        first_frame=1,
        rotation=f"euler_{euler[1]}" if euler else "rotation_vector",
        rotation_is_assumed=not euler and "helical" not in form,
    )
