"""What the top of a file says about the rows below it, in the same terms for every layout."""

from __future__ import annotations

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from cr_gp_estimator.recordings.csv.cells import is_number, name_and_unit

HEAD_LINES = 200

_MAX_LINE = 120_000  # under the csv module's limit for one cell

Row = list[str]


@dataclass(frozen=True)
class Column:
    index: int
    label: str  # as the file has it, for messages
    name: str  # in lower case; a vendor's layout gives the plain name, such as `qw` for `Q0`
    unit: str = ""
    body: str = ""  # where the layout says whose it is


@dataclass(frozen=True)
class Header:
    layout: str
    columns: Sequence[Column]
    rows: slice  # of the file's lines
    width: int | None = None  # of every whole row; None where a tool writes rows of several lengths
    rate_hz: float | None = None  # of the column `frame`
    first_frame: int = 0  # the one at time 0
    rotation: str = ""  # what the layout's three angles mean
    rotation_is_assumed: bool = False
    aligned: Callable[[Row], Row] | None = None  # moves a row's cells to their columns


@dataclass(frozen=True)
class Page:
    """A file's lines under one guess at its delimiter, and what is sought in it."""

    lines: Sequence[str]
    delimiter: str
    body: str = ""
    message_types: Sequence[str] = ()

    def row(self, index: int) -> Row:
        line = self.lines[index][:_MAX_LINE].strip("\ufeff\x1a") if index < len(self.lines) else ""
        if self.delimiter == " ":
            return line.split()
        if '"' in line:
            cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [cell.strip() for cell in cells]

    @cached_property
    def head(self) -> list[Row]:
        return [self.row(index) for index in range(min(len(self.lines), HEAD_LINES))]

    @cached_property
    def first_numbers(self) -> int | None:
        """The first row that is mostly numbers."""
        return next((index for index, row in enumerate(self.head) if is_numbers(row)), None)


def is_numbers(row: Row) -> bool:
    count = sum(map(is_number, row))
    return count > 1 and 2 * count > sum(map(bool, row)) and not row[0].startswith("#")


def trimmed(row: Row) -> Row:
    """Without the empty cells with which spreadsheets pad a row."""
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def labelled(labels: Sequence[str]) -> list[Column]:
    """Columns whose labels say what they are."""
    return [Column(index, label, *name_and_unit(label)) for index, label in enumerate(labels)]
