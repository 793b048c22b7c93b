"""Which columns of a table hold a sensor's reading, from what its model declares and its source says."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.recordings.csv import rotations
from cr_gp_estimator.recordings.csv.cells import name_and_unit
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.recordings.csv.names import bodies_called, time_rank
from cr_gp_estimator.recordings.csv.offers import Part, misfits, offers
from cr_gp_estimator.recordings.csv.rows import is_about_rows
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, listed
from cr_gp_estimator.sensors import SensorModel
from cr_gp_estimator.sensors.quantities import CURVATURE, LINEAR_STRAIN, ORIENTATION, POSITION, QUANTITIES

POSE = [*QUANTITIES[POSITION].columns, *QUANTITIES[ORIENTATION].columns]
STRAIN = [*QUANTITIES[LINEAR_STRAIN].columns, *QUANTITIES[CURVATURE].columns]
#: The form of a part that is a whole pose as its se(3) logarithm.
LOGARITHM = "se(3) logarithm"


@dataclass(frozen=True)
class Choice:
    body: str  # empty where the columns are not one body's among several
    parts: list[Part]


def choose_columns(sheet: Sheet, request: Request, model: SensorModel) -> Choice:
    columns = sheet.header.columns
    unnamed = [
        column for column in columns if column.name.startswith("data_") and column.name[5:].isdecimal()
    ]
    declared = tuple(name for quantity in model.observes for name in QUANTITIES[quantity].columns)
    if model.columns == declared and not (request.source.columns or unnamed):
        return _by_quantity(sheet, request, model)
    bodies = [body for body in dict.fromkeys(column.body for column in columns) if body]
    body = choose_body(sheet, request, bodies) if bodies and not _by_number(request) else ""
    columns = [column for column in columns if not body or column.body in ("", body)]
    if request.source.columns:
        given = [sheet.column(wanted, columns) for wanted in request.source.columns]
        return Choice(body or given[0].body, _in_order(sheet, request, model, given))
    if unnamed and model.reads_pose and not request.source.rotation:
        if len(unnamed) != 6:
            raise InputError(_miscounted(sheet, request, model, len(unnamed), "the 6 of an se(3) logarithm"))
        return Choice(body, [Part("", tuple(unnamed), LOGARITHM)])
    is_anonymous = model.columns[0] == "value_0" and not any(column.name == "value_0" for column in columns)
    if unnamed or is_anonymous:
        given = unnamed or [column for column in columns if _is_a_value(column, request)]
    else:
        given = [sheet.column(name, columns) for name in model.columns]
        # The end of a declared name, as in `bend_deg`, is the unit that the type itself works in.
        given = [
            replace(c, unit="") if name_and_unit(name)[1] == c.unit else c
            for c, name in zip(given, model.columns, strict=True)
        ]
    return Choice(body, _in_order(sheet, request, model, given))


def choose_body(sheet: Sheet, request: Request, bodies: Collection[str]) -> str:
    """The body that the source names, or else the one named as the sensor is, or else the only one."""
    stated = request.source.body
    found = bodies_called(stated or request.name, bodies)
    if not stated:
        found = found or [body for body in bodies if bodies_called(body, [request.name])]
        found = [*found, *([""] if "" in bodies else [])] or list(bodies)
    if len(found) == 1:
        return found[0]
    named = ", ".join(f"'{body}'" if body else "one with no name" for body in list(found or bodies)[:24])
    example = next(body for body in found or bodies if body).split(": ")[0]
    problem = (
        f"has several bodies that could be '{request.name}'" if found else f"has no body '{stated}', only"
    )
    raise InputError(f"{sheet.path} {problem}: {named}. Choose one, as with {request.flag('body', example)}")


def needed_axes(model: SensorModel, quantity: str) -> str:
    """Those of x, y and z that must be given. A pose's axes turn with it, so it needs all or none."""
    measured = model.measured[model.axes_of(quantity)]
    if ORIENTATION in model.observes and measured.any():
        return "xyz"
    return "".join(axis for axis, is_measured in zip("xyz", measured, strict=True) if is_measured)


def _by_number(request: Request) -> bool:
    return all(wanted.isdecimal() for wanted in request.source.columns or ["a name"])


def _is_a_value(column: Column, request: Request) -> bool:
    is_time = time_rank(column.name) is not None or column.name.endswith(("nanosec", "nsec", "nsecs"))
    is_time = is_time or request.source.time_column in (column.label, str(column.index + 1))
    return bool(column.name) and not (is_time or is_about_rows(column) or column.name.startswith("cov_"))


def _by_quantity(sheet: Sheet, request: Request, model: SensorModel) -> Choice:
    columns, needed = sheet.header.columns, {q: needed_axes(model, q) for q in model.observes}
    offered = {quantity: offers(columns, quantity, axes) for quantity, axes in needed.items()}
    required = [offered[quantity] for quantity, axes in needed.items() if axes]
    bodies = [
        body
        for body in dict.fromkeys(body for by_body in required for body in by_body)
        if all(body in by_body or "" in by_body for by_body in required)
    ]
    if not bodies:
        lacking = next((q for q, axes in needed.items() if axes and not offered[q]), model.observes[-1])
        raise InputError(_lacking(sheet, request, model, lacking))
    every = [body for by_body in required for body in by_body]
    # A body of the sensor's name that lacks something must not be passed over for another.
    bodies += [] if bodies_called(request.name, bodies) else bodies_called(request.name, set(every))
    # With one unnamed body, a source's `body` is left to pick among the rows.
    body = "" if bodies == [""] else choose_body(sheet, request, bodies)
    parts: list[Part] = []
    for quantity, by_body in offered.items():
        taken = {column for part in parts for column in part.given}
        fitting = [part for part in by_body.get(body) or by_body.get("", []) if taken.isdisjoint(part.given)]
        if quantity == ORIENTATION:
            fitting = rotations.preferred(fitting, request.source.rotation)
        if len(fitting) > 1 and needed[quantity]:
            raise InputError(_ambiguous(sheet, request, *fitting[:2]))
        if not fitting and needed[quantity]:
            raise InputError(_lacking(sheet, request, model, quantity))
        usable = len(fitting) == 1 and (needed[quantity] or fitting[0].form in ("", rotations.SURE_FORM))
        parts.append(fitting[0] if usable else _absent(quantity))
    return Choice(body, parts)


def _in_order(sheet: Sheet, request: Request, model: SensorModel, given: Sequence[Column]) -> list[Part]:
    """Deal columns out to the quantities: one for every number of a reading, or for each that is measured."""
    if not model.observes:
        if len(given) != model.value_size:
            raise InputError(_miscounted(sheet, request, model, len(given), str(model.value_size)))
        return [Part("", tuple(given))]
    size = rotations.size_of(request.source.rotation)
    every = {q: [True] * (size if q == ORIENTATION else 3) for q in model.observes}
    measured = {
        q: [bool(needed_axes(model, q))] * size
        if q == ORIENTATION
        else [a in needed_axes(model, q) for a in "xyz"]
        for q in model.observes
    }
    counts = {sum(map(sum, places.values())): places for places in (measured, every)}
    if len(given) not in counts:
        raise InputError(_miscounted(sheet, request, model, len(given), " or ".join(map(str, counts))))
    remaining = iter(given)
    return [
        Part(quantity, tuple(next(remaining) if is_given else None for is_given in places))
        for quantity, places in counts[len(given)].items()
    ]


def _absent(quantity: str) -> Part:
    return Part(quantity, (None,) * len(QUANTITIES[quantity].columns))


def _lacking(sheet: Sheet, request: Request, model: SensorModel, quantity: str) -> str:
    about, wanted = quantity.replace("_", " "), QUANTITIES[quantity].columns
    if wrong := misfits(sheet.header.columns, quantity):
        problem = f"has no {about}: {listed(wrong)} are in '{wrong[0].unit}', not {QUANTITIES[quantity].unit}"
    else:
        problem = f"lacks the columns {', '.join(wanted)} for the {about} of '{request.name}'"
    partly = " If it measures only some axes, list them in the sensor's 'axes'."
    partly = partly if request.section == "sensors" else ""
    return (
        f"{sheet.path} {problem}. It has: {listed(sheet.header.columns)}.{partly} Rename its columns, or "
        f"list those for {','.join(model.columns)} with {request.flag('columns', '[...]')}"
    )


def _ambiguous(sheet: Sheet, request: Request, one: Part, other: Part) -> str:
    return (
        f"{sheet.path}: the columns {listed(one.given)} and {listed(other.given)} mean the same, the "
        f"{one.quantity.replace('_', ' ')}. Keep one set, or list the reading's columns with "
        f"{request.flag('columns', '[...]')}"
    )


def _miscounted(sheet: Sheet, request: Request, model: SensorModel, count: int, wanted: str) -> str:
    return (
        f"{sheet.path} has {count} values in a row for '{request.name}', which takes {wanted}. Name the "
        f"columns t,{','.join(model.columns)}, or list them with {request.flag('columns', '[...]')}"
    )
