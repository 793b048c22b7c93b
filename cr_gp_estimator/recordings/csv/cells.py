"""Numbers, times and column names as they are spelt in CSV cells."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from decimal import Decimal

_SUFFIX_UNITS = (
    "s|ms|us|ns|msec|usec|millis|micros|seconds|milliseconds|microseconds|m|mm|cm|um|meters|metres|inch|"
    "deg|degrees|rad|dps|rps|mps|mps2|g|n|nm|(?:m|mm|rad|deg)(?:[_/]|_per_)(?:s2?|sec|m|mm)|1[_/]mm?"
)
_UNIT = re.compile(rf"\s*[(\[]([^(\[]*)[)\]]$|(?: in |[_ /]+)({_SUFFIX_UNITS})$", re.IGNORECASE)
_INDEX = re.compile(r"(?<=\S)\[(\d+)\]")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "#num!", "#div/0!", "#value!"}
_NUMBER = re.compile(r"['=\"]*[-+−]?[\d.,]*\d[.,]?([eE][-+−]?\d+)?\"?")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}([, '’]\d{3})+\.\d+"),
    ",": re.compile(r"[-+]?\d{1,3}([. '’]\d{3})+,\d+"),
}
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:[.,](\d+))? ?(Z|[+-]\d\d:\d\d)?")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def name_and_unit(cell: str) -> tuple[str, str]:
    """`Pose.Position.X [mm]` gives `pose_position_x` and `mm`."""
    cell = _INDEX.sub(r"_\1", cell[:200].strip("#%'\u200b "))
    match = _UNIT.search(cell)
    unit = (match[1] or match[2] or "").replace("_per_", "/").replace("_", "/").strip() if match else ""
    return plain_name(cell[: match.start()] if match else cell).removeprefix("field_"), unit


def plain_name(text: str) -> str:
    """Lower-case words joined by `_`, whether they were set apart by signs or by capitals."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", text))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return len(cell) < 100 and _NUMBER.fullmatch(cell) is not None


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that most of these cells use."""
    marks = ["," if c.rfind(",") > c.rfind(".") else "." for c in cells if is_number(c) and {*c} & {",", "."}]
    return max(".,", key=marks.count)


def parse_value(cell: str, mark: str) -> float:
    """NaN for a missing value. Raises ValueError for text."""
    if mark == ".":
        try:
            return float(cell)
        except ValueError:
            pass
    return math.nan if cell.casefold() in _MISSING else float(_plain(cell, mark))


def parse_stamp_ns(cell: str, mark: str, unit_ns: Decimal | None = None) -> int:
    """A number or an ISO date, exactly. Raises ValueError for anything else."""
    if date := _DATE.fullmatch(cell):
        zone = (date[4] or "Z").replace("Z", "+00:00")
        seconds = (datetime.fromisoformat(f"{date[1]}T{date[2]}{zone}") - _UNIX_EPOCH) // timedelta(seconds=1)
        return seconds * 10**9 + int((date[3] or "").ljust(9, "0")[:9])
    text = _plain(cell, mark)
    if not math.isfinite(float(text)):
        raise ValueError(cell)
    value = Decimal(text) if float(text) else Decimal(0)
    return round(value * (unit_ns or _epoch_unit_ns(value)))


def format_stamp(stamp_ns: int) -> str:
    """Seconds with all nine decimals, which a float cannot hold for an epoch stamp."""
    seconds, nanoseconds = divmod(abs(stamp_ns), 10**9)
    return f"{'-' if stamp_ns < 0 else ''}{seconds}.{nanoseconds:09d}"


def _plain(cell: str, mark: str) -> str:
    """A number as Python spells it. In a file of 1.5, a cell of 1,234 could mean two things."""
    cell = unicodedata.normalize("NFKC", cell).strip("'=\"\u200b").replace("−", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    if mark not in cell and _THOUSANDS_OR_DECIMAL.fullmatch(cell):
        raise ValueError(cell)
    return cell.replace(",", ".")


def _epoch_unit_ns(stamp: Decimal) -> int:
    """Seconds, unless the number is a date between 2001 and 2096 in ms, us or ns."""
    if stamp < 10**12:
        return 10**9
    return next((unit for unit in (10**6, 10**3, 1) if 10**18 <= stamp * unit < 4 * 10**18), 10**9)
