"""How a dataclass field declares itself as a setting, with its meaning and its limits."""

from __future__ import annotations

from dataclasses import MISSING, dataclass, field
from typing import Any

IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)

Floats = tuple[float, ...]
FRAME_NAME = {"pattern": r"([^\s/][^\s]*)?", "pattern_hint": "a TF name with no spaces and no leading slash"}
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
TOPIC_NAME = {
    "pattern": rf"(/?{_WORD}(/{_WORD})*)?",
    "pattern_hint": "a ROS topic name: words of letters, digits and _ joined by /, with no leading digit",
}


@dataclass(frozen=True)
class Limits:
    """What a setting accepts. For a list, all but `sizes` apply to each element."""

    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: tuple[Any, ...] = ()
    sizes: tuple[int, ...] = ()
    keep_scalar: bool = False  # a lone number stays one, for a key that was released as a number
    zero_with: str = ""  # a key whose presence lets this required one be left out, as 0
    infinite: bool = False
    pattern: str = ""  # a regular expression for text
    pattern_hint: str = ""


def setting(doc: str, default: Any = MISSING, **limits: Any) -> Any:
    """A field that the loader checks against `Limits(**limits)`. Without a default it is required."""
    return field(default=default, metadata={"doc": doc, "limits": Limits(**limits)})


def std(doc: str, default: Any = MISSING, **limits: Any) -> Any:
    """Standard deviations of a 6-vector: one for all axes, two for linear and angular, or six."""
    return setting(doc, default, **{"at_least": 1e-9, "at_most": 1e9, "sizes": (1, 2, 6), **limits})


def pose(doc: str) -> Any:
    """`[x, y, z, qx, qy, qz, qw]`, the identity by default."""
    return field(default=IDENTITY, metadata={"doc": doc, "limits": Limits(sizes=(7,)), "pose": True})


def block(doc: str, kind: Any) -> Any:
    """A nested dataclass, or `dict` for named blocks, that may be left out."""
    return field(default_factory=kind, metadata={"doc": doc})
