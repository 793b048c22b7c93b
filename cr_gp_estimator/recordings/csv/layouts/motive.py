"""OptiTrack Motive's CSV export: a line of settings, then rows that give each column's body and part.

Format Version,1.23,...,Rotation Type,Quaternion,Length Units,Meters,Coordinate Space,Global
,Type,Rigid Body,Rigid Body,...
,Name,tip,tip,...
,,Rotation,Rotation,...
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z
"""

from __future__ import annotations

from itertools import pairwise

from cr_gp_estimator.configuration.sources import ROTATIONS
from cr_gp_estimator.recordings.csv.header import Column, Header, Page, labelled


def header(page: Page) -> Header | None:
    head = [[cell.casefold() for cell in row] for row in page.head[:30]]
    last = next((i for i, row in enumerate(head) if i and row[:1] == ["frame"]), None)
    if last is None or not {"position", "rotation"} & {*head[last - 1]}:
        return None
    top = next((i for i, row in enumerate(head[:last]) if {"format version", "length units"} & {*row}), -1)
    # A note may hold a comma, so a value is found beside its key and not by counting.
    settings = dict(pairwise(head[top])) if top >= 0 else {}
    above = [index for index in range(top + 1, last) if any(head[index][2:])]
    if len(above) < 3:
        return None
    names_at = next((index for index in above if "name" in head[index][:2]), above[1])
    columns = labelled(page.head[last][:2])
    described = zip(head[above[0]], page.head[names_at], head[above[-1]], head[last], strict=False)
    for index, (kind, body, part, axis) in enumerate(described):
        # A "Rigid Body Marker" is where the body's model puts it, under the name of the one that was seen.
        if part in ("position", "rotation") and not kind.endswith(" marker"):
            unit = settings.get("length units", "") if part == "position" else "deg"
            columns.append(Column(index, f"{part.capitalize()} {axis.upper()}", f"{part}_{axis}", unit, body))
    euler = f"euler_{settings.get('rotation type')}"
    return Header("Motive", columns, slice(last + 1, None), rotation=euler if euler in ROTATIONS else "")
