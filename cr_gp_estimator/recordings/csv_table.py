"""A table of stamped numbers, read from a CSV file however a person or a spreadsheet saved it."""

from __future__ import annotations

import csv
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.files import read_text

MAX_FILE_BYTES = 1_000_000_000

_HEAD_LINES = 200
_DELIMITERS = ",;\t| "
# In order of preference: a message's own stamp is better than the time at which it was logged.
_TIME_NAMES = (
    "header_stamp",
    "stamp",
    "t",
    "timestamp",
    "time_stamp",
    "time",
    "header_stamp_sec",
    "sec",
    "secs",
)
_NANOSECOND_NAMES = ("header_stamp_nanosec", "nanosec", "nsec", "nsecs")
_NS_PER = {"s": 10**9, "sec": 10**9, "seconds": 10**9, "ms": 10**6, "us": 10**3, "μs": 10**3, "ns": 1}
_SI_PER = {"mm": 1e-3, "cm": 1e-2, "mm/s": 1e-3, "cm/s": 1e-2, "1/mm": 1e3, "rad/mm": 1e3, "mrad/s": 1e-3}
_SI_PER |= dict.fromkeys(("deg", "°", "deg/s", "°/s", "dps", "deg/m"), math.pi / 180)
_SI_PER |= dict.fromkeys(("m", "m/s", "rad", "rad/s", "1/m", "rad/m", "1", "-", ""), 1.0)
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$|[_ ](s|ms|us|ns|m|mm|cm|deg|dps|(?:m|mm|rad|deg)[_/]s)$")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "#num!", "#div/0!", "#value!"}
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[+-]\d\d:\d\d)?")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


@dataclass(frozen=True)
class Table:
    """The rows of a file, in the file's order. A missing value is NaN."""

    path: Path
    columns: list[
        str
    ]  # Lower case, without units or the time. The paper's `data` becomes data_0, data_1, ...
    units: list[str]
    stamps_ns: np.ndarray  # [M] int64
    cells: np.ndarray  # [M, columns]
    warnings: list[str]
    unreadable: dict[int, str]  # Text only matters in a column that somebody asks for.

    def values(self, columns: list[str]) -> np.ndarray:
        """The named columns, in SI units."""
        indices = [self.columns.index(name) for name in columns]
        for name, index in zip(columns, indices, strict=True):
            if self.columns.count(name) > 1:
                raise InputError(f"{self.path}: two columns are named '{name}'. Rename or remove one.")
            if self.units[index] not in _SI_PER:
                raise InputError(
                    f"{self.path}: column '{name}' is in '{self.units[index]}', an unknown unit. "
                    "Convert it to metres, radians and seconds, and change the header to match."
                )
            if index in self.unreadable:
                raise InputError(self.unreadable[index])
        return self.cells[:, indices] * [_SI_PER[self.units[index]] for index in indices]


def read_table(path: Path) -> Table:
    """Read a file with a header row that names a time column."""
    text = read_text(path, MAX_FILE_BYTES)
    head = list(itertools.islice(_lines(text), _HEAD_LINES))
    header_index, delimiter = _find_header(path, head)
    try:
        header, *first_rows = (_split(line, delimiter) for line in head[header_index:])
        parser = _RowParser(path, header, first_rows)
        for number, line in enumerate(_lines(text), start=1):
            if number > header_index + 1:
                parser.add(number, _split(line, delimiter))
    except csv.Error as error:
        raise InputError(f"{path} is not a readable CSV file ({error}). Export it again.") from None
    return parser.table()


def format_stamp(stamp_ns: int) -> str:
    """Seconds with all nine decimals, which a float cannot hold for an epoch stamp."""
    seconds, nanoseconds = divmod(abs(stamp_ns), 10**9)
    return f"{'-' if stamp_ns < 0 else ''}{seconds}.{nanoseconds:09d}"


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"^.*", text, re.MULTILINE))


def _split(line: str, delimiter: str) -> list[str]:
    line = line.strip("\ufeff\x1a")
    if delimiter == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def _name_and_unit(cell: str) -> tuple[str, str]:
    cell = cell.strip("#%'\u200b ").casefold()
    match = _UNIT.search(cell)
    unit = (match[1] or match[2] or "").replace("_", "/").replace(" ", "") if match else ""
    name = re.sub(r"[\W_]+", "_", cell[: match.start()] if match else cell).strip("_")
    return name.removeprefix("field_"), unit


def _find_header(path: Path, head: list[str]) -> tuple[int, str]:
    """The line that names a time column and most columns beside it, and its delimiter."""
    best = (1, 0, "")
    for index, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = _split(line[:10_000].lstrip("# "), delimiter)
            names = [_name_and_unit(cell)[0] for cell in cells if cell and not _is_number(cell)]
            if any(name in _TIME_NAMES for name in names) and _has_rows(head[index + 1 :], delimiter):
                best = max(best, (len(names), -index, delimiter))
                break
    if best[2]:
        head[-best[1]] = head[-best[1]].removeprefix("#")
        return -best[1], best[2]
    if not any(line.strip() for line in head):
        raise InputError(f"{path} is empty. Record it again, or remove it.")
    raise InputError(
        f"{path} has no header row with a time column. Put one above the numbers, "
        "such as t,x,y,z,qx,qy,qz,qw for a pose or t,wx,wy,wz for a gyro."
    )


def _has_rows(lines: list[str], delimiter: str) -> bool:
    """Tell a header from a title that mentions time: what follows splits the same way, if anything does."""
    rows = [line for line in lines if line.strip()]
    return not rows or any(sum(map(_is_number, _split(row[:10_000], delimiter))) > 1 for row in rows)


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"['=\"]*[-+−]?[\d.,]*\d[.,]?([eE][-+−]?\d+)?\"?", cell) is not None


class _RowParser:
    """Turns the rows below one header into arrays."""

    def __init__(self, path: Path, header: list[str], first_rows: list[list[str]]) -> None:
        self._path = path
        self._header = header
        named = [_name_and_unit(cell) for cell in header]
        while not named[-1][0]:
            named.pop()
        if named[-1][0] == "data":
            widths = [
                len(_without_trailing_blanks(row)) for row in first_rows if sum(map(_is_number, row)) > 1
            ]
            width = max(set(widths), key=widths.count, default=len(named))
            named[-1:] = [(f"data_{index}", "") for index in range(width - len(named) + 1)]
        names = [name for name, _ in named]
        self._width = len(names)
        self._time = names.index(next(name for name in _TIME_NAMES if name in names))
        self._time_unit = named[self._time][1]
        if self._time_unit and self._time_unit not in _NS_PER:
            raise InputError(
                f"{path}: the time is in '{self._time_unit}', an unknown unit. Use s, ms, us or ns."
            )
        whole_seconds = names[self._time].endswith(("sec", "secs"))
        self._nanoseconds = next(
            (names.index(n) for n in _NANOSECOND_NAMES if n in names and whole_seconds), None
        )
        self._kept = [i for i, name in enumerate(names) if name and i not in (self._time, self._nanoseconds)]
        self._named = [named[index] for index in self._kept]
        numbers = [cell for row in first_rows for cell in row if _is_number(cell)]
        self._decimal_comma = 2 * sum(c.rfind(",") > c.rfind(".") for c in numbers) > sum(
            "," in c or "." in c for c in numbers
        )
        self._stamps_ns, self._cells = array("q"), array("d")
        self._unreadable: dict[int, str] = {}
        self._skipped_lines: list[int] = []
        self._short_line: int | None = None

    def add(self, number: int, row: list[str]) -> None:
        if not any(row) or row[0].startswith("#") or row == self._header:
            return
        stamp_ns = self._stamp_ns(number, row)
        if stamp_ns is None:
            self._skipped_lines.append(number)
            return
        if self._short_line is not None:
            raise InputError(
                f"{self._path}, line {self._short_line}: fewer than the {self._width} columns of the other rows. "
                "Complete the row or remove it."
            )
        if len(row) < self._width:
            self._short_line = number  # Forgiven on the last line, where a crash leaves one.
            return
        if any(row[self._width :]):
            raise InputError(
                f"{self._path}, line {number}: more than the {self._width} columns of the header. "
                "If the numbers have decimal commas, separate the columns with semicolons."
            )
        self._stamps_ns.append(stamp_ns)
        self._cells.extend(
            [self._value(number, column, row[index]) for column, index in enumerate(self._kept)]
        )

    def table(self) -> Table:
        warnings = []
        if self._skipped_lines and len(self._skipped_lines) > len(self._stamps_ns):
            raise InputError(
                f"{self._path}, line {self._skipped_lines[0]}: the time cannot be read. "
                "Give it in seconds (12.345) or as an ISO date (2025-01-31T12:00:00.345Z)."
            )
        if self._skipped_lines:
            warnings.append(
                f"{self._path}: skipped {len(self._skipped_lines)} row(s) without a time, "
                f"the first on line {self._skipped_lines[0]}."
            )
        if self._short_line is not None:
            warnings.append(f"{self._path}: skipped line {self._short_line}, which is cut short.")
        return Table(
            self._path,
            [name for name, _ in self._named],
            [unit for _, unit in self._named],
            np.array(self._stamps_ns, dtype=np.int64),
            np.array(self._cells).reshape(len(self._stamps_ns), len(self._kept)),
            warnings,
            self._unreadable,
        )

    def _plain(self, cell: str) -> str:
        """A number as Python spells it. The file's other mark passes only where it plainly groups thousands."""
        cell = cell.strip("'=\"\u200b").replace("−", "-")
        decimal, grouping = ",." if self._decimal_comma else ".,"
        if re.fullmatch(rf"[-+]?\d{{1,3}}([{grouping} '’\u00a0\u202f]\d{{3}})+[{decimal}]\d+", cell):
            cell = re.sub(rf"[^-\d{decimal}]", "", cell)
        if grouping in cell:
            raise ValueError(cell)
        return cell.replace(",", ".")

    def _value(self, number: int, column: int, cell: str) -> float:
        if not self._decimal_comma:
            try:
                return float(cell)
            except ValueError:
                pass
        try:
            return float(self._plain(cell))
        except ValueError:
            if cell.casefold() not in _MISSING and column not in self._unreadable:
                self._unreadable[column] = self._not_a_number(number, self._named[column][0], cell)
            return math.nan

    def _not_a_number(self, number: int, column: str, cell: str) -> str:
        example = "1234,5" if self._decimal_comma else "1234.5"
        return (
            f"{self._path}, line {number}: {cell[:40]!r} in column '{column}' is not a number like the others. "
            f"Write it as {example}, or leave it empty."
        )

    def _stamp_ns(self, number: int, row: list[str]) -> int | None:
        cell = row[self._time] if self._time < len(row) else ""
        try:
            if date := _DATE.fullmatch(cell):
                moment = datetime.fromisoformat(
                    f"{date[1]}T{date[2]}{(date[4] or 'Z').replace('Z', '+00:00')}"
                )
                seconds = (moment - _UNIX_EPOCH) // timedelta(seconds=1)
                stamp_ns = seconds * 10**9 + int((date[3] or "").ljust(9, "0")[:9])
            else:
                value = Decimal(self._plain(cell))
                if not math.isfinite(value):
                    return None
                stamp_ns = round(value * (_NS_PER.get(self._time_unit) or _epoch_unit_ns(value)))
            if self._nanoseconds is not None:
                stamp_ns += int(row[self._nanoseconds])
        except (ArithmeticError, ValueError, IndexError):
            if _is_number(cell) and len(row) >= self._width:
                raise InputError(self._not_a_number(number, self._header[self._time], cell)) from None
            return None
        if abs(stamp_ns) >= 2**62:
            raise InputError(
                f"{self._path}, line {number}: the time {cell[:40]} is out of range. "
                "Give the time in seconds, or name its unit in the header, as in 't (ns)'."
            )
        return stamp_ns


def _epoch_unit_ns(stamp: Decimal) -> int:
    """Seconds, unless the number is a date between 2001 and 2096 in ms, us or ns."""
    return next((unit for unit in (10**6, 10**3, 1) if 10**18 <= stamp * unit < 4 * 10**18), 10**9)


def _without_trailing_blanks(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]
