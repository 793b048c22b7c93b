"""What a column's name says: of which body, which quantity and which axis it is, or that it is a time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from cr_gp_estimator.recordings.csv.cells import plain_name
from cr_gp_estimator.recordings.csv.header import Column
from cr_gp_estimator.sensors import quantities
from cr_gp_estimator.sensors.quantities import QUANTITIES

#: The ways to write an orientation, in order of preference. Each is looked for as a quantity is.
QUATERNION, MATRIX, FOUR, NINE, ANGLES = "quaternion", "matrix", "four numbers", "nine numbers", "angles"

# What may stand before an axis, beside a quantity's own name and the start of its `columns`.
_STEMS = {
    quantities.POSITION: "p t pos translation trans point",
    quantities.LINEAR_VELOCITY: "vel velocity lin_vel linear",
    quantities.ANGULAR_RATE: "g gyr gyro gyroscope omega ω rate ang_vel angular_velocity angular",
    quantities.LINEAR_STRAIN: "linear",
    quantities.CURVATURE: "k kappa κ curv r angular",
    quantities.SPECIFIC_FORCE: "acc accel accelerometer acceleration lin_acc linear_acceleration",
    "torque": "m tau moment",
    QUATERNION: "q quat quaternion orientation ori rotation rot r",
    FOUR: "q quat quaternion orientation",
    MATRIX: "r m t rot rotation matrix",
    NINE: "r rot rotation matrix",
    ANGLES: "r rot rotation orientation ori euler angle theta rotvec",
    "something else": "m mag magnetometer magnetic_field gravity angular_acceleration force torque",
}
_AXES = {QUATERNION: "[xyzw0]", FOUR: "[0-4]", MATRIX: "[0-4]_?[0-4]", NINE: r"\d"}
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}
_TURN = re.compile(r"(?:(?P<body>.+?)_)??(?:euler_|angle_)?(?P<axis>roll|pitch|yaw)(?:_?(?P<after>\d+))?")
_BARE = re.compile(r"(?:(?P<body>.+)_)?(?P<axis>[xyz])(?:_?(?P<after>\d+))?")
_MESSAGE_WORDS = re.compile(r"pose|twist|wrench|transforms?\d*|header|field|msg|vector")
_NOT_A_READING = {"b", "bias", "std", "sigma", "var", "cov", "covariance", "err", "error", "raw", "offset"}

# Best first: a message's own stamp is better than the time at which it was logged.
_TIMES = (
    re.compile(r"(?:(?P<body>.+)_)?header_stamp(?:_secs?)?|stamp(?:_secs?)?"),
    re.compile(r"t|time|time_?stamp|secs?|seconds|millis|micros|ms|milliseconds|microseconds"),
    re.compile(r"(?:(?P<body>.+?)_)??(?:time|time_?stamp|stamp|elapsed)(?:_secs?)?|ts|datetime"),
)


class Spelling(NamedTuple):
    """Columns that are named alike but for their axes."""

    body: str
    stem: str  # empty for a bare x, y or z


def spellings(columns: Iterable[Column], kind: str) -> dict[Spelling, dict[str, list[Column]]]:
    """The columns that may hold a quantity, or one way to write an orientation, by their axes."""
    found: dict[Spelling, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in columns:
        if parsed := _parsed(column.name, kind):
            body, stem, axis = parsed
            found[Spelling(column.body or body, stem)][axis].append(column)
    return {spelling: dict(axes) for spelling, axes in found.items()}


def time_rank(name: str) -> int | None:
    """How surely a column of this name is the time: 0 is best, and None is not at all."""
    return next((rank for rank, pattern in enumerate(_TIMES) if pattern.fullmatch(name)), None)


def time_owner(column: Column) -> str:
    """The body whose time a column is, if it is not everyone's."""
    match = next(filter(None, (pattern.fullmatch(column.name) for pattern in _TIMES)), None)
    return column.body or body_name((match and match.groupdict().get("body")) or "")


def body_name(path: str) -> str:
    """What is left of a column's path without the fields of a message."""
    return "_".join(word for word in path.split("_") if word and not _MESSAGE_WORDS.fullmatch(word))


def bodies_called(wanted: str, bodies: Collection[str]) -> list[str]:
    """Those of that name, or else those whose name has it as whole words, as `Port 2: coil` has `port 2`."""
    name = plain_name(wanted)
    same = [body for body in bodies if name and plain_name(body) in (name, body_name(name) or name)]
    return same or [body for body in bodies if name and f"_{name}_" in f"_{plain_name(body)}_"]


def same_name(one: str, other: str) -> bool:
    return plain_name(one).replace("_", "") == plain_name(other).replace("_", "")


@lru_cache(maxsize=1 << 16)
def _parsed(name: str, kind: str) -> tuple[str, str, str] | None:
    """Body, stem and axis. `linear_acceleration_x` is no linear velocity, as another reading says more."""
    rivals = [match for other in {*_STEMS, *QUANTITIES} if (match := _match(name, other))]
    own = _match(name, kind)
    if own is None and not rivals and kind in QUANTITIES and (bare := _BARE.fullmatch(name)):
        own = _body(bare), "", bare["axis"]
    if own is None or any(len(rival[0]) < len(own[0]) for rival in rivals):
        return None
    return None if _NOT_A_READING & {*own[0].split("_")} else (body_name(own[0]), *own[1:])


@lru_cache(maxsize=1 << 16)
def _match(name: str, kind: str) -> tuple[str, str, str] | None:
    if kind == ANGLES and (turn := _TURN.fullmatch(name)):
        return _body(turn), "roll", _TURNS[turn["axis"]]
    match = next(filter(None, (pattern.fullmatch(name) for pattern in _patterns(kind))), None)
    return (_body(match), match["stem"], match["axis"].replace("_", "")) if match else None


def _body(match: re.Match[str]) -> str:
    return "_".join(filter(None, map(match.groupdict().get, ("body", "between", "after"))))


@cache
def _patterns(kind: str) -> list[re.Pattern[str]]:
    stems = _STEMS.get(kind, "").split()
    if kind in QUANTITIES:
        stems += filter(None, [kind, QUANTITIES[kind].columns[0].removesuffix("x")])
    stems.sort(key=len, reverse=True)
    stem, word = (f"(?P<stem>{'|'.join(some)})" for some in (stems, [s for s in stems if len(s) > 2]))
    body, axis = "(?:(?P<body>.+?)_)??", f"(?P<axis>{_AXES.get(kind, '[xyz]')})"
    if kind in (FOUR, MATRIX, NINE):
        return [re.compile(f"{body}{stem}_?{axis}")]
    forms = (
        rf"{body}{stem}_?{axis}(?:_?(?P<after>\d+))?",  # tip_pos_x, qx2
        rf"{body}{axis}_{word}",  # x_gyro
        rf"{body}{word}_?(?P<between>\d+|(?<=_).+)_{axis}",  # gyro_mid_x
    )
    return [re.compile(form) for form in forms]
