"""Checks on what plugins return, so that a broken one is named rather than believed."""

import math
from typing import Any

import numpy as np

from bosonstat._core.errors import PluginError
from bosonstat._core.numbers import Array

_ROUNDING = 1e-7


def origin(thing: Any) -> str:
    """An object's class and module, for a message."""
    return f"{type(thing).__name__} (from {type(thing).__module__})"


def checked_values(statistic: Any, values: Any, shots: int) -> Array:
    """What a statistic gave for so many outcomes, if it is one finite value for each."""
    array, shape = np.asarray(values), (shots,) if statistic.components is None else (shots, statistic.components)
    if array.shape != shape:
        raise PluginError(f"{origin(statistic)} returned shape {array.shape} for {shots} outcomes, not {shape}")
    if array.dtype.kind not in "biufO" or (array.dtype.kind == "f" and not np.isfinite(array).all()):
        raise PluginError(f"{origin(statistic)} returned NaN, infinity or something that is no real number")
    return array


def checked(name: str, values: Any, points: int, bound: float = math.inf) -> Array:
    """`values` as an array, if it holds one finite number for each point and none exceeds `bound`.

    >>> bs.plugin.checked("Mine", [0.5, 2.0], points=2, bound=1)
    Traceback (most recent call last):
    bosonstat._core.errors.PluginError: Mine returned a value of modulus 2, beyond its declared bound of 1
    """
    array = np.asarray(values)
    if array.shape != (points,) or array.dtype.kind not in "biufc":
        raise PluginError(
            f"{name} returned {array.dtype} of shape {array.shape} for {points} points; it must return one "
            f"number for each, in shape ({points},)"
        )
    largest = float(np.abs(array).max(initial=0))
    if not math.isfinite(largest):
        raise PluginError(f"{name} returned NaN or infinity")
    if largest > bound * (1 + _ROUNDING):
        raise PluginError(f"{name} returned a value of modulus {largest:.6g}, beyond its declared bound of {bound:g}")
    return array
