"""Which columns of a table hold a sensor's values."""

from __future__ import annotations

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv.table import Table

POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]
STRAIN = ["vx", "vy", "vz", "ux", "uy", "uz"]
NAMES = {
    "pose": POSE,
    "tf": POSE,
    "position": POSE[:3],
    "gyro": ["wx", "wy", "wz"],
    "linear_velocity": ["vx", "vy", "vz"],
    "strain": STRAIN,
}

_ARCLENGTH = ("s", "arclength")
# What may stand before the axis letter. A long one may also end a message's path, as in pose.position.x.
_POSITION = ("", "p", "t", "pos", "position", "translation", "point")
_QUATERNION = ("q", "quat", "quaternion", "orientation", "rotation")
_PREFIXES = {
    "pose": ((_POSITION, "xyz"), (_QUATERNION, "xyzw")),
    "tf": ((_POSITION, "xyz"), (_QUATERNION, "xyzw")),
    "position": ((_POSITION, "xyz"),),
    "gyro": ((("w", "g", "gyr", "gyro", "omega", "angular_velocity", "angular", ""), "xyz"),),
    "linear_velocity": ((("v", "vel", "velocity", "linear", ""), "xyz"),),
    "strain": ((("v",), "xyz"), (("u",), "xyz")),
}


def column_names(kind: str, size: int) -> list[str]:
    """The header that is written for a sensor type."""
    return NAMES.get(kind, [f"value_{index}" for index in range(size)])


def values_of(table: Table, kind: str, size: int) -> Array:
    """The `size` values of a sensor of type `kind`, from named columns or from the paper's layout."""
    unnamed = [name for name in table.columns if name.startswith("data_")]
    if unnamed and NAMES.get(kind) == POSE and len(unnamed) == 6:
        with np.errstate(all="ignore"):
            return se3.to_xyz_quat(se3.exp(table.values(unnamed)))
    if unnamed or kind not in NAMES:
        columns = unnamed or [n for n in table.columns if n not in _ARCLENGTH and not n.startswith("cov_")]
        if len(columns) != size or NAMES.get(kind) == POSE:
            wanted = "the 6 of an se(3) logarithm" if NAMES.get(kind) == POSE else size
            raise InputError(
                f"{table.path} has {len(columns)} values in a row, and a '{kind}' sensor takes {wanted}. "
                f"Check the file, or name its columns: t,{','.join(column_names(kind, size))}"
            )
        return table.values(columns)
    columns = [name for prefixes, axes in _PREFIXES[kind] for name in _vector(table, kind, prefixes, axes)]
    return table.values(columns)


def covariances_of(table: Table) -> Array | None:
    """The row-major matrices in `cov_0, cov_1, ...`, if there are any."""
    count = sum(name.startswith("cov_") for name in table.columns)
    if not count:
        return None
    size, names = round(count**0.5), [f"cov_{index}" for index in range(count)]
    if size**2 != count or not set(names) <= set(table.columns):
        raise InputError(
            f"{table.path}: the cov_ columns are not a square matrix. Number them from cov_0, by rows."
        )
    return table.values(names).reshape(-1, size, size)


def arclength_of(table: Table) -> float | None:
    """The one arclength of the file's rows, if it gives any."""
    found = table.values([name for name in _ARCLENGTH if name in table.columns][:1])
    found = found[np.isfinite(found)]
    if not found.size:
        return None
    if np.ptp(found) > 1e-6:
        raise InputError(
            f"{table.path} has arclengths from {found.min():g} to {found.max():g} m. "
            "Give each sensor or marker a file of its own."
        )
    return float(found[0])


def _vector(table: Table, kind: str, prefixes: tuple[str, ...], axes: str) -> list[str]:
    for prefix in prefixes:
        found = [[name for name in table.columns if _is_axis(name, prefix, axis)] for axis in axes]
        for names in found:
            if len(names) > 1 and all(found):
                raise InputError(f"{table.path}: columns {' and '.join(names)} mean the same. Keep one.")
        if all(found):
            return [names[0] for names in found]
    raise InputError(
        f"{table.path} lacks the columns {', '.join(prefixes[0] + axis for axis in axes)}: "
        f"a '{kind}' file has t,{','.join(NAMES[kind])}, "
        f"and this one has {','.join(table.columns[:20])}. Rename them."
    )


def _is_axis(name: str, prefix: str, axis: str) -> bool:
    return name in (prefix + axis, f"{prefix}_{axis}") or (
        len(prefix) > 4 and name.endswith(f"_{prefix}_{axis}")
    )
