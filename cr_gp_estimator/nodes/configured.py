"""A node that reads the robot's description from its parameters, and describes them in turn."""

import sys
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_args

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor

from cr_gp_estimator.configuration import Config, from_parameters, load_config, to_parameters
from cr_gp_estimator.configuration.building import field_types
from cr_gp_estimator.configuration.parameters import ROS_PARAMETERS
from cr_gp_estimator.configuration.sections import is_ours
from cr_gp_estimator.configuration.setting import Limits
from cr_gp_estimator.configuration.storage import read_parameters
from cr_gp_estimator.errors import InputError
from cr_gp_estimator.nodes.qos import QosNode

_MAX_LISTED = 12
_MAX_INTEGER = 2**63 - 1
_ABOUT_CONFIG = "The robot's parameter file, whose keys the other parameters override."


class ConfiguredNode(QosNode):
    """A node with the robot's description in `config`.

    Either the parameter `config` names a file and other parameters override its keys, or the parameters are
    the whole description. `own` gives the defaults of parameters that belong to this node alone.
    """

    def __init__(self, name: str, own: Mapping[str, Any] | None = None) -> None:
        super().__init__(name)
        given, node = self.given, self.get_fully_qualified_name()
        self.own = {key: _like(default, given.pop(key, default), key) for key, default in (own or {}).items()}
        path = str(given.pop("config", "") or "")
        settings = {key: value for key, value in given.items() if is_ours(key)}
        if path:
            self.config = load_config(path, settings, node)
            self.inherit_qos(read_parameters(path, node))
        elif any(key.startswith("sensors.") for key in settings):
            self.config = from_parameters(settings)
        else:
            raise InputError(
                f"{node} was given no robot description. Pass --ros-args -p config:=FILE, "
                "or a parameter file whose top key is /**."
            )
        foreign = [key for key in sorted(given.keys() - settings) if key.split(".")[0] not in ROS_PARAMETERS]
        if foreign:
            more = f" and {len(foreign) - _MAX_LISTED} more" if len(foreign) > _MAX_LISTED else ""
            self.get_logger().info(
                f"ignoring parameters meant for other nodes: {', '.join(foreign[:_MAX_LISTED])}{more}"
            )

        # Declared so that `ros2 param dump` shows the defaults in force as well.
        described = [("config", path, _descriptor(path, _ABOUT_CONFIG))]
        described += [(k, v, _descriptor(v, f"A setting of the {name} node.")) for k, v in self.own.items()]
        described += [
            (key, value, _descriptor(value, *_schema_of(key)))
            for key, value in to_parameters(self.config).items()
            if _fits_a_parameter(value)
        ]
        self.declare_parameters("", described, ignore_override=True)


def _like(default: Any, value: Any, key: str) -> Any:
    """`value` in the type of `default`. The command line types `10` and `0` as integers."""
    if type(value) is int and isinstance(default, float | str):
        return type(default)(value)
    if type(value) is not type(default):
        raise InputError(f"parameter {key}: expected {type(default).__name__}, got {value!r}")
    return value


def _fits_a_parameter(value: Any) -> bool:
    """A plug-in's options may be any YAML, but a ROS parameter is one value or a list of one type."""
    items = value if isinstance(value, list) else [value]
    kinds = {type(item) for item in items}
    in_range = all(abs(item) <= _MAX_INTEGER for item in items if type(item) is int)
    return len(kinds) == 1 and kinds <= {bool, int, float, str} and in_range


def _schema_of(key: str) -> tuple[str, Limits]:
    """The meaning and limits of a dotted key."""
    kind: Any = Config
    metadata: Mapping[str, Any] = {}
    for word in key.split("."):
        if isinstance(kind, type) and is_dataclass(kind):
            metadata = next(field.metadata for field in fields(kind) if field.name == word)
            kind = field_types(kind)[word]
        elif inner := get_args(kind):  # `word` is the name of a block
            kind = inner[-1]
    return metadata["doc"], metadata.get("limits", Limits())


def _descriptor(value: Any, description: str, limits: Limits | None = None) -> ParameterDescriptor:
    limits = limits or Limits()
    descriptor = ParameterDescriptor(description=description, read_only=True)
    constraints = {"above": limits.above, "one of": ", ".join(map(str, limits.choices)) or None}
    lowest = limits.above if limits.at_least is None else limits.at_least
    bounded = lowest is not None or limits.at_most is not None
    if bounded and type(value) in (int, float) and not limits.infinite:
        kind = type(value)
        widest = _MAX_INTEGER if kind is int else sys.float_info.max
        ends = {
            "from_value": kind(-widest if lowest is None else lowest),
            "to_value": kind(widest if limits.at_most is None else limits.at_most),
        }
        if kind is int:
            descriptor.integer_range = [IntegerRange(**ends, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(**ends)]
    else:  # ROS has ranges for single numbers only
        constraints |= {"at least": limits.at_least, "at most": limits.at_most}
        constraints["length"] = " or ".join(map(str, limits.sizes)) or None
    descriptor.additional_constraints = "; ".join(
        f"{words} {bound}" for words, bound in constraints.items() if bound is not None
    )
    return descriptor
