"""Stamped rows as a file gave them, and their tidying into a Recording."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from cr_gp_estimator.errors import InputError
from cr_gp_estimator.geometry.arrays import Array
from cr_gp_estimator.recordings.recording import EPOCH_S, Recording, Reference, TrueContact
from cr_gp_estimator.sensors.samples import Samples

_STRAY_S = 600.0
# Trackers mark a lost tool with a huge number, such as NDI's -3.697314E28.
_LARGEST = 1e20
# A step back is a restart if it is longer than this many periods and this time, and this many rows follow it.
_RESTART_PERIODS, _RESTART_S, _RESTART_ROWS = 5, 0.1, 3
_SHUFFLED_SHARE = 0.2


@dataclass(frozen=True)
class Stream:
    source: str  # The file or topic, for messages.
    stamps_ns: np.ndarray  # [M] int64
    values: Array  # [M, value_size]
    covariances: Array | None = None
    lines: np.ndarray | None = None  # [M] in a table
    reading: tuple[str, ...] = ()  # how a table was read, in words

    def rows(self, chosen: np.ndarray | slice) -> Stream:
        return replace(
            self,
            stamps_ns=self.stamps_ns[chosen],
            values=self.values[chosen],
            covariances=None if self.covariances is None else self.covariances[chosen],
            lines=None if self.lines is None else self.lines[chosen],
        )


@dataclass
class Streams:
    """Everything found in a recording. A reference is an arclength and its poses, or its positions."""

    sensors: dict[str, Stream] = field(default_factory=dict)
    references: dict[str, tuple[float, Stream]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    true_contact: Stream | None = None  # rows of an arclength and a wrench


def tidy(found: Streams) -> Recording:
    """Sort, drop what is unusable or repeated, and put every stamp on one origin."""
    warnings = list(dict.fromkeys(found.warnings))  # Several sensors may have read one file.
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
            stamps_s = (rows.stamps_ns - origin_ns) / 1e9
            references[name] = Reference.from_values(arclength_m, stamps_s, rows.values)
    samples = {
        name: Samples((stream.stamps_ns - origin_ns) / 1e9, stream.values, stream.covariances)
        for name, stream in sensors.items()
    }
    contact = None
    if found.true_contact:
        rows = _near(_sorted(found.true_contact, warnings), busiest, warnings)
        if _nonempty({"": rows}, warnings):
            contact = TrueContact((rows.stamps_ns - origin_ns) / 1e9, rows.values[:, 0], rows.values[:, 1:])
    return Recording(origin_ns, samples, references, warnings, true_contact=contact)


def _nonempty(streams: Mapping[str, Stream], warnings: list[str]) -> dict[str, Stream]:
    warnings += [
        f"{stream.source} has no usable samples." for stream in streams.values() if not len(stream.values)
    ]
    return {name: stream for name, stream in streams.items() if len(stream.values)}


def _sorted(stream: Stream, warnings: list[str]) -> Stream:
    known = np.asarray((np.abs(stream.values) < _LARGEST).all(axis=1))
    if not known.all():
        warnings.append(
            f"{stream.source}: skipped {np.count_nonzero(~known)} sample(s) with a missing value or NaN, "
            "or a tracker's mark for one."
        )
    stream = stream.rows(known)
    if (np.diff(stream.stamps_ns) > 0).all():
        return stream
    stream = _first_run(_each_once(stream), warnings)
    stream = stream.rows(np.lexsort((*stream.values.T, stream.stamps_ns)))
    if clashes := np.count_nonzero(np.diff(stream.stamps_ns) == 0):
        warnings.append(
            f"{stream.source}: {clashes} sample(s) share a stamp with a different one. If a spreadsheet "
            "rounded the times, export them again with all their digits. If they are of several bodies, "
            "keep those apart."
        )
    return stream


def _each_once(stream: Stream) -> Stream:
    order = np.lexsort((*stream.values.T, stream.stamps_ns))
    repeated = (np.diff(stream.stamps_ns[order]) == 0) & ~np.diff(stream.values[order], axis=0).any(axis=1)
    return stream.rows(np.sort(order[np.concatenate([[True], ~repeated])]))


def _first_run(stream: Stream, warnings: list[str]) -> Stream:
    """Up to where the clock starts again. Sorting what follows would blend two runs into one."""
    stamps_ns, steps_ns = stream.stamps_ns, np.diff(stream.stamps_ns)
    backward = np.flatnonzero(steps_ns < 0) + 1
    if not len(backward) or not (steps_ns > 0).any():  # Newest first is an order too.
        return stream
    longest_ns = max(_RESTART_PERIODS * np.median(steps_ns[steps_ns > 0]), _RESTART_S * 1e9)
    is_shuffled = len(backward) > max(_SHUFFLED_SHARE * len(steps_ns), 1)
    for index in () if is_shuffled else backward.tolist():
        before, after = (
            stamps_ns[max(index - _RESTART_ROWS, 0) : index],
            stamps_ns[index : index + _RESTART_ROWS],
        )
        # A lone wild stamp, early or late, is not a run.
        lasts = len(before) > 1 and len(after) > 1 and before[-2] > after[1] and before[-1] > after[-1]
        if lasts and -steps_ns[index - 1] > longest_ns:
            warnings.append(
                f"{stream.source}: time restarts {_place(stream, index)}, from {before[-1] / 1e9:.3f} to "
                f"{after[0] / 1e9:.3f} s. Only the {index} sample(s) before that are used, and "
                f"{len(stamps_ns) - index} are not. Keep each run in a recording of its own."
            )
            return _first_run(stream.rows(slice(index)), warnings)
    # Messages often overtake one another, and a wild stamp has a warning of its own.
    near = backward[-steps_ns[backward - 1] < _STRAY_S * 1e9]
    if stream.lines is not None and len(near):
        warnings.append(
            f"{stream.source}: time steps backwards {len(near)} time(s), first {_place(stream, near[0])}. "
            "The rows were sorted. If they were in the right order, their times are wrong."
        )
    return stream


def _place(stream: Stream, index: int) -> str:
    return f"at message {index + 1}" if stream.lines is None else f"on line {stream.lines[index]}"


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
            f"{busiest.source}. Stamp everything on one clock and in one unit, or give a table's source a "
            "'time_shift_s'."
        )
    return stream.rows(near)


def _check_overlap(sensors: Mapping[str, Stream], busiest: Stream, warnings: list[str]) -> None:
    for stream in sensors.values():
        if stream.stamps_ns[0] > busiest.stamps_ns[-1] or stream.stamps_ns[-1] < busiest.stamps_ns[0]:
            warnings.append(
                f"{stream.source} and {busiest.source} do not overlap in time. Check their clocks."
            )


def describe_stamps(stamps_ns: np.ndarray) -> str:
    """Their span and their usual rate."""
    rising_ns = np.unique(stamps_ns)
    if len(rising_ns) < 2:
        return f"at {rising_ns[0] / 1e9:.3f} s" if len(rising_ns) else "with no time"
    rate_hz = 1e9 / np.median(np.diff(rising_ns))
    return f"{rising_ns[0] / 1e9:.3f} to {rising_ns[-1] / 1e9:.3f} s at {rate_hz:.4g} Hz"
