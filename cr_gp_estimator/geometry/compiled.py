"""Swaps a numpy function for its twin in `_kernels.c`, where the installation could build that."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial, update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

from cr_gp_estimator.geometry.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _built(name: str, version: int) -> Any:
    """A compiled module; None if it is switched off, missing, or left over from other sources."""
    try:
        module = None if os.environ.get("CR_GP_NO_KERNELS") else import_module(f"{__package__}.{name}")
    except ImportError:
        return None
    return module if getattr(module, "VERSION", None) == version else None


_KERNELS = _built("_kernels", 6)
#: The solver's twins in `_algebra.c`, or None.
ALGEBRA = _built("_algebra", 3)
IN_USE = _KERNELS is not None and ALGEBRA is not None


def twin(function: _Function) -> _Function:
    """The kernel of the same name, which takes the same arguments, by position.

    The numpy function stays reachable as `__wrapped__`.
    """
    if _KERNELS is None:
        return function
    return cast(_Function, update_wrapper(partial(getattr(_KERNELS, function.__name__)), function))


def share_series(right: Array, right_inverse: Array) -> None:
    """Give the kernels the power series of the Jacobians, so that those are defined in one place."""
    if _KERNELS is not None:
        _KERNELS.keep_series(right, right_inverse)
