"""How one part of the robot is doing, for the diagnostics and for `cr-gp check`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    """As in diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


@dataclass(frozen=True)
class Health:
    """Unless `level` is OK, `message` gives the cause and the remedy."""

    name: str
    level: Level
    message: str
    values: Mapping[str, object] = field(default_factory=dict)
