"""One sensor's or reference's stream of readings out of a table, in SI units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv import rotations, rows
from cr_gp_estimator.recordings.csv.cells import plain_name
from cr_gp_estimator.recordings.csv.clock import choose_clock
from cr_gp_estimator.recordings.csv.columns import LOGARITHM, Choice, choose_body, choose_columns, needed_axes
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.recordings.csv.layouts.plain import NUMBERED
from cr_gp_estimator.recordings.csv.names import bodies_called
from cr_gp_estimator.recordings.csv.offers import Part, offers
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, listed
from cr_gp_estimator.recordings.csv.stamps import checked_stamps_ns
from cr_gp_estimator.recordings.csv.table import Table, table_of
from cr_gp_estimator.recordings.csv.units import TIME, contradicts, is_stated, parse_unit
from cr_gp_estimator.recordings.streams import Stream
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION, QUANTITIES

_SAME_PLACE_M = 1e-4


def read_stream(
    sheet: Sheet, request: Request, model: SensorModel, arclength_m: float | None, warnings: list[str]
) -> tuple[Stream, float | None]:
    """The readings, and the arclength that the file gives for them. `arclength_m` picks among several."""
    if sheet.header.layout == NUMBERED:  # Its lack of a time is the better thing to explain.
        choose_clock(sheet, request, "", [])
    choice = choose_columns(sheet, request, model)
    clock = choose_clock(sheet, request, choice.body, warnings)
    _check_units(sheet, request, choice)
    columns = [column for column in sheet.header.columns if column.body in ("", choice.body)]
    given = [column for part in choice.parts for column in part.given]
    taken = {column.index for column in (*given, *clock.columns)}
    others = [column for column in columns if column.index not in taken]
    conditions = [(sheet.column(name.strip(), columns), value) for name, _, value in _conditions(request)]
    # In a log of several sensors, a status that names none of them is that of the one with a position.
    owner = choice.body or plain_name(request.name)
    statuses = rows.status_columns(others, owner, offers(others, POSITION).keys() - {owner})
    statuses = {column: is_sure for column, is_sure in statuses.items() if column not in dict(conditions)}
    keys, places = rows.key_columns(others), [c for c in others if c.name in rows.ARCLENGTHS][:1]
    covariance = _covariance_columns(sheet, others)
    numeric = list(dict.fromkeys([*given, *places, *covariance]))
    table = table_of(sheet, clock, numeric, [*keys, *statuses, *dict(conditions)])
    warnings += table.warnings

    kept = np.ones(len(table.lines), dtype=bool)
    for column, value in conditions:
        kept &= rows.holds(table, column, value)
    body, kept = _of_one_body(table, request, choice.body, keys, kept)
    recorded_m, kept = _at_one_place(table, places[0], arclength_m, kept) if places else (None, kept)
    for column, is_sure in statuses.items():
        kept = rows.tracked(table, request, column, is_sure, kept, warnings)

    values, told = zip(
        *(_values(table, request, model, part, warnings) for part in choice.parts), strict=True
    )
    covariances = None
    if covariance:
        size = round(len(covariance) ** 0.5)
        covariances = np.column_stack([table.numbers(c) for c in covariance])[kept].reshape(-1, size, size)
    stream = Stream(
        f"{sheet.path} ({body})" if body else str(sheet.path),
        checked_stamps_ns(table, request, clock, kept, warnings),
        np.hstack(values)[kept],
        covariances,
        table.lines[kept],
        (f"time from {clock.describe()}", *filter(None, told)),
    )
    return stream, recorded_m


def _conditions(request: Request) -> list[tuple[str, str, str]]:
    return [condition.partition("=") for condition in request.source.where or ()]


def _check_units(sheet: Sheet, request: Request, choice: Choice) -> None:
    """A unit that applies to nothing would leave the numbers wrong without a word."""
    key = f"{request.section}.{request.name}.source.units"
    scaled = [part for part in choice.parts if part.quantity != ORIENTATION or len(part.given) == 3]
    kinds = {TIME, *(part.dimension for part in scaled if part.form != LOGARITHM)}
    for text in request.source.units or ():
        unit = parse_unit(text)
        if unit is None:
            raise InputError(f"'{key}' has '{text}', an unknown unit. Write it as mm, deg/s or m/s^2 are.")
        if unit.dimension not in kinds and None not in kinds:
            wanted = ", ".join([*(QUANTITIES[part.quantity].unit for part in scaled if part.quantity), "s"])
            raise InputError(
                f"'{key}' has '{text}', but what is read from {sheet.path} is in units like {wanted}."
            )
        if request.stated_unit(unit.dimension) != text:
            raise InputError(
                f"'{key}' has both '{request.stated_unit(unit.dimension)}' and '{text}'. Keep one."
            )


def _values(
    table: Table, request: Request, model: SensorModel, part: Part, warnings: list[str]
) -> tuple[Array, str]:
    """A part's numbers for every row, and a line that says where they came from."""
    count, about = len(table.lines), part.quantity.replace("_", " ") or "values"
    if part.form == LOGARITHM:
        with np.errstate(all="ignore"):
            poses = se3.exp(np.column_stack([table.numbers(column) for column in part.given]))
            return se3.to_xyz_quat(poses), f"pose from {listed(part.given)} as an {LOGARITHM}"
    is_needed = [True] * len(part.columns)
    if part.quantity == ORIENTATION:
        if not part.given:
            return np.tile([0.0, 0.0, 0.0, 1.0], (count, 1)), ""
        rotation = rotations.meaning(table.sheet, request, part, warnings)
        return rotations.quaternions(
            table, request, part, rotation
        ), f"{about} from {listed(part.given)} as {rotation}"
    if part.quantity:
        is_needed = [axis in needed_axes(model, part.quantity) for axis in "xyz"]
    values, units = np.zeros((count, len(part.columns))), []
    for index, column in enumerate(part.columns):
        if column:
            units.append(_unit(table.sheet, request, part, column))
            numbers = table.numbers(column, units[-1])
            values[:, index] = numbers if is_needed[index] else np.where(np.isfinite(numbers), numbers, 0.0)
    si = QUANTITIES[part.quantity].unit if part.quantity else "SI units"
    said = ", ".join(dict.fromkeys(unit if is_stated(unit) else f"{si} (assumed)" for unit in units))
    return values, f"{about} from {listed(part.given)} in {said}" if units else ""


def _unit(sheet: Sheet, request: Request, part: Part, column: Column) -> str:
    if part.dimension is None:
        stated = [text for text in request.source.units or () if contradicts(text, TIME)]
        unit = stated[0] if stated else column.unit
        if unit.casefold() in ("g", "mg"):
            raise InputError(
                f"{sheet.path}: '{unit}' in column '{column.label}' could be a weight or an acceleration. "
                f"Give grams as {request.flag('units', '[gf]')}, or convert the column to SI units."
            )
        return unit
    unit = request.stated_unit(part.dimension) or column.unit
    if contradicts(unit, part.dimension):
        raise InputError(
            f"{sheet.path}: column '{column.label}' is in '{unit}', and {part.quantity.replace('_', ' ')} is "
            f"in units like {QUANTITIES[part.quantity].unit}. Choose another column, or give the source's "
            "'units'."
        )
    return unit


def _of_one_body(
    table: Table, request: Request, body: str, keys: list[Column], kept: np.ndarray
) -> tuple[str, np.ndarray]:
    """Where each row names its body, only one body's rows."""
    stated = "" if body else request.source.body
    found = {column: list(dict.fromkeys(table.texts[column])) for column in keys}
    called = [column for column in keys if bodies_called(stated or request.name, found[column])]
    for column in [*called, *keys]:
        if (stated and column in called) or rows.bodies_in_rows(table, column, kept):
            asked = replace(request, source=replace(request.source, body=stated))
            body = choose_body(table.sheet, asked, [name for name in found[column] if name])
            return body, kept & (table.texts[column] == body)
    if stated:
        raise InputError(
            f"{table.sheet.path} names no body '{stated}'. Remove the source's 'body', or correct it."
        )
    return body, kept


def _at_one_place(
    table: Table, column: Column, wanted_m: float | None, kept: np.ndarray
) -> tuple[float | None, np.ndarray]:
    """The rows' arclength. Where they have several, as a fibre's gratings do, only the wanted one's rows."""
    places_m = table.numbers(column)
    found_m = places_m[kept & np.isfinite(places_m)]
    if not found_m.size or np.ptp(found_m) <= 1e-6:
        return (float(found_m[0]) if found_m.size else None), kept
    if wanted_m is None or np.abs(found_m - wanted_m).min() > _SAME_PLACE_M:
        raise InputError(
            f"{table.sheet.path} has arclengths from {found_m.min():g} to {found_m.max():g} m. Put each "
            "sensor or reference at one of them with its 'arclength_m', or give it a file of its own."
        )
    return wanted_m, kept & (places_m == found_m[np.abs(found_m - wanted_m).argmin()])


def _covariance_columns(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """`cov_0, cov_1, ...`, which hold a matrix by rows."""
    found = {column.name: column for column in columns if column.name.startswith("cov_")}
    names = [f"cov_{index}" for index in range(round(len(found) ** 0.5) ** 2)]
    if found.keys() != set(names):
        raise InputError(
            f"{sheet.path}: the cov_ columns are not a square matrix. Number them from cov_0, by rows."
        )
    return [found[name] for name in names]
