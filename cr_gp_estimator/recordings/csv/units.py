"""Units as headers spell them: `mm`, `rad/sec`, `m s^-2`, `degrees per second`."""

from __future__ import annotations

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

#: Powers of metres, seconds and newtons. An angle has none.
Dimension = tuple[int, ...]
NUMBER, LENGTH, TIME, FORCE = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)


class Unit(NamedTuple):
    scale: float  # SI units in one of it
    dimension: Dimension


_DEGREE, _GRAVITY = math.pi / 180, 9.80665
_SPELLINGS = {
    "m meter metre": Unit(1.0, LENGTH),
    "cm centimeter centimetre": Unit(1e-2, LENGTH),
    "mm millimeter millimetre": Unit(1e-3, LENGTH),
    "um μm micrometer micrometre micron": Unit(1e-6, LENGTH),
    "in inch inches": Unit(0.0254, LENGTH),
    "s sec second": Unit(1.0, TIME),
    "ms msec millis millisecond": Unit(1e-3, TIME),
    "us μs usec micros microsecond": Unit(1e-6, TIME),
    "ns nsec nanos nanosec nanosecond": Unit(1e-9, TIME),
    "min minute": Unit(60.0, TIME),
    "1 rad radian unitless": Unit(1.0, NUMBER),
    "mrad": Unit(1e-3, NUMBER),
    "° deg degree": Unit(_DEGREE, NUMBER),
    "dps": Unit(_DEGREE, (0, -1, 0)),
    "mdps": Unit(1e-3 * _DEGREE, (0, -1, 0)),
    "rpm": Unit(6 * _DEGREE, (0, -1, 0)),
    "mps": Unit(1.0, (1, -1, 0)),
    "mps2": Unit(1.0, (1, -2, 0)),
    "g": Unit(_GRAVITY, (1, -2, 0)),
    "mg": Unit(1e-3 * _GRAVITY, (1, -2, 0)),
    "n newton": Unit(1.0, FORCE),
    "mn millinewton": Unit(1e-3, FORCE),
    "kgf": Unit(_GRAVITY, FORCE),
    "gf": Unit(1e-3 * _GRAVITY, FORCE),
    "lbf": Unit(4.4482216152605, FORCE),
    "nm": Unit(1.0, (1, 0, 1)),
    "nmm mnm": Unit(1e-3, (1, 0, 1)),
}
_WORDS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_FACTOR = re.compile(r"(?P<over>/?)(?P<word>[a-zμ°]+|1)(?:\^?(?P<power>-?[123]))?(?:[ *·⋅.-]|(?=/)|$)")


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """None for a unit that is not known."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().replace("−", "-").strip("()[] ")
    text = re.sub(r"\s*(/|\bper\b)\s*", "/", re.sub(r"[{}]", "", text).replace("**", "^"))
    if text in _WORDS:
        return _WORDS[text]
    scale, at = 1.0, 0
    dimension: Dimension = NUMBER
    while at < len(text):
        if not (factor := _FACTOR.match(text, at)):
            return None
        word = factor["word"]
        # Only a long word has a plural: `ms-1` is metres a second, and `rads` may be radians a second.
        unit = _WORDS.get(word) or (
            _WORDS.get(word.removesuffix("s")) if len(word) > 4 or word == "secs" else None
        )
        if unit is None or (word == "ms" and factor["power"]):
            return None
        power = int(factor["power"] or 1) * (-1 if factor["over"] else 1)
        scale *= unit.scale**power
        dimension = tuple(old + power * new for old, new in zip(dimension, unit.dimension, strict=True))
        at = factor.end()
    return Unit(scale, dimension) if text else None


def is_stated(text: str) -> bool:
    return text.strip("()[] ") not in ("", "-")


def contradicts(text: str, dimension: Dimension) -> bool:
    """Whether a unit is known to be of something else."""
    unit = parse_unit(text)
    return unit is not None and unit.dimension != dimension
