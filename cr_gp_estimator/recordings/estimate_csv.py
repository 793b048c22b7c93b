"""An estimate as text: a CSV row for each time and arclength, or one point's TUM trajectory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.csv.cells import format_stamp
from cr_gp_estimator.recordings.csv.columns import POSE, STRAIN
from cr_gp_estimator.recordings.csv.table import read_table
from cr_gp_estimator.recordings.outputs import new_file
from cr_gp_estimator.recordings.recording import stamp_ns

if TYPE_CHECKING:
    from cr_gp_estimator.estimation.backbone import Backbone
    from cr_gp_estimator.estimation.model.mechanics.contact import Contact

_COVARIANCE = [f"cov_{index}" for index in range(36)]
_STRAIN = [f"strain_{axis}" for axis in STRAIN]
_TWIST = [f"twist_{axis}" for axis in ("vx", "vy", "vz", "wx", "wy", "wz")]
COLUMNS = ["t", "s", *POSE, *_COVARIANCE, *_STRAIN, *_TWIST, *(f"{name}_std" for name in _STRAIN + _TWIST)]
_FORCE = [f"force_{axis}" for axis in "xyz"]
# The net contact belongs to a time, so each of that time's rows repeats it.
_CONTACT = [
    *(f"contact_{name}" for name in ("detected", "arclength", "x", "y", "z", *_FORCE)),
    *(f"contact_cov_{index}" for index in range(9)),
]
CSV_SIGNATURE = ",".join(COLUMNS)
CSV_HEADER = CSV_SIGNATURE + "\n"
TUM_HEADER = "# cr_gp_estimator: timestamp tx ty tz qx qy qz qw\n"


@dataclass(frozen=True)
class ContactTable:
    """The net contact at an estimate's T times, in the base frame."""

    detected: np.ndarray  # [T] of booleans
    arclength_m: Array  # [T]
    position_m: Array  # [T, 3]
    force_n: Array  # [T, 3]
    covariance: Array  # [T, 3, 3]

    @classmethod
    def of(cls, contacts: Iterable[Contact]) -> ContactTable | None:
        return _contact_table(np.array([_contact_cells(contact) for contact in contacts]))

    def select(self, which: np.ndarray) -> ContactTable:
        """Some of its times."""
        return ContactTable(*(part[which] for part in vars(self).values()))


@dataclass(frozen=True)
class EstimateTable:
    """An estimate read back, at T times and S arclengths."""

    times_s: Array  # [T]
    arclengths_m: Array  # [S]
    base_T_body: Array  # [T, S, 4, 4]
    pose_covariance: Array  # [T, S, 6, 6], in the ROS convention
    strain: Array  # [T, S, 6]; NaN if the file has none
    twist: Array  # [T, S, 6]; likewise
    contact: ContactTable | None = None  # with mechanics

    def select(self, which: np.ndarray) -> EstimateTable:
        """Some of its times."""
        return EstimateTable(
            self.times_s[which],
            self.arclengths_m,
            self.base_T_body[which],
            self.pose_covariance[which],
            self.strain[which],
            self.twist[which],
            self.contact and self.contact.select(which),
        )


@contextmanager
def estimate_csv_writer(
    path: str | Path, origin_ns: int = 0, force: bool = False, with_contact: bool = False
) -> Iterator[Callable[..., None]]:
    """Yield a function that appends one time's rows. Only an estimate is replaced without `force`.

    The function takes a backbone and, for a file `with_contact`, the contact at the same time.
    """
    columns = [*COLUMNS, *_FORCE, *_CONTACT] if with_contact else COLUMNS
    row_format = "%s" + ",%.10g" * (len(columns) - 1) + "\n"
    with new_file(path, force, CSV_SIGNATURE) as scratch, scratch.open("w", encoding="utf-8") as stream:

        def write(backbone: Backbone, contact: Contact | None = None) -> None:
            stamp = format_stamp(stamp_ns(origin_ns, backbone.time_s))
            rows = np.column_stack(
                [
                    backbone.arclength_m,
                    se3.to_xyz_quat(backbone.base_T_body),
                    backbone.pose_covariance.reshape(-1, 36),
                    backbone.strain,
                    backbone.twist,
                    np.sqrt(backbone.covariance.diagonal(axis1=1, axis2=2)[:, 6:]),
                ]
            )
            if contact is not None and backbone.force_n is not None:
                rows = np.hstack([rows, backbone.force_n, np.tile(_contact_cells(contact), (len(rows), 1))])
            stream.writelines(row_format % (stamp, *row) for row in rows.tolist())

        stream.write(",".join(columns) + "\n")
        yield write


def _contact_cells(contact: Contact) -> Array:
    place = [contact.detected, contact.arclength_m, *contact.position_m]
    return np.concatenate([place, contact.force_n, contact.covariance.ravel()])


def _contact_table(cells: Array) -> ContactTable | None:
    if not (cells.size and np.isfinite(cells).all()):
        return None
    position_m, force_n, covariance = np.split(cells[:, 2:], [3, 6], axis=1)
    return ContactTable(cells[:, 0] > 0, cells[:, 1], position_m, force_n, covariance.reshape(-1, 3, 3))


@contextmanager
def tum_writer(
    path: str | Path, origin_ns: int = 0, force: bool = False
) -> Iterator[Callable[[float, Array], None]]:
    """Yield a function that appends a time and a 4x4 pose, as `evo` reads them."""
    with new_file(path, force, TUM_HEADER) as scratch, scratch.open("w", encoding="utf-8") as stream:

        def write(time_s: float, pose: Array) -> None:
            cells = (f"{value:.10g}" for value in se3.to_xyz_quat(pose))
            stream.write(f"{format_stamp(stamp_ns(origin_ns, time_s))} {' '.join(cells)}\n")

        stream.write(TUM_HEADER)
        yield write


def read_estimate(
    path: str | Path, origin_ns: int = 0, warn: Callable[[str], None] = lambda _: None
) -> EstimateTable:
    """Read an estimate's CSV, with times counted from `origin_ns`. `warn` hears of what is left out."""
    table = read_table(Path(path))
    required = ["s", *POSE, *_COVARIANCE]
    if missing := [name for name in required if name not in table.columns]:
        raise InputError(
            f"{path} has no column '{missing[0]}'. Give a file written by `cr-gp estimate --out`."
        )
    values = table.values(required)
    for names in (_STRAIN, _TWIST, _CONTACT):
        present = set(names) <= set(table.columns)
        more = table.values(names) if present else np.full((len(values), len(names)), np.nan)
        values = np.hstack([values, more])
    usable = np.isfinite(values[:, : len(required)]).all(axis=1) & values[:, 4:8].any(axis=1)
    stamps_ns, at_time = np.unique(table.stamps_ns[usable], return_inverse=True)
    arclengths_m, at_arclength = np.unique(values[usable, 0], return_inverse=True)
    # Twice the rows leaves room for gaps, such as the last time of a file that was cut short.
    if not 0 < len(stamps_ns) * len(arclengths_m) <= 2 * len(at_time):
        raise InputError(
            f"{path} does not give the same arclengths at every time. Write it with `cr-gp estimate`."
        )
    grid = np.full((len(stamps_ns), len(arclengths_m), values.shape[1]), np.nan)
    grid[at_time, at_arclength] = values[usable]
    whole = np.isfinite(grid[..., 0]).all(axis=1)
    if not whole.any():
        raise InputError(
            f"{path} has no time with a row for every arclength. Write it with `cr-gp estimate`."
        )
    for warning in table.warnings:
        warn(warning)
    if lost := len(np.unique(table.stamps_ns)) - int(whole.sum()):
        warn(f"{path}: {lost} time(s) with a missing or unusable row are left out.")
    poses, covariance, strain, twist, contact = np.split(grid[whole, :, 1:], [7, 43, 49, 55], axis=-1)
    return EstimateTable(
        (stamps_ns[whole] - origin_ns) / 1e9,
        arclengths_m,
        se3.from_xyz_quat(poses),
        covariance.reshape(*poses.shape[:2], 6, 6),
        strain,
        twist,
        _contact_table(contact[:, 0]),
    )
