"""Cutting recordings into the pieces that are fitted and the pieces that are held out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from cr_gp_estimator.calibration.scatter import as_axes, scatter_std
from cr_gp_estimator.configuration import Config
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.evaluation.tables import SAME_PLACE_M
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array, spread_indices
from cr_gp_estimator.recordings import Recording, Reference
from cr_gp_estimator.sensors import SensorModel, sensor_model
from cr_gp_estimator.sensors import quantities as q
from cr_gp_estimator.sensors.samples import Samples

#: More than this is thinned evenly, which bounds the time that a calibration takes.
MAX_USED_S = 44.0
MIN_USED_S = 3.0

_BLOCK_S = 2.0
_HELD_OUT_EVERY = 5
_LONGEST_PIECE_S = 8.5
_FEWEST_SAMPLES = 5
_REFERENCE_HZ = 30.0
# Motion is a change of more than this within a block: in robot lengths, and in radians.
_MOVED_LENGTHS, _MOVED_RAD = 0.015, 0.07
# White noise alone ranges over 2.6 standard deviations, as `_swing` measures it.
_MOVED_SIGMAS = 4.0
_FEWEST_REFERENCE_POSES = 10


@dataclass(frozen=True)
class Piece:
    recording: Recording
    start_s: float
    end_s: float

    def holds(self, other: Piece) -> bool:
        return other.recording is self.recording and self.start_s <= other.start_s < self.end_s

    def samples(self, name: str) -> Samples:
        """One sensor's samples within it."""
        whole = self.recording.samples.get(name, Samples(np.empty(0), np.empty((0, 0))))
        part = slice(*whole.stamps_s.searchsorted((self.start_s, self.end_s)))
        return Samples(whole.stamps_s[part], whole.values[part])

    def usable(self, name: str, model: SensorModel) -> Samples:
        """One sensor's samples within it, less those that its type rejects."""
        samples = self.samples(name)
        values = samples.values.reshape(-1, model.value_size)
        sound = np.isfinite(values).all(axis=1) & np.array(
            [model.fault(v) is None for v in values.tolist()], bool
        )
        return Samples(samples.stamps_s[sound], values[sound])

    @property
    def references(self) -> dict[str, Reference]:
        """The part within it of each reference that has enough."""
        parts = {
            name: reference.select(slice(*reference.stamps_s.searchsorted((self.start_s, self.end_s))))
            for name, reference in self.recording.references.items()
        }
        return {name: part for name, part in parts.items() if len(part.stamps_s) >= _FEWEST_REFERENCE_POSES}

    @property
    def has_references(self) -> bool:
        """Beyond the base."""
        return any(reference.arclength_m > 0 for reference in self.references.values())

    def without_references(self) -> Piece:
        return replace(self, recording=replace(self.recording, references={}))

    def poses(self, name: str) -> Samples:
        """A pose sensor's samples as 4x4 matrices, less any with a zero quaternion."""
        samples = self.samples(name)
        values = samples.values.reshape(-1, 7)
        usable = np.linalg.norm(values[:, 3:], axis=1) > 1e-3
        return Samples(samples.stamps_s[usable], se3.from_xyz_quat(values[usable]))

    def reference_at(self, arclength_m: float) -> Samples:
        """The backbone's poses at one arclength, if a reference gives them."""
        for reference in self.recording.references.values():
            if reference.has_orientation and abs(reference.arclength_m - arclength_m) < SAME_PLACE_M:
                part = slice(*reference.stamps_s.searchsorted((self.start_s, self.end_s)))
                return Samples(reference.stamps_s[part], reference.base_T_body[part])
        return Samples(np.empty(0), np.empty((0, 4, 4)))


@dataclass(frozen=True)
class Split:
    """`fitted` and `held_out` share no time. If the robot `moved`, nearly all of both is motion."""

    fitted: list[Piece]
    held_out: list[Piece]
    still: list[Piece]  # short blocks at rest, none of them held out
    moved: bool
    motionless: list[str]  # sensors that never moved, such as one on the base


def seconds(pieces: Sequence[Piece]) -> float:
    return sum(piece.end_s - piece.start_s for piece in pieces)


def shortened(pieces: Sequence[Piece], most_s: float) -> list[Piece]:
    """The middle of each piece, so that together they last no longer than this."""
    cut = max(1 - most_s / seconds(pieces), 0.0) / 2
    margins_s = [cut * (piece.end_s - piece.start_s) for piece in pieces]
    return [
        Piece(piece.recording, piece.start_s + margin_s, piece.end_s - margin_s)
        for piece, margin_s in zip(pieces, margins_s, strict=True)
    ]


def split(config: Config, wholes: Sequence[Piece]) -> Split:
    """Hold out every fifth block of the motion, or of the rest if there is too little motion."""
    block_s = min(_BLOCK_S, seconds(wholes) / _HELD_OUT_EVERY)
    blocks = [
        block
        for whole in wholes
        for block in _blocks(_with_sparse_references(whole), block_s)
        if _is_observed(config, block)
    ]
    moves = _moving(config, blocks)
    moving, still = list(compress(blocks, moves)), list(compress(blocks, ~moves))
    moved = len(moving) > 1 and seconds(moving) >= MIN_USED_S
    used = moving if moved else blocks
    if len(used) < 2 or seconds(used) < MIN_USED_S:
        raise InputError(
            f"Only {seconds(used):.1f} s have samples of a sensor beyond the base, and calibration needs "
            f"{MIN_USED_S:g} s. Record 30 s in which the robot bends every way, or widen --start and --end."
        )
    most = int(MAX_USED_S / _BLOCK_S if moved else _HELD_OUT_EVERY)
    if len(used) > most:  # in pairs, since each piece costs a warm-up
        pairs = spread_indices(len(used) // 2, (most + 1) // 2)
        used = [used[2 * pair + half] for pair in pairs for half in (0, 1)]
    held_out = used[min(2, len(used) - 1) :: _HELD_OUT_EVERY]
    fitted, still = (
        [block for block in group if not any(block is held for held in held_out)] for group in (used, still)
    )
    # A little rest belongs in the fit, since the robot spends much of its life there.
    pieces = _joined(fitted) + (still[-1:] if moved else [])
    motionless = [
        name
        for name in config.enabled_sensors
        if {_sensor_moves(config, name, b) for b in fitted} - {None} == {False}
    ]
    return Split(pieces, _joined(held_out), still, moved, motionless)


def _with_sparse_references(whole: Piece) -> Piece:
    """Poses much closer together than the time slices add work and no information."""
    references = {}
    for name, reference in whole.recording.references.items():
        period_s = np.median(np.diff(reference.stamps_s)) if len(reference.stamps_s) > 1 else np.inf
        some = slice(None, None, max(int(1 / (_REFERENCE_HZ * period_s)), 1))
        references[name] = reference.select(some)
    return replace(whole, recording=replace(whole.recording, references=references))


def _blocks(whole: Piece, block_s: float) -> list[Piece]:
    count = max(round((whole.end_s - whole.start_s) / block_s), 1)
    edges_s = np.linspace(whole.start_s, whole.end_s, count + 1).tolist()
    return [Piece(whole.recording, edges_s[index], edges_s[index + 1]) for index in range(count)]


def _joined(blocks: Sequence[Piece]) -> list[Piece]:
    pieces = list(blocks[:1])
    for block in blocks[1:]:
        last = pieces[-1]
        touches = block.recording is last.recording and block.start_s == last.end_s
        if touches and block.end_s - last.start_s <= _LONGEST_PIECE_S:
            pieces[-1] = replace(last, end_s=block.end_s)
        else:
            pieces.append(block)
    return pieces


def _is_observed(config: Config, block: Piece) -> bool:
    return any(
        sensor.arclength_m > 0 and len(block.samples(name).stamps_s) >= _FEWEST_SAMPLES
        for name, sensor in config.enabled_sensors.items()
    )


def _moving(config: Config, blocks: Sequence[Piece]) -> np.ndarray:
    """For each block. A slow robot seems still in every one, so runs of those are also judged whole."""
    moves = np.array([_robot_moves(config, block) for block in blocks], dtype=bool)
    slow = [run for run in _joined(list(compress(blocks, ~moves))) if _robot_moves(config, run)]
    return moves | np.array([any(run.holds(block) for run in slow) for block in blocks], dtype=bool)


def _robot_moves(config: Config, block: Piece) -> bool:
    """A block that no sensor can judge counts as moving."""
    beyond = [name for name, sensor in config.enabled_sensors.items() if sensor.arclength_m > 0]
    verdicts = {_sensor_moves(config, name, block) for name in beyond}
    return True in verdicts or False not in verdicts


def _sensor_moves(config: Config, name: str, block: Piece) -> bool | None:
    model, length_m = sensor_model(config, name), config.robot.length_m
    samples = block.usable(name, model)
    series = as_axes(model, samples.values) if len(samples.values) >= _FEWEST_SAMPLES else None
    least = {
        **dict.fromkeys((q.POSITION, q.LINEAR_VELOCITY), _MOVED_LENGTHS * length_m),
        **dict.fromkeys((q.ORIENTATION, q.ANGULAR_RATE), _MOVED_RAD),
        q.CURVATURE: _MOVED_RAD / length_m,
    }
    shown = [quantity for quantity in least if model.measures(quantity)]
    if series is None or not shown:
        return None
    scatter = scatter_std(model, [samples.values])
    noise = np.nan_to_num(model.per_axis(model.sensor.noise_std) if scatter is None else scatter)
    for quantity in shown:
        place = model.axes_of(quantity)
        values, std = (series * model.measured)[:, place], noise[place].max()
        if quantity in (q.ANGULAR_RATE, q.LINEAR_VELOCITY):
            steps_s = np.diff(samples.stamps_s)
            values = ((values - values.mean(axis=0))[1:] * steps_s[:, None]).cumsum(axis=0)
            std *= np.linalg.norm(steps_s) / 2
        if _swing(values) > max(least[quantity], _MOVED_SIGMAS * std):
            return True
    return False


def _swing(values: Array) -> float:
    """The widest range of any column, outliers aside."""
    low, high = np.percentile(values, (10, 90), axis=0)
    return float((high - low).max())
