"""Mistakes in a table's times that only show over many rows."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.csv.clock import Clock
from cr_gp_estimator.recordings.csv.sheet import Request
from cr_gp_estimator.recordings.csv.table import Table
from cr_gp_estimator.recordings.recording import EPOCH_S

_FEWEST_ROWS = 10
_SLOW_S, _TOO_SLOW_S = 1.0, 2.0


def checked_stamps_ns(
    table: Table, request: Request, clock: Clock, kept: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """The stamps of the `kept` rows, on the recording's clock."""
    stamps_ns = table.stamps_ns[kept]
    if clock.column and not clock.fraction and len(stamps_ns) >= _FEWEST_ROWS:
        if (np.diff(stamps_ns) < 0).any():
            stamps_ns = _padded(table, clock.column.index, kept, warnings)
        if clock.unit_ns is None:
            _check_unit(table, request, clock.column.label, stamps_ns, warnings)
    return stamps_ns + round(request.source.time_shift_s * 1e6) * 1000


def _padded(table: Table, index: int, kept: np.ndarray, warnings: list[str]) -> np.ndarray:
    """Printing seconds, a point and nanoseconds as two integers turns 5.026 s into 5.26000000."""
    stamps_ns, lines, page = table.stamps_ns[kept], table.lines[kept], table.sheet.page
    mended_ns = []
    for line in lines:
        seconds, _, fraction = "".join(page.row(line - 1)[index : index + 1]).partition(
            table.sheet.decimal_mark
        )
        is_integer = fraction == "0" or (fraction.isdecimal() and fraction[0] != "0")
        if not (seconds.isdecimal() and len(seconds) <= 10 and is_integer and len(fraction) <= 9):
            return stamps_ns
        mended_ns.append(min(int(seconds) * 10**9 + int(fraction), 2**62))
    steps_ns = np.diff(mended_ns)
    if (steps_ns < 0).any() or np.median(steps_ns) < 1e5:
        return stamps_ns
    warnings.append(
        f"{table.sheet.path}: time steps backwards on line {lines[1:][np.diff(stamps_ns) < 0][0]}, because "
        "the nanoseconds after the point lack their leading zeros. They were put back. Have the logger "
        "print nine digits."
    )
    return np.array(mended_ns, dtype=np.int64)


def _check_unit(
    table: Table, request: Request, label: str, stamps_ns: np.ndarray, warnings: list[str]
) -> None:
    """No unit is stated, so it is seconds, unless that puts the rows implausibly far apart."""
    steps_s = np.diff(np.unique(stamps_ns)) / 1e9
    step_s = float(np.median(steps_s)) if len(steps_s) >= _FEWEST_ROWS - 1 else 0.0
    if step_s < _SLOW_S or (stamps_ns[0] > EPOCH_S * 1e9 and step_s < 500):
        return
    unit = "ms" if step_s < 500 else "us" if step_s < 5e5 else "ns"
    doubt = (
        f"{table.sheet.path}: '{label}' has no unit, and as seconds it puts the rows {step_s:g} s apart. "
        f"Name its unit in the header, as '{label} ({unit})' or '{label} (s)', or with "
        f"{request.flag('units', f'[{unit}]')}"
    )
    if step_s >= _TOO_SLOW_S:
        raise InputError(doubt)
    if len(steps_s) >= 5 * _FEWEST_ROWS:
        warnings.append(doubt)
