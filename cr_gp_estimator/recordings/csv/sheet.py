"""An open file of rows under a header, and what one sensor or reference asks of it."""

from __future__ import annotations

import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cr_gp_estimator.configuration.sources import Source
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import read_text
from cr_gp_estimator.recordings.csv.cells import decimal_mark, name_and_unit
from cr_gp_estimator.recordings.csv.header import HEAD_LINES, Column, Header, Page, Row
from cr_gp_estimator.recordings.csv.layouts import find_header
from cr_gp_estimator.recordings.csv.names import same_name
from cr_gp_estimator.recordings.csv.units import Dimension, parse_unit

MAX_FILE_BYTES = 1_000_000_000


@dataclass(frozen=True)
class Request:
    """Who reads a file, and what the configuration says about it."""

    name: str = "NAME"
    source: Source = Source()  # noqa: RUF009 (it is frozen)
    section: str = "sensors"

    def flag(self, key: str, value: str) -> str:
        """The flag that would change one of the source's settings."""
        return "--set " + shlex.quote(f"{self.section}.{self.name}.source.{key}={value}")

    def stated_unit(self, dimension: Dimension) -> str:
        """The one of the source's units that is of this kind, if any."""
        units = ((text, parse_unit(text)) for text in self.source.units or ())
        return next((text for text, unit in units if unit and unit.dimension == dimension), "")


@dataclass(frozen=True)
class Sheet:
    path: Path
    page: Page
    header: Header

    def rows(self, empty: bool = False) -> Iterator[tuple[int, Row]]:
        """Each row and its line, but for comments and the header again. `empty` keeps blank rows too."""
        page, aligned, lines = self.page, self.header.aligned, range(len(self.page.lines))[self.header.rows]
        above = {page.lines[index].strip("\ufeff") for index in range(min(lines.start, HEAD_LINES))}
        for index in lines:
            row = page.row(index)
            is_row = any(row) or (empty and len(row) > 1)
            if is_row and not _is_comment(row) and page.lines[index].strip("\ufeff") not in above:
                yield index + 1, aligned(row) if aligned else row

    @cached_property
    def first_rows(self) -> list[Row]:
        return [row for _, row in itertools.islice(self.rows(), HEAD_LINES)]

    @cached_property
    def decimal_mark(self) -> str:
        return decimal_mark(cell for row in self.first_rows for cell in row[:100])

    def column(self, wanted: str, among: Sequence[Column] | None = None) -> Column:
        """The column that a user named by its label, with or without the unit, or by its number."""
        among = self.header.columns if among is None else among
        found = [column for column in among if column.label == wanted]
        found = found or [column for column in among if same_name(column.label, wanted)]
        found = found or [c for c in among if c.name and same_name(c.name, name_and_unit(wanted)[0])]
        found = found or [column for column in among if str(column.index + 1) == wanted]
        if len(found) > 1:
            raise InputError(
                f"{self.path}: columns {found[0].index + 1} and {found[1].index + 1} are both named "
                f"'{wanted}'. Rename one, or give its number in place of its name."
            )
        if not found:
            raise InputError(f"{self.path} has no column '{wanted}'. It has: {listed(among)}.")
        return found[0]


def open_sheet(path: Path, body: str = "", message_types: Sequence[str] = ()) -> Sheet:
    """`body` and `message_types` settle which part of a file is meant, or what it holds without saying."""
    text = read_text(path, MAX_FILE_BYTES)
    if not text or text.isspace():
        raise InputError(f"{path} is empty. Record it again, or remove it.")
    found = find_header(text.split("\n"), body, message_types)
    if found is None:
        raise InputError(
            f"{path} has no header row above rows of numbers. Give it one such as t,x,y,z,qx,qy,qz,qw for a "
            "pose or t,wx,wy,wz for a gyro."
        )
    return Sheet(path, *found)


def listed(columns: Sequence[Column], at_most: int = 24) -> str:
    labels = [column.label[:60] for column in columns if column.label]
    return ", ".join(labels[:at_most]) + (", ..." if len(labels) > at_most else "")


def _is_comment(row: Row) -> bool:
    return row[0] == "#" or row[0].startswith("# ")
