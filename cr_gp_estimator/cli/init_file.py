"""The short, commented parameter file that `cr-gp init` writes."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from cr_gp_estimator.configuration.parameters import nest

_SECTIONS = ("format_version", "robot", "mechanics", "trackers", "sensors", "references")
_HEADER = """\
# Written by cr-gp init. Look over the lines marked CHECK, which are guesses.
# Units are SI, and a pose is [x, y, z, qx, qy, qz, qw]. docs/parameters.md lists every setting.
/**:
  ros__parameters:"""
# By the last part of a key. Each is written beside its first use.
_MEANINGS = {
    "backbone_axis": "the body axis along the backbone",
    "base": "clamped, turning (about the backbone) or free",
    "extensible": "whether it changes its length by more than a few percent",
    "gravity_m_s2": "in the base frame",
    "bending_stiffness_nm2": "EI, the moment that bends the rod by 1 rad/m",
    "torsion_stiffness_nm2": "GJ, the same for twisting it",
    "axial_stiffness_n": "EA, the force per unit of stretch",
    "offset_m": "its place in the cross-section",
    "arclength_m": "how far along the backbone it sits",
    "mount": "its pose in the backbone's frame there",
    "noise_std": "a standard deviation: one value, or linear and angular",
    "gate_sigma": "reject a sample this many standard deviations from the estimate",
    "bias_std": "its bias is estimated as the robot runs",
    "axes": "the axes that it measures",
    "drop_repeats": "it is polled faster than it measures",
    "reference_sensor": "the sensor on the base that locates the tracker",
    "reference_window_s": "the base moves, so the reference is not averaged",
    "references": "ground truth in recordings; it never reaches the estimator",
}


def render(settings: Mapping[str, Any], notes: Mapping[str, str]) -> str:
    """`settings` has dotted keys, and `notes` has a comment for some of them."""
    nested = nest(settings)
    ordered = {section: nested[section] for section in (*_SECTIONS, *nested) if section in nested}
    return "\n".join([_HEADER, *_lines(ordered, "", notes, dict(_MEANINGS))]) + "\n"


def _lines(
    block: Mapping[str, Any], path: str, notes: Mapping[str, str], unsaid: dict[str, str]
) -> Iterator[str]:
    for name, value in block.items():
        line = f"{'  ' * (path.count('.') + 2)}{_yaml(name)}:"
        is_block = isinstance(value, Mapping) and bool(value)
        note = notes.get(path + name) or unsaid.pop(name, "")
        # A note may quote a file's name, which must not end the comment.
        note = "".join(letter if letter.isprintable() else "?" for letter in note)
        yield (line if is_block else f"{line} {_yaml(value)}") + (f"  # {note}" if note else "")
        if is_block:
            yield from _lines(value, f"{path}{name}.", notes, unsaid)


def _yaml(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, float):
        return repr(float(f"{value:.14g}") + 0.0).replace("inf", ".inf")
    # rcl reads words such as y, no and off as booleans.
    is_plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z/][\w/]*", value, re.ASCII)
    if is_plain and value.lower() not in ("y", "n", "yes", "no", "on", "off", "true", "false", "null"):
        return str(value)
    return json.dumps(value, ensure_ascii=False)
