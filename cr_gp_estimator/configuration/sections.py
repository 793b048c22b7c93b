"""Finding our settings among other nodes', in a shared parameter file or on a shared command line."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from dataclasses import is_dataclass
from difflib import get_close_matches
from itertools import groupby
from typing import Any, get_args

from cr_gp_estimator.configuration.building import field_types
from cr_gp_estimator.configuration.parameters import flatten
from cr_gp_estimator.configuration.schema import Config
from cr_gp_estimator.errors import InputError

_MARK = "ros__parameters"
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}


def parameters_for(document: Any, node: str) -> dict[str, Any]:
    """The dotted parameters that a file has for a node, given by its full name.

    All nodes of a robot must agree on its description, so each also reads the sections of the estimator in
    its namespace. A file that describes only one robot serves whatever its sections are called.
    """
    if not isinstance(document, dict):
        raise _not_ours()
    sections = _sections(document) or [("/**", flatten(document))]
    describing = [name for name, values in sections if "robot.length_m" in values]
    describing = describing or [name for name, values in sections if any(map(is_ours, values))][:1]
    if not describing:
        raise _not_ours()
    nodes = [node, node.rpartition("/")[0] + "/estimator"]
    if not any(_matches(name, nodes) for name in describing):
        if len(set(describing)) > 1:
            raise InputError(
                f"it describes a robot for each of {', '.join(describing)}, and none for {nodes[1]}. Start "
                "the nodes in one of those namespaces, or choose one by writing the file as FILE@/NODE."
            )
        nodes.append(describing[0])
    blocks = field_types(Config).keys() - {"format_version"}
    return {
        key: value
        for name, values in sections
        if _matches(name, nodes)
        for key, value in values.items()
        if name in describing or key not in blocks  # elsewhere, `robot: ur5` is another node's
    }


def is_ours(key: str) -> bool:
    """Whether a parameter is one of our settings or a misspelling of one, and not another node's."""
    block, _, rest = key.partition(".")
    blocks = field_types(Config)
    if block in blocks:
        return bool(rest) or block == "format_version"
    # No other node's parameter has an arclength, so this is a sensor's block at the wrong depth.
    if rest == "arclength_m":
        return True
    return any(_has_key(blocks[near], rest) for near in get_close_matches(block, blocks, cutoff=0.75))


def own_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A file's parameters without other nodes'. Warns of those that may be ours at the wrong depth."""
    blocks = field_types(Config)
    settings = {key: value for key, value in parameters.items() if key in blocks or is_ours(key)}
    for key in sorted(parameters.keys() - settings):
        if homes := [block for block, kind in blocks.items() if _has_key(kind, key)]:
            logging.getLogger(__name__).warning(
                f"warning: '{key}' is ignored. If it is meant for the estimator, put it under '{homes[0]}'."
            )
    return settings


def _has_key(kind: Any, key: str) -> bool:
    if inner := get_args(kind):  # named blocks
        kind, key = inner[1], key.partition(".")[2]
    return isinstance(kind, type) and is_dataclass(kind) and key.partition(".")[0] in field_types(kind)


def _sections(document: dict[Any, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each node name or pattern with its parameters, in the file's order. Namespaces may be nested."""
    sections, strays = [], []
    for key, value in flatten(document).items():
        name, mark, setting = f".{key}".partition(f".{_MARK}.")
        if mark:
            sections.append((re.sub(r"[./]+", "/", name) or "/**", setting, value))
        elif any(word in field_types(Config) for word in key.split(".")):
            strays.append(key)
    if sections and strays:
        raise InputError(f"'{strays[0]}' is outside every '{_MARK}' block. Check the indentation.")
    return [
        (name, {setting: value for _, setting, value in entries})
        for name, entries in groupby(sections, key=lambda entry: entry[0])
    ]


def _matches(pattern: str, nodes: list[str]) -> bool:
    expression = "".join(_WILDCARDS.get(word, "/" + re.escape(word)) for word in pattern.split("/") if word)
    return any(re.fullmatch(expression, node) for node in nodes)


def _not_ours() -> InputError:
    return InputError("this is not a cr_gp_estimator configuration. Write one with `cr-gp init`.")
