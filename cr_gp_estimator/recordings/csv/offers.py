"""Which columns of a table could hold each quantity, judged by their names and units together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cr_gp_estimator.recordings.csv import names
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.recordings.csv.units import Dimension, contradicts, parse_unit
from cr_gp_estimator.sensors.quantities import ORIENTATION, POSITION, QUANTITIES

_Axes = dict[str, list[Column]]


@dataclass(frozen=True)
class Part:
    """The columns of one quantity, by axis. None stands for an axis that is neither measured nor given."""

    quantity: str  # empty for a sensor type that observes none that is known
    columns: tuple[Column | None, ...]
    form: str = ""  # how an orientation's columns are named, such as `names.QUATERNION`

    @property
    def given(self) -> list[Column]:
        return [column for column in self.columns if column]

    @property
    def dimension(self) -> Dimension | None:
        return dimension_of(self.quantity)


def dimension_of(quantity: str) -> Dimension | None:
    unit = parse_unit(QUANTITIES[quantity].unit) if quantity else None
    return unit.dimension if unit else None


def offers(columns: Sequence[Column], quantity: str, axes: str = "xyz") -> dict[str, list[Part]]:
    """By body, every set of columns that fits. `axes` are those that must be there."""
    if quantity == ORIENTATION:
        return _orientations(columns)
    dimension = dimension_of(quantity)
    found: dict[str, list[Part]] = defaultdict(list)
    bare: dict[str, list[Part]] = defaultdict(list)
    for (body, stem), by_axis in names.spellings(columns, quantity).items():
        for part in _parts(quantity, by_axis, "xyz", axes):
            units = [column.unit for column in part.given]
            if dimension and any(contradicts(unit, dimension) for unit in units):
                continue
            if stem or quantity == POSITION or all(map(parse_unit, units)):
                found[body].append(part)
            elif not body:
                bare[body].append(part)
    if quantity == POSITION:
        for body, part in _translations(columns):
            found[body].append(part)
    # A bare x, y and z with no unit could be anything, but beside an orientation they are a position.
    return dict(found or ({} if _orientations(columns) else bare))


def misfits(columns: Sequence[Column], quantity: str) -> list[Column]:
    """Columns with the right name and the unit of something else."""
    dimension = dimension_of(quantity)
    if dimension is None or quantity == ORIENTATION:
        return []
    spelt = [
        c for axes in names.spellings(columns, quantity).values() for same in axes.values() for c in same
    ]
    return [column for column in spelt if contradicts(column.unit, dimension)]


def _parts(
    quantity: str, by_axis: _Axes, order: Sequence[str], needed: Sequence[str], form: str = ""
) -> list[Part]:
    """One part, none if an axis is lacking, or two if an axis is there twice."""
    if not all(axis in by_axis for axis in needed):
        return []
    picks = [tuple(by_axis[axis][at] if axis in by_axis else None for axis in order) for at in (0, -1)]
    return [Part(quantity, pick, form) for pick in dict.fromkeys(picks)]


def _orientations(columns: Sequence[Column]) -> dict[str, list[Part]]:
    """Each body's orientations, the surest form first."""
    found: dict[str, list[Part]] = defaultdict(list)
    for form in (names.QUATERNION, names.MATRIX, names.FOUR, names.NINE, names.ANGLES):
        for (body, _), by_axis in names.spellings(columns, form).items():
            order = _order(form, by_axis)
            taken = {column for part in found[body] for column in part.given}  # `rx` beside `rw` is no angle
            parts = _parts(ORIENTATION, by_axis, order, order, form)
            found[body] += [part for part in parts if taken.isdisjoint(part.given)]
    return {body: parts for body, parts in found.items() if parts}


def _order(form: str, by_axis: _Axes) -> Sequence[str]:
    """A form's axes. Numbers count from 0 or from 1."""
    first = 0 if "0" in by_axis or "00" in by_axis else 1
    if form == names.MATRIX:
        return [f"{first + row}{first + column}" for row in range(3) for column in range(3)]
    if form in (names.FOUR, names.NINE):
        return [str(first + index) for index in range(4 if form == names.FOUR else 9)]
    return "xyz" if form == names.ANGLES else "xyz0" if first == 0 else "xyzw"


def _translations(columns: Sequence[Column]) -> Iterator[tuple[str, Part]]:
    """The last column of a homogeneous matrix."""
    for (body, _), by_axis in names.spellings(columns, names.MATRIX).items():
        first = 0 if "00" in by_axis else 1
        order = [f"{first + row}{first + 3}" for row in range(3)]
        yield from ((body, part) for part in _parts(POSITION, by_axis, order, order))
