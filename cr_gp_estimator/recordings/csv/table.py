"""A table of stamped numbers, read from a CSV file however a person or a spreadsheet saved it."""

from __future__ import annotations

import csv
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import read_text
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv import cells as csv_cells
from cr_gp_estimator.recordings.csv.cells import is_number, name_and_unit

MAX_FILE_BYTES = 1_000_000_000

_HEAD_LINES = 200
_MAX_LINE = 20_000
_DELIMITERS = ",;\t| "
# In order of preference: a message's own stamp is better than the time at which it was logged.
_TIME_NAMES = (
    "header_stamp",
    "header_stamp_sec",
    "stamp",
    "t",
    "timestamp",
    "time_stamp",
    "time",
    "sec",
    "secs",
)
_NANOSECOND_NAMES = ("header_stamp_nanosec", "nanosec", "nsec", "nsecs")


@dataclass(frozen=True)
class Table:
    """The rows of a file, in the file's order. A missing value is NaN."""

    path: Path
    columns: list[str]  # Lower case, without the time. A last column `data` becomes data_0, data_1, ...
    units: list[str]
    stamps_ns: np.ndarray  # [M] int64
    cells: Array  # [M, columns]
    unreadable: dict[int, str]  # Text only matters in a column that somebody asks for.
    warnings: list[str]

    def values(self, columns: list[str]) -> Array:
        """The named columns, in SI units."""
        indices = [self.columns.index(name) for name in columns]
        for name, index in zip(columns, indices, strict=True):
            if self.columns.count(name) > 1:
                raise InputError(f"{self.path}: two columns are named '{name}'. Rename or remove one.")
            if self.units[index] not in csv_cells.SI_PER:
                raise InputError(
                    f"{self.path}: column '{name}' is in '{self.units[index]}', an unknown unit. "
                    "Convert it to metres, radians and seconds, and change the header to match."
                )
            if index in self.unreadable:
                raise InputError(self.unreadable[index])
        return self.cells[:, indices] * [csv_cells.SI_PER[self.units[index]] for index in indices]


def read_table(path: Path) -> Table:
    """Read a file with a header row that names a time column."""
    text = read_text(path, MAX_FILE_BYTES)
    head = list(itertools.islice(_lines(text), _HEAD_LINES))
    header_index, delimiter = _find_header(path, head)
    header = _split(head[header_index].removeprefix("#"), delimiter)
    rows = _Rows(path, header, [_split(line, delimiter) for line in head[header_index + 1 :]])
    for number, line in itertools.islice(enumerate(_lines(text), start=1), header_index + 1, None):
        rows.add(number, _split(line, delimiter))
    return rows.table()


def _lines(text: str) -> Iterator[str]:
    return (match[0][:_MAX_LINE] for match in re.finditer(r"^.*", text, re.MULTILINE))


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip("\ufeff\x1a")
    if delimiter == " ":
        return line.split()
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _find_header(path: Path, head: list[str]) -> tuple[int, str]:
    """The line that names a time column and the most columns beside it, and its delimiter."""
    candidates = []
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = _split(line.lstrip("# "), delimiter)
            names = [name_and_unit(cell[:200])[0] for cell in cells if cell and not is_number(cell)]
            if len(names) > 1 and {*names} & {*_TIME_NAMES} and _fits(head[index + 1 :], delimiter):
                candidates.append((len(names), -index, delimiter))
                break
    if candidates:
        _, minus_index, delimiter = max(candidates)
        return -minus_index, delimiter
    if not any(line.strip() for line in head):
        raise InputError(f"{path} is empty. Record it again, or remove it.")
    raise InputError(
        f"{path} has no header row with a time column. Put one above the numbers, "
        "such as t,x,y,z,qx,qy,qz,qw for a pose or t,wx,wy,wz for a gyro."
    )


def _fits(lines: list[str], delimiter: str) -> bool:
    """Tell a header from a title that mentions time: what follows, if anything, splits into numbers."""
    rows = [_split(line, delimiter) for line in lines if line.strip()]
    return not rows or any(len(row) > 1 and any(map(is_number, row)) for row in rows)


class _Rows:
    """Turns the rows below one header into arrays."""

    def __init__(self, path: Path, header: list[str], first_rows: list[list[str]]) -> None:
        self._path, self._header = path, header
        named = _columns(header, first_rows)
        names = [name for name, _ in named]
        self._width = len(names)
        self._time = names.index(next(name for name in _TIME_NAMES if name in names))
        self._time_unit = named[self._time][1]
        if self._time_unit and self._time_unit not in csv_cells.NS_PER:
            raise InputError(f"{path}: the time is in '{self._time_unit}'. Give it in s, ms, us or ns.")
        fractions = _NANOSECOND_NAMES if names[self._time].endswith(("sec", "secs")) else ()
        self._nanoseconds = next((names.index(name) for name in fractions if name in names), None)
        self._kept = [i for i, name in enumerate(names) if name and i not in (self._time, self._nanoseconds)]
        self._named = [named[index] for index in self._kept]
        self._mark = csv_cells.decimal_mark(cell for row in first_rows for cell in row)
        self._stamps_ns, self._cells = array("q"), array("d")
        self._unreadable: dict[int, str] = {}
        self._skipped_lines: list[int] = []

    def add(self, number: int, row: list[str]) -> None:
        if not any(row) or row[0].startswith("# ") or row == self._header:
            return
        stamp_ns = self._stamp_ns(number, row) if len(row) >= self._width else None
        if stamp_ns is None:
            self._skipped_lines.append(number)
            return
        if any(row[self._width :]):
            raise InputError(
                f"{self._path}, line {number}: more than the {self._width} columns of the header. "
                "If the numbers have decimal commas, separate the columns with semicolons."
            )
        self._stamps_ns.append(stamp_ns)
        for column, index in enumerate(self._kept):
            try:
                self._cells.append(csv_cells.parse_value(row[index], self._mark))
            except ValueError:
                self._cells.append(math.nan)
                self._unreadable.setdefault(column, self._not_a_number(number, index, row))

    def table(self) -> Table:
        skipped, warnings = self._skipped_lines, []
        if len(skipped) > len(self._stamps_ns):
            raise InputError(
                f"{self._path}, line {skipped[0]}: a row needs the header's {self._width} columns, and a "
                "time in seconds (12.345) or as an ISO date (2025-01-31T12:00:00.345Z). Most rows do not."
            )
        if skipped:
            warnings.append(
                f"{self._path}: skipped {len(skipped)} row(s) that are cut short or have no time, "
                f"the first on line {skipped[0]}."
            )
        return Table(
            self._path,
            [name for name, _ in self._named],
            [unit for _, unit in self._named],
            np.array(self._stamps_ns, dtype=np.int64),
            np.array(self._cells).reshape(len(self._stamps_ns), len(self._kept)),
            self._unreadable,
            warnings,
        )

    def _stamp_ns(self, number: int, row: list[str]) -> int | None:
        cell = row[self._time]
        try:
            stamp_ns = csv_cells.parse_stamp_ns(cell, self._mark, self._time_unit)
            stamp_ns += 0 if self._nanoseconds is None else int(row[self._nanoseconds])
        except ValueError:
            if is_number(cell) and self._nanoseconds is None:
                raise InputError(self._not_a_number(number, self._time, row)) from None
            return None
        if abs(stamp_ns) >= 2**62:
            raise InputError(
                f"{self._path}, line {number}: the time {cell[:40]} is out of range. "
                "Give the time in seconds, or name its unit in the header, as in 't (ns)'."
            )
        return stamp_ns

    def _not_a_number(self, number: int, index: int, row: list[str]) -> str:
        return (
            f"{self._path}, line {number}, column {index + 1}: {row[index][:40]!r} is not a number like the "
            f"others. Write it as -1234{self._mark}5, or leave it empty."
        )


def _columns(header: list[str], first_rows: list[list[str]]) -> list[tuple[str, str]]:
    """Names and units. A last column `data` stands for as many as most rows have."""
    named = [name_and_unit(cell[:200]) for cell in header]
    while not named[-1][0]:
        named.pop()
    if named[-1][0] == "data":
        rows = [row for row in first_rows if sum(map(is_number, row)) > len(named) - 1]
        widths = [max(index for index, cell in enumerate(row) if cell) + 1 for row in rows]
        width = max(sorted(widths, reverse=True), key=widths.count, default=len(named))
        named[-1:] = [(f"data_{index}", named[-1][1]) for index in range(width - len(named) + 1)]
    return named
