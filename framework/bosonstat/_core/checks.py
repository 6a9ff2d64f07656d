"""Converters that check an argument once, on entry, and name it when they refuse."""

from typing import Any

import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.numbers import Array

_SHAPES = {0: "a number", 1: "a list of numbers", 2: "a matrix"}


def as_array(value: Any, name: str, *, ndim: int | tuple[int, ...], dtype: Any = float) -> Array:
    """A read-only copy of `value` that is finite, not empty, and has one of the dimensions `ndim`.

    >>> bs.plugin.as_array([1, 2], "r", ndim=1)
    array([1., 2.])
    """
    allowed = (ndim,) if isinstance(ndim, int) else ndim
    wanted = " or ".join(_SHAPES.get(count, f"an array of {count} dimensions") for count in allowed)
    try:
        given = np.asarray(value)
        if given.dtype.kind in "USV" or value is None:
            raise TypeError
        if given.dtype.kind == "c" and np.dtype(dtype).kind != "c":
            if given.imag.any():
                raise TypeError
            given = given.real
        array = np.array(given, dtype=dtype, order="C")
    except (TypeError, ValueError, OverflowError):
        kind = "" if np.dtype(dtype).kind == "c" else " (real)"
        raise InputError(f"{name} must be {wanted}{kind}, but is {value!r:.80}") from None
    if array.ndim not in allowed or array.size == 0:
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    _refuse_where(~np.isfinite(array), array, f"{name} must be finite (no NaN or infinity)")
    array.setflags(write=False)
    return array


def in_range(value: Any, name: str, low: float, high: float = np.inf, *, ndim: int | tuple[int, ...] = (0, 1)) -> Array:
    """As `as_array`, with every entry in [low, high].

    >>> bs.plugin.in_range(0.5, "transmission", 0, 1)
    array(0.5)
    """
    array = as_array(value, name, ndim=ndim)
    rule = f"lie in [{low:g}, {high:g}]" if high < np.inf else f"be at least {low:g}"
    _refuse_where((array < low) | (array > high), array, f"{name} must {rule}")
    return array


def as_counts(value: Any, name: str, *, ndim: int | tuple[int, ...] = 1) -> Array:
    """As `as_array`, for whole numbers that are not negative.

    >>> bs.plugin.as_counts([1, 0, 2.0], "occupation")
    array([1, 0, 2])
    """
    integral = isinstance(value, np.ndarray) and value.dtype.kind in "iub"
    array = as_array(value, name, ndim=ndim, dtype=np.int64 if integral else float)
    _refuse_where(array < 0, array, f"{name} must not be negative")
    if integral:
        return array
    _refuse_where(array != np.floor(array), array, f"{name} must hold whole numbers, not fractional ones")
    _refuse_where(array > 2**53, array, f"{name} must be at most 2**53")
    counts = array.astype(np.int64)
    counts.setflags(write=False)
    return counts


def per_mode(values: Array, modes: int, name: str) -> Array:
    """One entry for each mode, from one number or from a list of the right length.

    >>> bs.plugin.per_mode(np.array(0.5), 2, "transmission")
    array([0.5, 0.5])
    """
    if values.ndim == 0:
        return np.full(modes, values[()])
    if len(values) != modes:
        raise InputError(f"{name} has {len(values)} entries, but there are {modes} modes")
    return values


def _refuse_where(wrong: Array, array: Array, rule: str) -> None:
    if wrong.any():
        index = tuple(int(i) for i in np.argwhere(wrong)[0]) if array.ndim else ()
        where = f"entry {index[0] if len(index) == 1 else index} " if index else ""
        raise InputError(f"{rule}, but {where}is {array[index]:g}")
