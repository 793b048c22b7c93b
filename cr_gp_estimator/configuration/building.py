"""Turning nested plain values into the schema's dataclasses, checking each on the way."""

from __future__ import annotations

import math
import re
import types
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from typing import Any, Union, get_args, get_origin, get_type_hints

from cr_gp_estimator.configuration.setting import Limits
from cr_gp_estimator.errors import InputError, suggest

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@cache
def field_types(kind: type) -> dict[str, Any]:
    """Each field's type, with `| None` taken off."""
    hints = get_type_hints(kind)
    for name, hint in hints.items():
        if get_origin(hint) in (Union, types.UnionType):
            hints[name] = next(option for option in get_args(hint) if option is not type(None))
    return hints


def build(kind: Any, values: Any, prefix: str = "") -> Any:
    """An instance of dataclass `kind`. `prefix` is its dotted key with a trailing dot, for messages."""
    values = _mapping(values, prefix)
    known = {field.name: field for field in fields(kind)}
    for key in values:
        if key not in known:
            raise InputError(f"unknown key '{prefix}{key}'. {suggest(key, known)}")
    arguments = {}
    for name, field in known.items():
        key = prefix + name
        if values.get(name) is not None:
            limits = field.metadata.get("limits", Limits())
            arguments[name] = _convert(field_types(kind)[name], values[name], limits, key)
            if field.metadata.get("pose"):
                _check_quaternion(arguments[name][3:], key)
        elif values.get(field.metadata.get("limits", Limits()).zero_with):
            arguments[name] = 0.0
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"'{key}' is missing. Add it: {field.metadata['doc']}")
    return kind(**arguments)


def _mapping(values: Any, prefix: str) -> dict[str, Any]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise InputError(
            f"'{prefix[:-1]}' is {_show(values)}, but must be a block of indented 'key: value' lines."
        )
    return {str(key): value for key, value in values.items()}


def _convert(hint: Any, value: Any, limits: Limits, key: str) -> Any:
    if is_dataclass(hint):
        return build(hint, value, key + ".")
    if get_origin(hint) is dict:
        blocks, kind = _mapping(value, key + "."), get_args(hint)[1]
        if kind is Any:
            return blocks
        for name in blocks:
            if not _NAME.fullmatch(name):
                raise InputError(
                    f"the name '{key}.{name}' must be letters, digits and _, starting with a letter."
                )
        return {name: build(kind, block, f"{key}.{name}.") for name, block in blocks.items()}
    if get_origin(hint) is tuple:
        is_list = hasattr(value, "__len__") and not isinstance(value, (str, Mapping))
        if limits.keep_scalar and not is_list:
            return _scalar(get_args(hint)[0], value, limits, key)
        items = list(value) if is_list else [value]
        if not items or (limits.sizes and len(items) not in limits.sizes):
            wanted = " or ".join(map(str, limits.sizes)) or "at least 1"
            raise InputError(f"'{key}' has {len(items)} values, but must have {wanted}.")
        return tuple(_scalar(get_args(hint)[0], item, limits, key) for item in items)
    return _scalar(hint, value, limits, key)


def _scalar(kind: type, value: Any, limits: Limits, key: str) -> Any:
    result: Any
    if kind is bool:
        result = _BOOLEANS.get(str(value).lower())
        if result is None:
            raise InputError(f"'{key}' is {_show(value)}, but must be true or false.")
    elif kind is str:
        if isinstance(value, bool) or not isinstance(value, (str, int)):
            raise InputError(f"'{key}' is {_show(value)}, but must be text. Put it in quotes.")
        result = str(value).strip()
        if limits.pattern and not re.fullmatch(limits.pattern, result):
            raise InputError(f"'{key}' is {_show(value)}, but must be {limits.pattern_hint}.")
    else:
        result = _number(kind, value, limits, key)
    if limits.choices and result not in limits.choices:
        raise InputError(
            f"'{key}' cannot be {_show(value)}. {suggest(str(result), map(str, limits.choices))}"
        )
    return result


def _number(kind: type, value: Any, limits: Limits, key: str) -> float:
    try:
        hexadecimal = isinstance(value, str) and value.lower().startswith("0x")
        number = math.nan if isinstance(value, bool) else float(int(value, 16) if hexadecimal else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if limits.infinite and number == math.inf:
        return number
    if not math.isfinite(number):
        raise InputError(
            f"'{key}' is {_show(value)}, but must be a finite number with a decimal point and no unit."
        )
    if kind is int and not number.is_integer():
        raise InputError(f"'{key}' is {_show(value)}, but must be a whole number.")
    for broken, words, bound in (
        (limits.above is not None and number <= limits.above, "above", limits.above),
        (limits.at_least is not None and number < limits.at_least, "at least", limits.at_least),
        (limits.at_most is not None and number > limits.at_most, "at most", limits.at_most),
    ):
        if broken:
            raise InputError(f"'{key}' has the value {number:g}, but must be {words} {bound:g}, in SI units.")
    return int(number) if kind is int else number


def _check_quaternion(quaternion: tuple[float, ...], key: str) -> None:
    norm = math.hypot(*quaternion)
    if abs(norm - 1.0) > 0.05:
        raise InputError(
            f"the quaternion in '{key}' has length {norm:.3g}, not 1. A pose is [x, y, z, qx, qy, qz, qw]."
        )


def _show(value: Any) -> str:
    if isinstance(value, (Mapping, list, tuple)):
        return "a block" if isinstance(value, Mapping) else "a list"
    return repr(value)[:60]
