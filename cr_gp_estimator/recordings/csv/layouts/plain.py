"""A row of names above the numbers, however a person or a spreadsheet saved it, or no names at all."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cr_gp_estimator.recordings.csv.cells import is_date, is_number
from cr_gp_estimator.recordings.csv.header import Column, Header, Page, Row, is_numbers, labelled, trimmed
from cr_gp_estimator.recordings.csv.names import time_rank
from cr_gp_estimator.recordings.csv.units import is_stated, parse_unit

NUMBERED = "no header"


def named_header(pages: Sequence[Page]) -> tuple[Page, Header] | None:
    """The line with the most names, of those that name a time or else of those right above the numbers."""
    candidates = []
    for order, page in enumerate(pages):
        for index, row in enumerate(page.head):
            if len(row) < 2 or any(map(is_date, row)) or is_numbers(row):
                continue
            names = [c.name for c in labelled(_labels(page, index)) if c.name and not is_number(c.label)]
            below = [row for row in page.head[index + 1 :] if any(row)]
            timed = any(time_rank(name) is not None for name in names)
            # A title may mention time too, but what follows it does not split into numbers as it does.
            fits = not below or any(len(row) > 1 and any(map(is_number, row)) for row in below)
            above = any(is_numbers(row) and len(trimmed(row)) - len(names) in (0, 1) for row in below[:2])
            if len(names) > 1 and (above or (timed and fits)):
                candidates.append((timed, above, len(names), -index, -order))
    if not candidates:
        return None
    *_, minus_index, minus_order = max(candidates)
    return pages[-minus_order], _header(pages[-minus_order], -minus_index)


def numbered_header(pages: Sequence[Page]) -> tuple[Page, Header] | None:
    """Columns that can only be asked for by number."""
    found = [(page, page.first_numbers) for page in pages if page.first_numbers is not None]
    if not found:
        return None
    page, first = max(found, key=lambda pair: sum(map(is_number, pair[0].head[pair[1]])))
    width = _usual_width(page.head[first:])
    columns = [Column(index, f"column {index + 1}", "") for index in range(width)]
    return page, Header(NUMBERED, columns, slice(first, None), width)


def _labels(page: Page, index: int) -> Row:
    if page.delimiter != " ":
        return trimmed(page.head[index])
    line = re.sub(r"^[#%]\s*(.*: )?", "", page.lines[index].strip())  # a comment, which may name its writer
    return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*", line[:20_000])


def _header(page: Page, index: int) -> Header:
    columns, first = labelled(_labels(page, index)), index + 1
    while first < len(page.head) and not any(map(is_stated, page.head[first])):
        first += 1
    if first < len(page.head) and _is_units(units := page.head[first], columns):
        units = units + [""] * len(columns)
        columns = [replace(c, unit=c.unit or units[c.index].strip("#()[] ")) for c in columns]
        first += 1
    rows = [row for row in page.head[first:] if is_numbers(row)]
    columns = _grouped(columns, rows)
    layout = "named columns"
    if columns[-1].name == "data":  # It stands for as many columns as most rows have.
        layout, last = "the paper's layout", columns.pop()
        for at in range(last.index, max(_usual_width(rows), last.index + 1)):
            columns.append(Column(at, f"column {at + 1}", f"data_{at - last.index}", last.unit))
    return Header(layout, columns, slice(first, None), len(columns))


def _usual_width(rows: Sequence[Row]) -> int:
    widths = [len(trimmed(row)) for row in rows if is_numbers(row)]
    return max(sorted(widths, reverse=True), key=widths.count, default=0)


def _is_units(row: Row, columns: Sequence[Column]) -> bool:
    cells = [cell.strip("# ") for cell in row if is_stated(cell) and cell != "1"]
    known = sum(parse_unit(cell) is not None for cell in cells)
    timed = [parse_unit(cell) for c, cell in zip(columns, row, strict=False) if time_rank(c.name) is not None]
    is_mostly_known = known > 0 and 2 * known >= len(cells)
    return (is_mostly_known or any(timed)) and not any(map(is_number, cells))


def _grouped(columns: list[Column], rows: Sequence[Row]) -> list[Column]:
    """Scripts that print a message as text give `position,x,y,z,orientation,x,y,z,w`, with empty groups."""
    if not rows or Counter(column.name for column in columns)["x"] < 2:
        return columns
    group, named = "", []
    for column in columns:
        if not any(any(row[column.index : column.index + 1]) for row in rows):
            group = column.name
        is_axis = group and column.name in ("x", "y", "z", "w")
        named.append(replace(column, name=f"{group}_{column.name}") if is_axis else column)
    return named
