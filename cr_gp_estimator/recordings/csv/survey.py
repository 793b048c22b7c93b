"""What a table holds, whoever might read it."""

from __future__ import annotations

from pathlib import Path

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.csv import rows
from cr_gp_estimator.recordings.csv.clock import choose_clock
from cr_gp_estimator.recordings.csv.offers import Part, offers
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, listed, open_sheet
from cr_gp_estimator.recordings.csv.table import table_of
from cr_gp_estimator.recordings.csv.units import is_stated
from cr_gp_estimator.recordings.streams import describe_stamps
from cr_gp_estimator.sensors.quantities import ORIENTATION, QUANTITIES

_MOST_BODIES = 24


def survey(path: Path) -> list[str]:
    """Lines of text: its layout, then its times and what its columns could be."""
    try:
        sheet = open_sheet(path)
    except InputError as error:
        return ["cannot be read", str(error)]
    bodies = _bodies(sheet)
    lines = [sheet.header.layout, *_times(sheet, next(iter(bodies), ""))]
    for body, by_columns in list(bodies.items())[:_MOST_BODIES]:
        found = (f"{' or '.join(meanings)} in {columns}" for columns, meanings in by_columns.items())
        lines += [f"body '{body}': {'; '.join(found)}"] if body else found
    if len(bodies) > _MOST_BODIES:
        lines.append(f"and {len(bodies) - _MOST_BODIES} more bodies")
    return lines if bodies else [*lines, f"columns {listed(sheet.header.columns)}"]


def _bodies(sheet: Sheet) -> dict[str, dict[str, list[str]]]:
    """For each body, the quantities that each set of columns could be."""
    bodies: dict[str, dict[str, list[str]]] = {}
    for quantity in QUANTITIES:
        for body, parts in offers(sheet.header.columns, quantity, "xy").items():
            for part in parts:
                bodies.setdefault(body, {}).setdefault(_columns(part), []).append(quantity.replace("_", " "))
    return bodies


def _columns(part: Part) -> str:
    unit = part.given[0].unit
    is_told = is_stated(unit) and unit not in part.given[0].label
    has_unit = part.quantity != ORIENTATION or len(part.given) == 3
    return listed(part.given) + (f" ({unit})" if is_told and has_unit else "")


def _times(sheet: Sheet, body: str) -> list[str]:
    warnings: list[str] = []
    keys = rows.key_columns(sheet.header.columns)
    try:
        clock = choose_clock(sheet, Request(), body, warnings)
        table = table_of(sheet, clock, [], keys)
    except InputError as error:
        return [str(error)]
    lines = [f"{len(table.lines)} rows, {describe_stamps(table.stamps_ns)}, by {clock.describe()}"]
    for column in keys:
        if names := rows.bodies_in_rows(table, column, table.lines > 0):
            lines.append(f"bodies by '{column.label}': {', '.join(names)}")
    return [*lines, *warnings]
