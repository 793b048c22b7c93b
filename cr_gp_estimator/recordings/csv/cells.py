"""Numbers, times and column names as they are spelt in CSV cells."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from decimal import Decimal

NS_PER = {"s": 10**9, "sec": 10**9, "seconds": 10**9, "ms": 10**6, "us": 10**3, "μs": 10**3, "ns": 1}
SI_PER = {
    **dict.fromkeys(("m", "m/s", "rad", "rad/s", "1/m", "rad/m", "1", "-", ""), 1.0),
    **dict.fromkeys(("mm", "mm/s", "mrad/s"), 1e-3),
    **dict.fromkeys(("cm", "cm/s"), 1e-2),
    **dict.fromkeys(("1/mm", "rad/mm"), 1e3),
    **dict.fromkeys(("deg/s", "°/s", "dps", "deg/m"), math.pi / 180),
}

_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$|[_ ](s|ms|us|ns|m|mm|cm|deg|dps|(?:m|mm|rad|deg)[_/]s)$")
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
    cell = cell.strip("#%'\u200b ").casefold()
    match = _UNIT.search(cell)
    unit = (match[1] or match[2] or "").replace("_", "/").replace(" ", "") if match else ""
    name = re.sub(r"[\W_]+", "_", cell[: match.start()] if match else cell).strip("_")
    return name.removeprefix("field_"), unit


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


def parse_stamp_ns(cell: str, mark: str, unit: str = "") -> int:
    """A number or an ISO date, exactly. Raises ValueError for anything else."""
    if date := _DATE.fullmatch(cell):
        zone = (date[4] or "Z").replace("Z", "+00:00")
        seconds = (datetime.fromisoformat(f"{date[1]}T{date[2]}{zone}") - _UNIX_EPOCH) // timedelta(seconds=1)
        return seconds * 10**9 + int((date[3] or "").ljust(9, "0")[:9])
    text = _plain(cell, mark)
    if not math.isfinite(float(text)):
        raise ValueError(cell)
    value = Decimal(text) if float(text) else Decimal(0)
    return round(value * (NS_PER.get(unit) or _epoch_unit_ns(value)))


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
