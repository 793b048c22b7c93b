"""Orientations in the ways that tools write them, as quaternions with w last."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array, transposed
from cr_gp_estimator.recordings.csv import names
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.recordings.csv.offers import Part
from cr_gp_estimator.recordings.csv.sheet import Request, Sheet, listed
from cr_gp_estimator.recordings.csv.table import Table
from cr_gp_estimator.recordings.csv.units import NUMBER, is_stated

#: The form that needs no word on what it means.
SURE_FORM = names.QUATERNION

_IMPLIED = {"": "xyzw", names.QUATERNION: "xyzw", names.MATRIX: "matrix"}
_CHOICES = {
    names.FOUR: ("wxyz", "do not say where w is", "xyzw"),
    names.NINE: ("matrix", "do not say whether the matrix runs along its rows", "matrix_by_columns"),
    names.ANGLES: ("euler_zyx", "do not say in which order they turn", "another order or rotation_vector"),
}


def size_of(rotation: str | None) -> int:
    """How many numbers it takes."""
    return 4 if rotation in (None, "xyzw", "wxyz") else 9 if str(rotation).startswith("matrix") else 3


def preferred(parts: Sequence[Part], rotation: str | None) -> list[Part]:
    """Of a body's orientations, those of the surest form that suits what the source says."""
    parts = [part for part in parts if rotation is None or len(part.columns) == size_of(rotation)]
    return [part for part in parts if part.form == parts[0].form]


def meaning(sheet: Sheet, request: Request, part: Part, warnings: list[str]) -> str:
    """One of `ROTATIONS`: what the source says, or else what the columns' names or the layout say."""
    header = sheet.header
    rotation = request.source.rotation or _IMPLIED.get(part.form)
    if not rotation and part.form == names.ANGLES and header.rotation:
        rotation = header.rotation
        if header.rotation_is_assumed:
            warnings.append(
                f"{sheet.path} does not say what {listed(part.given)} are, so they are read as a {rotation}, "
                f"as {header.layout} writes by default. Confirm that with "
                f"{request.flag('rotation', rotation)}, or give an order such as euler_xyz."
            )
    has_unit = request.stated_unit(NUMBER) or all(is_stated(column.unit) for column in part.given)
    unit_flag = request.flag("units", "[deg]")
    if not rotation:
        example, problem, other = _CHOICES[part.form]
        raise InputError(
            f"{sheet.path}: the columns {listed(part.given)} {problem}. Give a quaternion qx,qy,qz,qw, or "
            f"say what they are with {request.flag('rotation', example)} (or {other})"
            + ("." if has_unit or part.form != names.ANGLES else f", and their unit with {unit_flag}")
        )
    if rotation.startswith("euler") and not has_unit:
        raise InputError(f"{sheet.path}: the angles {listed(part.given)} have no unit. Give one: {unit_flag}")
    return rotation


def quaternions(table: Table, request: Request, part: Part, rotation: str) -> Array:
    """[M, 4], with NaN where a row holds no rotation."""
    columns, is_angles = part.given, size_of(rotation) == 3
    if part.form == names.QUATERNION and request.source.rotation:  # The source overrules the names.
        columns = sorted(columns, key=lambda column: column.index)
    if part.form == names.ANGLES and rotation.startswith("euler") and len({*rotation[-3:]}) == 3:
        columns = [columns["xyz".index(axis)] for axis in rotation[-3:]]
    unit = request.stated_unit(NUMBER) if is_angles else "1"
    values = np.column_stack([table.numbers(column, unit) for column in columns])
    if size_of(rotation) == 4:
        _check_lengths(table, columns, values)
        return np.roll(values, -1, axis=1) if rotation == "wxyz" else values
    known = np.asarray((np.abs(values) < 1e6).all(axis=1))  # NDI writes -3.697314E28 for a lost tool.
    result = np.full((len(values), 4), np.nan)
    if is_angles:
        order = rotation[-3:].upper()  # In capitals, each turn is about an axis that the earlier ones moved.
        if known.any() and rotation == "rotation_vector":
            result[known] = Rotation.from_rotvec(values[known]).as_quat()
        elif known.any():
            result[known] = Rotation.from_euler(order, values[known]).as_quat()
        return result
    matrices = np.where(known[:, None], values, 0.0).reshape(-1, 3, 3)
    matrices = transposed(matrices) if rotation == "matrix_by_columns" else matrices
    proper = np.abs(matrices @ transposed(matrices) - np.eye(3)).max(axis=(1, 2)) < 0.05
    proper &= np.linalg.det(matrices) > 0
    if 2 * np.count_nonzero(proper) < np.count_nonzero(matrices.any(axis=(1, 2))):
        raise InputError(
            f"{table.sheet.path}: the columns {listed(columns)} are not a rotation matrix. Check that they "
            "are the right ones, and that the frame is right-handed."
        )
    if proper.any():
        result[proper] = Rotation.from_matrix(matrices[proper]).as_quat()
    return result


def _check_lengths(table: Table, columns: Sequence[Column], values: Array) -> None:
    """A quaternion may be scaled, as a logger's integers are, but its length does not wander."""
    lengths = np.linalg.norm(values[(np.abs(values) < 1e6).all(axis=1) & values.any(axis=1)], axis=1)
    if len(lengths) > 9 and np.median(np.abs(lengths / np.median(lengths) - 1)) > 0.05:
        raise InputError(
            f"{table.sheet.path}: the columns {listed(columns)} are not a quaternion, as its length runs "
            f"from {lengths.min():.3g} to {lengths.max():.3g}. Check that the header matches the rows."
        )
