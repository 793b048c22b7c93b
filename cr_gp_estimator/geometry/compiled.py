"""Swaps a numpy function for its twin in `_kernels.c`, where the installation could build that."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from itertools import repeat
from typing import Any, TypeVar, cast

import numpy as np

from cr_gp_estimator.geometry.arrays import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _built(name: str, version: int | None = None) -> Any:
    """A compiled module; None if it is switched off, missing, or left over from other sources."""
    try:
        module = None if os.environ.get("CR_GP_NO_KERNELS") else import_module(f"{__package__}.{name}")
    except ImportError:
        return None
    return module if getattr(module, "VERSION", None) == version else None


_KERNELS = _built("_kernels")
#: The solver's twins in `_algebra.c`, or None.
ALGEBRA = _built("_algebra", 2)
IN_USE = _KERNELS is not None and ALGEBRA is not None


def twin(
    *shapes: tuple[int, ...], item_axes: int = 1, series: tuple[Array, ...] = ()
) -> Callable[[_Function], _Function]:
    """`shapes` are those of one item's results. One item is the last `item_axes` of the first argument.

    The arguments must have the same leading axes, since the kernels do not broadcast. The numpy function
    stays reachable as `__wrapped__`.
    """

    def swap(function: _Function) -> _Function:
        kernel = getattr(_KERNELS, function.__name__, None)
        if kernel is None:
            return function

        contiguous, empty, floats = np.ascontiguousarray, np.empty, repeat(np.dtype(float))

        @wraps(function)
        def call(*arguments: Any) -> Any:
            arrays = (*map(contiguous, arguments, floats), *series)
            leading = arrays[0].shape[:-item_axes]
            results = tuple(map(empty, map(leading.__add__, shapes)))
            try:
                kernel(*arrays, *results)
            except ValueError:  # a view into a byte buffer may be unaligned, which is too rare to check first
                kernel(*map(np.array, arrays), *results)
            return results if len(results) > 1 else results[0]

        return cast(_Function, call)

    return swap
