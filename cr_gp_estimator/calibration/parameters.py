"""The numbers that a fit may change, and the configuration that a vector of them makes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from fnmatch import fnmatchcase

import numpy as np

from cr_gp_estimator.configuration import Config, updated
from cr_gp_estimator.geometry import se3
from cr_gp_estimator.geometry.arrays import Array

_SMALLEST_STD = 1e-9  # that a configuration accepts


class Kind(Enum):
    ADDED = auto()
    SCALED = auto()  # by the exponential of the step
    MOUNT = auto()  # a pose, moved along its own axes
    FRAME = auto()  # a pose, moved along its parent's axes


@dataclass(frozen=True)
class Parameter:
    """One degree of freedom of a setting. A step of 0 leaves the setting at `start`."""

    key: str
    part: str  # such as "rx" or "linear"; empty if the setting has only one
    kind: Kind
    start: float | tuple[float, ...]
    axes: tuple[int, ...]
    spread: float  # the standard deviation of a plausible step


def moved(config: Config, parameters: Sequence[Parameter], steps: Array) -> Config:
    """`config` with each parameter's setting put that far from its start."""
    changes: dict[str, float | list[float]] = {}
    for key in dict.fromkeys(parameter.key for parameter in parameters):
        own = [pair for pair in zip(parameters, steps, strict=True) if pair[0].key == key]
        kind, start = own[0][0].kind, np.array(own[0][0].start)
        step = np.zeros(6 if kind in (Kind.MOUNT, Kind.FRAME) else start.size)
        for parameter, size in own:
            step[list(parameter.axes)] += size
        if kind is Kind.ADDED:
            value = start + step.reshape(start.shape)
        elif kind is Kind.SCALED:
            value = np.maximum(start * np.exp(step.reshape(start.shape)), _SMALLEST_STD)
        else:
            pose, change = se3.from_xyz_quat(start), se3.exp(step)
            value = se3.to_xyz_quat(pose @ change if kind is Kind.MOUNT else change @ pose)
        changes[key] = value.tolist()
    return updated(config, changes)


def nudged(config: Config, parameters: Sequence[Parameter], steps: Array, share: float) -> list[Config]:
    """For each parameter, the configuration with it a `share` of its spread further on."""
    nudges = np.diag(share * spreads(parameters))
    return [moved(config, parameters, steps + nudge) for nudge in nudges]


def spreads(parameters: Iterable[Parameter]) -> Array:
    return np.array([parameter.spread for parameter in parameters])


def matches(key: str, patterns: Iterable[str]) -> bool:
    """Whether a dotted key is, or lies under, any of some shell-style patterns."""
    return any(fnmatchcase(key, pattern) or fnmatchcase(key, f"{pattern}.*") for pattern in patterns)
