"""Qualisys Track Manager's TSV export of rigid bodies (6D) or markers (3D), in millimetres.

Lines of settings come first. The row of labels is optional, and so are the frame and the time.
"""

from __future__ import annotations

import re

from cr_gp_estimator.recordings.csv.cells import name_and_unit
from cr_gp_estimator.recordings.csv.header import Column, Header, Page, Row, trimmed

_BODY = ("X", "Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{index}]" for index in range(9)))
_FIELDS = {"BODY_NAMES": _BODY, "MARKER_NAMES": _BODY[:3]}
# The angles' order is a setting that the file does not hold, so the matrix is read. It runs down columns.
_NAMES = {
    **{axis: axis for axis in ("x", "y", "z", "residual")},
    **{f"rot_{index}": f"r{index % 3}{index // 3}" for index in range(9)},
}


def header(page: Page) -> Header | None:
    settings = {row[0].upper(): trimmed(row[1:]) for row in page.head if row}
    key = next((key for key in _FIELDS if settings.get(key)), None)
    first = next((i for i, row in enumerate(page.head) if re.fullmatch(r"-?[\d.,]+", "".join(row[:1]))), None)
    if key is None or first is None or "FREQUENCY" not in settings or page.delimiter == " ":
        return None
    bodies = settings[key]
    labels = next((row for row in reversed(page.head[:first]) if any(row)), [])
    # Bodies may be set apart by empty columns, in the labels or the rows or both.
    filled = max(([i for i, cell in enumerate(row) if cell] for row in page.head[first:]), key=len)
    if sum(map(_starts_a_body, labels)) != len(bodies) or sum(map(bool, labels)) < len(filled):
        labels = _unwritten_labels(len(filled), _FIELDS[key] * len(bodies))
    places = [index for index, label in enumerate(labels) if label]
    if not labels:
        return None
    columns, remaining, body = [], iter(bodies), ""
    for place, index in zip(places, filled if len(filled) == len(places) else places, strict=True):
        label = labels[place]
        body = next(remaining) if _starts_a_body(label) else body
        name = _NAMES.get(name_and_unit(label.split()[-1])[0], "") if body else name_and_unit(label)[0]
        unit = "mm" if name in ("x", "y", "z") else "s" if name == "time" else ""
        columns.append(Column(index, label, name, unit, body))
    rate = re.fullmatch(r"[1-9]\d{0,5}(\.\d*)?", "".join(settings["FREQUENCY"][:1]).replace(",", "."))
    rate_hz = float(rate[0]) if rate else None
    return Header("Qualisys", columns, slice(first, None), rate_hz=rate_hz, first_frame=1)


def _starts_a_body(label: str) -> bool:
    return label.upper().split()[-1:] == ["X"]


def _unwritten_labels(width: int, fields: tuple[str, ...]) -> Row:
    lead = width - len(fields)
    return [*["Frame", "Time", "Timecode"][:lead], *fields] if lead in (0, 2, 3) else []
