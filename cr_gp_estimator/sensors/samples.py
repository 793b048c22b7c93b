"""One sensor's readings as arrays."""

from __future__ import annotations

from dataclasses import dataclass

from cr_gp_estimator.geometry.arrays import Array


@dataclass(frozen=True)
class Samples:
    """Readings in order of stamp. A covariance of NaN stands for a message that had none."""

    stamps_s: Array  # [M]
    values: Array  # [M, value_size]
    covariances: Array | None = None  # [M, axes, axes]
