"""The stamps, numbers and texts of some of a file's columns, read in one pass."""

from __future__ import annotations

import math
import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv.cells import is_number, parse_value
from cr_gp_estimator.recordings.csv.clock import Clock, choose_clock
from cr_gp_estimator.recordings.csv.header import Column, Row
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, open_sheet
from cr_gp_estimator.recordings.csv.units import is_stated, parse_unit


@dataclass(frozen=True)
class Table:
    """Rows in the file's order. A missing value is NaN."""

    sheet: Sheet
    lines: np.ndarray  # [M] int64, from 1
    stamps_ns: np.ndarray  # [M] int64
    cells: dict[Column, Array]
    texts: dict[Column, np.ndarray]
    unreadable: dict[Column, str]  # Text only matters in a column whose numbers somebody asks for.
    warnings: list[str]

    @property
    def columns(self) -> list[str]:
        return [column.name for column in self.cells]

    def values(self, names: Sequence[str]) -> Array:
        """The named columns, in SI units."""
        columns = [self.sheet.column(name, list(self.cells)) for name in names]
        return np.column_stack([self.numbers(column) for column in columns])

    def numbers(self, column: Column, unit: str = "") -> Array:
        """One column in SI units, from `unit` if that is given and else from its own."""
        if column in self.unreadable:
            raise InputError(self.unreadable[column])
        if not is_stated(unit := unit or column.unit):
            return self.cells[column]
        if (known := parse_unit(unit)) is None:
            raise InputError(
                f"{self.sheet.path}: column '{column.label}' is in '{unit}', an unknown unit. "
                "Convert it to metres, radians and seconds, and change the header to match."
            )
        return self.cells[column] * known.scale


def read_table(path: Path) -> Table:
    """Every named column of a file that has a time."""
    sheet = open_sheet(path)
    clock = choose_clock(sheet, Request(), "", [])
    return table_of(sheet, clock, [c for c in sheet.header.columns if c.name and c not in clock.columns])


def table_of(sheet: Sheet, clock: Clock, numeric: Sequence[Column], textual: Sequence[Column] = ()) -> Table:
    mark, width = sheet.decimal_mark, sheet.header.width
    reach = 1 + max((column.index for column in (*clock.columns, *numeric, *textual)), default=0)
    lines, stamps_ns, cells, skipped = array("q"), array("q"), array("d"), []
    texts: dict[Column, list[str]] = {column: [] for column in textual}
    unreadable: dict[Column, str] = {}
    for count, (line, row) in enumerate(sheet.rows(empty=clock.column is None)):
        stamp_ns = _stamp_ns(sheet, clock, count, line, row) if len(row) >= (width or 0) else None
        if stamp_ns is None:
            skipped.append(line)
            continue
        if width and any(row[width:]):
            raise InputError(
                f"{sheet.path}, line {line}: more than the {width} columns of the header. "
                "If the numbers have decimal commas, separate the columns with semicolons."
            )
        row.extend([""] * (reach - len(row)))
        lines.append(line)
        stamps_ns.append(stamp_ns)
        for column, kept in texts.items():
            kept.append(sys.intern(row[column.index]))
        for column in numeric:
            try:
                cells.append(parse_value(row[column.index], mark))
            except ValueError:
                cells.append(math.nan)
                if column not in unreadable:
                    unreadable[column] = _not_a_number(sheet, line, column, row)
    grid = np.array(cells).reshape(len(lines), len(numeric))
    return Table(
        sheet,
        np.array(lines, dtype=np.int64),
        np.array(stamps_ns, dtype=np.int64),
        dict(zip(numeric, grid.T, strict=True)),
        {column: np.array(kept, dtype=object) for column, kept in texts.items()},
        unreadable,
        _skipped(sheet, skipped, len(lines)),
    )


def _stamp_ns(sheet: Sheet, clock: Clock, count: int, line: int, row: Row) -> int | None:
    try:
        stamp_ns = clock.stamp_ns(row, count, sheet.decimal_mark)
    except IndexError:
        return None
    except ValueError:
        if clock.column and not clock.fraction and is_number(row[clock.column.index]):
            raise InputError(_not_a_number(sheet, line, clock.column, row)) from None
        return None
    if abs(stamp_ns) >= 2**62:
        raise InputError(
            f"{sheet.path}, line {line}: the time is out of range. "
            "Give the time in seconds, or name its unit in the header, as in 't (ns)'."
        )
    return stamp_ns


def _skipped(sheet: Sheet, lines: list[int], kept: int) -> list[str]:
    if len(lines) > kept and sheet.header.width:
        raise InputError(
            f"{sheet.path}, line {lines[0]}: a row needs the header's {sheet.header.width} columns, and a "
            "time in seconds (12.345) or as an ISO date (2025-01-31T12:00:00.345Z). Most rows do not."
        )
    about = f"skipped {len(lines)} row(s) that are cut short or have no time"
    return [f"{sheet.path}: {about}, the first on line {lines[0]}."] if lines else []


def _not_a_number(sheet: Sheet, line: int, column: Column, row: Row) -> str:
    return (
        f"{sheet.path}, line {line}, column {column.index + 1}: {row[column.index][:40]!r} is not a number "
        f"like the others. Write it as -1234{sheet.decimal_mark}5, or leave it empty."
    )
