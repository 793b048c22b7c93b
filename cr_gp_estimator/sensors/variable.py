"""What is estimated beside the rod's own state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    """A vector that follows a random walk in time, such as a bias. Each list has one value per component."""

    start_std: Sequence[float]  # how far from `start` it may be at first
    walk_std: Sequence[float]  # how far it drifts in one second
    start: Sequence[float] | None = None  # zeros by default
    memory_s: float = math.inf  # the time constant with which it relaxes toward `start`

    @classmethod
    def relaxing(
        cls, std: Sequence[float], memory_s: float, start: Sequence[float] | None = None
    ) -> Variable:
        """One that stays about `std` from its start for ever."""
        return cls(std, [value * math.sqrt(2 / memory_s) for value in std], start, memory_s)

    @property
    def size(self) -> int:
        return len(self.start_std)
