"""Which column of a table is the time, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.csv.cells import is_date, parse_stamp_ns, plain_name
from cr_gp_estimator.recordings.csv.header import Column, Row
from cr_gp_estimator.recordings.csv.layouts.plain import NUMBERED
from cr_gp_estimator.recordings.csv.names import time_owner, time_rank
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, listed
from cr_gp_estimator.recordings.csv.units import TIME, is_stated, parse_unit

_SECONDS = re.compile(r"(|.+_)(?:s|secs?|seconds)")
_FRACTIONS_NS = {
    **dict.fromkeys(("ns", "nsec", "nsecs", "nanosec", "nanosecs", "nanoseconds"), 1),
    **dict.fromkeys(("us", "usec", "usecs", "microseconds"), 1000),
}
_FRAMES = ("frame", "frame_number", "frame_no")
_NAMED_UNITS = ("millis", "micros", "ms", "milliseconds", "microseconds")
_SAME_NS = 1000


@dataclass(frozen=True)
class Clock:
    column: Column | None  # None where the rows are counted
    unit_ns: Decimal | None = None  # None for seconds, or a date in whichever unit its size suggests
    fraction: Column | None = None  # what is left of a second, in a column of their own
    fraction_ns: int = 1
    first_frame: int = 0

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.column, self.fraction) if column]

    def stamp_ns(self, row: Row, count: int, mark: str) -> int:
        """Raises ValueError or IndexError for a row without a time. `count` rows came before it."""
        if self.column is None:
            return round(count * (self.unit_ns or 0))
        stamp_ns = parse_stamp_ns(row[self.column.index], mark, self.unit_ns)
        if self.fraction:
            stamp_ns += int(row[self.fraction.index]) * self.fraction_ns
        return stamp_ns - round(self.first_frame * (self.unit_ns or 0))

    def describe(self) -> str:
        names = " and ".join(column.label for column in self.columns) or "the count of rows"
        if self.unit_ns is None or self.fraction:
            return names
        unit = {10**9: "s", 10**6: "ms", 10**3: "us", 1: "ns"}.get(self.unit_ns)  # type: ignore[call-overload]
        is_time = unit and self.column and self.column.name not in _FRAMES
        return f"{names} in {unit}" if is_time else f"{names} at {float(10**9 / self.unit_ns):g} Hz"


def choose_clock(sheet: Sheet, request: Request, body: str, warnings: list[str]) -> Clock:
    source, header = request.source, sheet.header
    columns = [column for column in header.columns if column.body in ("", body)]
    chosen = sheet.column(source.time_column, columns) if source.time_column else None
    pairs = _pairs(sheet, columns)
    fractions = [pair.fraction for pair in pairs.values()]
    named = [c for c in columns if c in pairs or (time_rank(c.name) is not None and c not in fractions)]
    if rate_hz := source.rate_hz or (None if chosen or named else header.rate_hz):
        chosen = chosen or next((column for column in columns if column.name in _FRAMES), None)
        return Clock(chosen, 10**9 / Decimal(str(rate_hz)), first_frame=header.first_frame)
    if chosen:
        return pairs.get(chosen) or _clock(sheet, request, chosen)
    if not named:
        raise InputError(_no_time(sheet, request, columns))
    own = [column for column in named if body and time_owner(column) == body]
    # Another body's stamp is not this one's, but `host_time` is no body's.
    named = own or [c for c in named if not (body and time_owner(c) and time_rank(c.name) == 0)] or named
    named = [column for column in named if _has_time_unit(column)] or named
    return _best(
        sheet, request, [pairs.get(column) or _clock(sheet, request, column) for column in named], warnings
    )


def _has_time_unit(column: Column) -> bool:
    unit = parse_unit(column.unit)
    return not is_stated(column.unit) or (unit is not None and unit.dimension == TIME)


def _pairs(sheet: Sheet, columns: Sequence[Column]) -> dict[Column, Clock]:
    """Whole seconds with the rest in another column, such as `stamp.sec` and `stamp.nanosec`."""
    pairs, labels = {}, {plain_name(column.label): column for column in columns}
    for label, column in labels.items():
        if not (seconds := _SECONDS.fullmatch(label)) or label == "s":
            continue
        for word, fraction_ns in _FRACTIONS_NS.items():
            if other := labels.get(seconds[1] + word):
                rows = [row for row in sheet.first_rows if len(row) > max(column.index, other.index)]
                whole = [
                    row[column.index].isdecimal()
                    and len(row[other.index]) <= len(str(10**9 // fraction_ns)) - 1
                    for row in rows
                ]
                if 2 * sum(whole) >= len(whole):  # Otherwise each is the whole time, in its own unit.
                    pairs[column] = Clock(column, Decimal(10**9), other, fraction_ns)
    return pairs


def _clock(sheet: Sheet, request: Request, column: Column) -> Clock:
    if any(is_date("".join(row[column.index : column.index + 1])) for row in sheet.first_rows):
        return Clock(column)
    stated = request.stated_unit(TIME)
    if not stated and not _has_time_unit(column):
        raise InputError(
            f"{sheet.path}: the time '{column.label}' is in '{column.unit}'. Give it in s, ms, us or ns."
        )
    unit = parse_unit(stated or column.unit or (column.name if column.name in _NAMED_UNITS else ""))
    return Clock(column, Decimal(round(unit.scale * 1e9)) if unit else None)


def _best(sheet: Sheet, request: Request, clocks: list[Clock], warnings: list[str]) -> Clock:
    if len(clocks) == 1:
        return clocks[0]
    stamps_ns = {clock: _first_stamps_ns(sheet, clock) for clock in clocks}
    running = [clock for clock in clocks if _runs(stamps_ns[clock])] or clocks
    best, *rivals = [clock for clock in running if _rank(clock) == min(map(_rank, running))]
    for rival in rivals:
        one, other = stamps_ns[best], stamps_ns[rival]
        if len(one) != len(other) or (np.abs(one - other) > _SAME_NS).any():
            raise InputError(
                f"{sheet.path}: the columns '{best.columns[0].label}' and '{rival.columns[0].label}' could "
                f"both be the time. Choose one, as with {request.flag('time_column', best.columns[0].label)}"
            )
    warnings += [
        f"{sheet.path}: '{clock.columns[0].label}' does not advance, so '{best.columns[0].label}' is the "
        "time."
        for clock in clocks
        if _rank(clock) < _rank(best) and len(stamps_ns[clock])
    ]
    return best


def _rank(clock: Clock) -> int:
    """Best first. Seconds with nanoseconds beside them are most likely a message's own stamp too."""
    rank = time_rank(clock.columns[0].name)
    return 0 if rank == 0 else 1 if clock.fraction else 2 + (rank or 0)


def _first_stamps_ns(sheet: Sheet, clock: Clock) -> np.ndarray:
    stamps_ns = []
    for row in sheet.first_rows:
        try:
            stamps_ns.append(min(max(clock.stamp_ns(row, 0, sheet.decimal_mark), -(2**61)), 2**61))
        except (ValueError, IndexError):
            continue
    return np.array(stamps_ns, dtype=np.int64)


def _runs(stamps_ns: np.ndarray) -> bool:
    """Whether it moves one way, unlike a temperature or a stamp that was never set."""
    steps = np.sign(np.diff(stamps_ns))
    return len(stamps_ns) == 1 or abs(steps.sum()) > max(0.8 * np.count_nonzero(steps), 0.1 * len(steps))


def _no_time(sheet: Sheet, request: Request, columns: Sequence[Column]) -> str:
    if sheet.header.layout == NUMBERED:
        return (
            f"{sheet.path} has no header row. Put one above the numbers, such as t,x,y,z,qx,qy,qz,qw for a "
            f"pose or t,wx,wy,wz for a gyro, or give the columns' numbers, as with "
            f"{request.flag('time_column', '1')} {request.flag('columns', '[2,3,4]')}"
        )
    counted = "frame numbers" if any(column.name in _FRAMES for column in columns) else "rows"
    return (
        f"{sheet.path} has no time column among {listed(columns)}. Name it with "
        f"{request.flag('time_column', 'COLUMN')}, or say how many {counted} make a second with "
        f"{request.flag('rate_hz', 'RATE')}"
    )
