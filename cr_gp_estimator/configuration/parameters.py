"""A configuration as flat, dotted ROS parameters, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from cr_gp_estimator.configuration import consistency, world
from cr_gp_estimator.configuration.building import build
from cr_gp_estimator.configuration.schema import FORMAT_VERSION, Config, Robot
from cr_gp_estimator.configuration.urdf import with_urdf_mounts
from cr_gp_estimator.errors import InputError, suggest

# ROS's own parameters may share the file.
ROS_PARAMETERS = ("use_sim_time", "qos_overrides", "start_type_description_service")
_MAX_DEPTH = 16
_MAX_KEYS = 20_000


def from_parameters(parameters: Mapping[str, Any]) -> Config:
    """The checked configuration of `{"robot.nodes": 17, ...}`."""
    parameters = {key: value for key, value in parameters.items() if key.split(".")[0] not in ROS_PARAMETERS}
    nested = nest(parameters)
    version = nested.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"format version {version} is newer than this release's {FORMAT_VERSION}. Upgrade the package."
        )
    if parameters.get("robot.world_frame"):
        nested = nest(world.with_world(parameters, build(Robot, nested["robot"], "robot.")))
    config: Config = build(Config, nested)
    consistency.check(config)
    return with_urdf_mounts(config)


def to_parameters(config: Config) -> dict[str, Any]:
    """Every setting that has a value, in types that rcl accepts."""
    flat = flatten(asdict(config))
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in flat.items()
        if value is not None and not _is_empty_block(value)
    }


def updated(config: Config, changes: Mapping[str, Any]) -> Config:
    """A checked copy with some dotted keys changed. None puts a key or block back to its default."""
    return from_parameters(overridden(to_parameters(config), changes))


def overridden(parameters: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result, changes = dict(parameters), flatten(changes)
    sensors = {key.split(".")[1] for key in result if key.startswith("sensors.")}
    if {**result, **changes}.get("robot.world_frame"):
        sensors.add(world.SENSOR)
    for key, value in changes.items():
        section, name, *_ = (*key.split("."), "")
        if section == "sensors" and name and name not in sensors and f"sensors.{name}.type" not in changes:
            raise InputError(f"there is no sensor '{name}'. {suggest(name, sensors)}")
        if value is None:
            result = {old: kept for old, kept in result.items() if not f"{old}.".startswith(f"{key}.")}
        else:
            result[key] = value
        if key == f"sensors.{name}.mount" and f"{key}_frames" not in changes:
            result.pop(f"{key}_frames", None)
    return result


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in nested.items():
        inner = flatten(value, f"{prefix}{name}.") if _is_block(value, prefix) else {f"{prefix}{name}": value}
        for key in inner.keys() & flat.keys():
            raise InputError(f"'{key}' is given twice. Keep one.")
        flat.update(inner)
        if len(flat) > _MAX_KEYS:
            raise InputError(f"there are over {_MAX_KEYS} settings. Check that it is the right file.")
    return flat


def _is_block(value: Any, prefix: str) -> bool:
    if prefix.count(".") > _MAX_DEPTH:
        raise InputError(f"'{prefix[:-1]}' is nested too deeply. Check its indentation and anchors.")
    return isinstance(value, Mapping) and bool(value)


def _is_empty_block(value: Any) -> bool:
    """It stays a key of its own, so that the name in `trackers: {cam: {}}` is not lost."""
    return isinstance(value, Mapping) and not value


def nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for key, value in flat.items():
        *parents, leaf = key.split(".")
        block = nested
        for parent in parents:
            block = block.setdefault(parent, {})
            if not isinstance(block, dict):
                break
        if isinstance(block, dict) and _is_empty_block(value):
            block.setdefault(leaf, {})
            continue
        if not isinstance(block, dict) or leaf in block:
            raise InputError(
                f"'{key}' clashes with another key: a name is either a value or a block. Keep one."
            )
        block[leaf] = value
    return nested
