"""Stamped rows as a file gave them, and their tidying into a Recording."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.recording import EPOCH_S, Recording, Reference
from cr_gp_estimator.sensors.samples import Samples

_STRAY_S = 600.0


@dataclass(frozen=True)
class Stream:
    source: str  # The file or topic, for messages.
    stamps_ns: np.ndarray  # [M] int64
    values: Array  # [M, value_size]
    covariances: Array | None = None

    def rows(self, chosen: np.ndarray) -> Stream:
        covariances = None if self.covariances is None else self.covariances[chosen]
        return replace(
            self, stamps_ns=self.stamps_ns[chosen], values=self.values[chosen], covariances=covariances
        )


@dataclass
class Streams:
    """Everything found in a recording. A reference is an arclength and its poses, or its positions."""

    sensors: dict[str, Stream] = field(default_factory=dict)
    references: dict[str, tuple[float, Stream]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def tidy(found: Streams) -> Recording:
    """Sort, drop what is unusable or repeated, and put every stamp on one origin."""
    warnings = list(found.warnings)
    sensors = _nonempty({name: _sorted(stream, warnings) for name, stream in found.sensors.items()}, warnings)
    if not sensors:
        raise InputError(" ".join(["No sensor has a usable sample.", *warnings]))
    busiest = max(sensors.values(), key=lambda stream: len(stream.stamps_ns))
    sensors = _nonempty({name: _near(stream, busiest, warnings) for name, stream in sensors.items()}, [])
    first_ns = int(min(stream.stamps_ns[0] for stream in sensors.values()))
    origin_ns = first_ns if abs(first_ns) > EPOCH_S * 1e9 else 0
    _check_overlap(sensors, busiest, warnings)

    references = {}
    for name, (arclength_m, stream) in found.references.items():
        rows = _near(_sorted(stream, warnings), busiest, warnings)
        if rows.values.shape[1] == 7:  # A quaternion of zeros marks a hidden marker.
            rows = rows.rows(np.linalg.norm(rows.values[:, 3:], axis=1) > 1e-6)
        rows = rows.rows(np.unique(rows.stamps_ns, return_index=True)[1])
        if _nonempty({name: rows}, warnings):
            references[name] = _reference(arclength_m, (rows.stamps_ns - origin_ns) / 1e9, rows.values)
    samples = {
        name: Samples((stream.stamps_ns - origin_ns) / 1e9, stream.values, stream.covariances)
        for name, stream in sensors.items()
    }
    return Recording(origin_ns, samples, references, warnings)


def _reference(arclength_m: float, stamps_s: Array, values: Array) -> Reference:
    if values.shape[1] == 7:
        return Reference(arclength_m, stamps_s, se3.from_xyz_quat(values))
    points = np.tile(np.eye(4), (len(values), 1, 1))
    points[:, :3, 3] = values
    return Reference(arclength_m, stamps_s, points, has_orientation=False)


def _nonempty(streams: Mapping[str, Stream], warnings: list[str]) -> dict[str, Stream]:
    warnings += [
        f"{stream.source} has no usable samples." for stream in streams.values() if not len(stream.values)
    ]
    return {name: stream for name, stream in streams.items() if len(stream.values)}


def _sorted(stream: Stream, warnings: list[str]) -> Stream:
    finite = np.asarray(np.isfinite(stream.values).all(axis=1))
    if not finite.all():
        warnings.append(
            f"{stream.source}: skipped {np.count_nonzero(~finite)} sample(s) with a missing value or NaN."
        )
    stream = stream.rows(finite)
    if (np.diff(stream.stamps_ns) > 0).all():
        return stream
    stream = stream.rows(np.lexsort((*stream.values.T, stream.stamps_ns)))
    same_stamp = np.diff(stream.stamps_ns) == 0
    repeated = same_stamp & (np.diff(stream.values, axis=0) == 0).all(axis=1)
    if clashes := np.count_nonzero(same_stamp & ~repeated):
        warnings.append(
            f"{stream.source}: {clashes} sample(s) share a stamp with a different one. "
            "If a spreadsheet rounded the times, export them again with all their digits."
        )
    return stream.rows(np.concatenate([[True], ~repeated]))


def _near(stream: Stream, busiest: Stream, warnings: list[str]) -> Stream:
    """Without this, one wild stamp would stretch the recording to years."""
    tail = len(busiest.stamps_ns) // 10
    early_ns, late_ns = int(busiest.stamps_ns[tail]), int(busiest.stamps_ns[-1 - tail])
    margin_ns = max(_STRAY_S * 1e9, 10.0 * (late_ns - early_ns))
    near = (stream.stamps_ns > early_ns - margin_ns) & (stream.stamps_ns < late_ns + margin_ns)
    if not near.all():
        warnings.append(
            f"{stream.source}: skipped {np.count_nonzero(~near)} of {len(near)} sample(s) stamped far from "
            f"the rest, such as {stream.stamps_ns[~near][0] / 1e9:.3f} s against {early_ns / 1e9:.3f} s in "
            f"{busiest.source}. Stamp every sensor on one clock and in one unit."
        )
    return stream.rows(near)


def _check_overlap(sensors: Mapping[str, Stream], busiest: Stream, warnings: list[str]) -> None:
    for stream in sensors.values():
        if stream.stamps_ns[0] > busiest.stamps_ns[-1] or stream.stamps_ns[-1] < busiest.stamps_ns[0]:
            warnings.append(
                f"{stream.source} and {busiest.source} do not overlap in time. Check their clocks."
            )
