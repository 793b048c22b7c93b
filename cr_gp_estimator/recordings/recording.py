"""A recording in memory: every sensor's samples and any reference poses, on one clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.sensors.samples import Samples

EPOCH_S = 1e8  # Stamps beyond three years are dates.
MAX_DURATION_S = 86_400.0

_ARRIVAL_S = 0.25
_OVERHANG_S = 1.0


@dataclass(frozen=True)
class Reference:
    """Where a marker that is fixed to the backbone truly was over time."""

    arclength_m: float
    stamps_s: Array  # [M], rising
    base_T_marker: Array  # [M, 4, 4]; without an orientation, only the position means anything
    body_T_marker: Array = field(default_factory=lambda: np.eye(4))  # its mount
    has_orientation: bool = True

    @classmethod
    def from_values(cls, arclength_m: float, stamps_s: Array, values: Array) -> Reference:
        """The inverse of `values`."""
        if values.shape[1] == 7:
            return cls(arclength_m, stamps_s, se3.from_xyz_quat(values))
        points = np.tile(np.eye(4), (len(values), 1, 1))
        points[:, :3, 3] = values
        return cls(arclength_m, stamps_s, points, has_orientation=False)

    @property
    def position_m(self) -> Array:
        """[M, 3] of the marker, in the base frame."""
        return self.base_T_marker[:, :3, 3]

    @property
    def values(self) -> Array:
        """As a pose sensor in its place would read, [M, 7], or else a position sensor, [M, 3]."""
        return se3.to_xyz_quat(self.base_T_marker) if self.has_orientation else self.position_m

    @property
    def base_T_body(self) -> Array:
        """[M, 4, 4] of the backbone under the marker."""
        if not self.has_orientation:
            raise ValueError("A position alone does not give the backbone's pose.")
        return self.base_T_marker @ se3.inverse(self.body_T_marker)

    def select(self, which: slice | np.ndarray) -> Reference:
        """Some of its times."""
        return replace(self, stamps_s=self.stamps_s[which], base_T_marker=self.base_T_marker[which])


@dataclass(frozen=True)
class TrueContact:
    """The force that truly pushed the robot, in the base frame. It is zero while nothing does."""

    stamps_s: Array  # [M], rising
    arclength_m: Array  # [M]
    wrench: Array  # [M, 6]: the force, and its torque about the base's origin

    @property
    def force_n(self) -> Array:
        return self.wrench[:, :3]


@dataclass(frozen=True)
class Recording:
    """Times count from `origin_ns`: the first stamp where stamps are dates, otherwise 0."""

    origin_ns: int
    samples: Mapping[str, Samples]
    references: Mapping[str, Reference] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: For each reference that is wrong as a whole, why. These are among the warnings too.
    reference_faults: Mapping[str, str] = field(default_factory=dict)
    true_contact: TrueContact | None = None

    def span(self, start: float | None = None, end: float | None = None) -> tuple[float, float]:
        """The times to estimate between: all of the recording, or a part given in its own stamps.

        Where the stamps are dates, a small number counts from the beginning instead.
        """
        stamps_s = [samples.stamps_s for samples in self.samples.values() if len(samples.stamps_s)]
        if not stamps_s:
            raise InputError("The recording has no samples of any enabled sensor.")
        first_s, last_s = float(min(s[0] for s in stamps_s)), float(max(s[-1] for s in stamps_s))
        # Sensors come in one by one, and a first estimate from only some of them would be a guess.
        ready_s = float(max(s[0] for s in stamps_s if s[0] <= first_s + _ARRIVAL_S))
        start_s = ready_s if start is None else self._time_s(start)
        end_s = last_s if end is None else self._time_s(end)
        if not (start_s < end_s and start_s < last_s and end_s > first_s):
            origin = f" after {self.origin_ns / 1e9:.3f}" if self.origin_ns else ""
            raise InputError(
                f"There is nothing to estimate from {start_s:g} to {end_s:g} s: the samples run from "
                f"{first_s:g} to {last_s:g} s{origin}. Choose a --start before --end, inside that range."
            )
        start_s = first_s if start_s < first_s - _OVERHANG_S else start_s
        end_s = last_s if end_s > last_s + _OVERHANG_S else end_s
        if end_s - start_s > MAX_DURATION_S:
            raise InputError(
                f"{end_s - start_s:g} s is over the limit of {MAX_DURATION_S:g} s for one run. "
                "Choose a part with --start and --end, or check that the recording's times are in seconds."
            )
        return start_s, end_s

    def _time_s(self, stamp: float) -> float:
        if not abs(stamp) > EPOCH_S:
            return stamp
        return float(Decimal(str(stamp)) - Decimal(self.origin_ns).scaleb(-9))


def stamp_ns(origin_ns: int, time_s: float) -> int:
    """A time in a recording's own stamps."""
    return origin_ns + round(float(time_s) * 1e9)
