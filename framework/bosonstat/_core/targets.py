"""What a question asks for, as expectations of functions of a statistic's value."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.numbers import Array, Exact, exact
from bosonstat._core.statistic import Between, Statistic
from bosonstat._core.tails import Window

# Angles up to this many radians keep ten decimals in floating point.
_FLOAT_ANGLE = 2**19


@attrs.frozen
class Interval:
    """`low ≤ value ≤ high`, or `low < value` if `open`. `None` leaves a side unbounded.

    >>> bs.plugin.Interval(1, 7, open=True).on_lattice(scale=2, shift=0)
    Interval(low=1, high=3, open=False)
    """

    low: Any = None
    high: Any = None
    open: bool = False

    def on_lattice(self, scale: Exact, shift: Exact) -> "Interval":
        """The closed interval of the integers `k` for which `scale * k + shift` lies in this one."""
        low = high = None
        if self.low is not None:
            low = (self.low - shift) // scale + 1 if self.open else -((shift - self.low) // scale)
        if self.high is not None:
            high = (self.high - shift) // scale
        return Interval(low, high)

    @property
    def free(self) -> bool:
        """Whether it holds every value."""
        return self.low is None and self.high is None

    @property
    def empty(self) -> bool:
        """Whether its low lies above its high."""
        return self.low is not None and self.high is not None and self.low > self.high

    def ends(self, window: Window) -> tuple[int, int]:
        """The least and the greatest integer of a closed interval, with the window's in place of `None`."""
        return window.low if self.low is None else self.low, window.high if self.high is None else self.high


Box = tuple[Interval, ...]


@attrs.frozen
class Boxes:
    """The probability of each box: one `Interval` for each component.

    >>> bs.plugin.Boxes(((bs.plugin.Interval(high=3),),)).columns
    1
    """

    boxes: tuple[Box, ...]

    @property
    def columns(self) -> int:
        """The number of real values asked for."""
        return len(self.boxes)


@attrs.frozen
class Waves:
    """`E[exp(i θ·f)]` for each `θ`: all the real parts, and then all the imaginary parts.

    >>> bs.plugin.Waves(((1,), (2,))).columns
    4
    """

    thetas: tuple[tuple[Exact, ...], ...]

    @property
    def columns(self) -> int:
        """The number of real values asked for."""
        return 2 * len(self.thetas)


@attrs.frozen
class Powers:
    """`E[g_k]` for each component, then `E[g_k g_l]` for `k ≤ l`, where `g = (f − centre) / unit`.

    >>> bs.plugin.Powers(centres=(0, 0), units=(1, 1)).columns
    5
    """

    centres: tuple[Exact, ...]
    units: tuple[Exact, ...]

    @property
    def columns(self) -> int:
        """The number of real values asked for."""
        return len(self.units) * (len(self.units) + 3) // 2


@attrs.frozen
class Everything:
    """The probability of every value.

    >>> bs.plugin.Everything()
    Everything()
    """


Targets = Boxes | Waves | Powers | Everything


def angles(theta: Exact, values: Sequence[Exact] | Array) -> Array:
    """`theta * values` in radians, reduced modulo 2π before it is rounded where that matters.

    >>> bs.plugin.angles(1, [10**30]).round(6)
    array([3.231832])
    """
    items = values.tolist() if isinstance(values, np.ndarray) else values
    largest = max(max(items, default=0), -min(items, default=0))
    size = max(theta, -theta)
    reach = size * largest
    if reach < _FLOAT_ANGLE and largest < 2**900 and size < 2**900:
        return float(theta) * np.array(items, dtype=float)
    import mpmath

    bits = math.ceil(reach).bit_length() + 64
    turn = Fraction(int(mpmath.libmp.pi_fixed(bits + 1)), 1 << bits)
    return np.array([float(theta * value % turn) for value in items])


def points_of(statistic: Statistic, values: Any, name: str) -> tuple[list[tuple[Any, ...]], tuple[int, ...]]:
    """The one or many values of a statistic that a user passed, as tuples, and the shape of the answer."""
    try:
        array = np.array(list(values) if isinstance(values, range) else values, dtype=object)
    except ValueError:
        raise InputError(f"{name} must be a value of the statistic, or a regular array of them") from None
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        array = np.array(list(values.ravel()), dtype=object).reshape(values.shape)
    width = statistic.components
    if array.size == 0:
        raise InputError(f"{name} is empty")
    if width is None or (width == 1 and array.shape[-1:] != (1,)):
        array = array[..., None]
    elif array.shape[-1:] != (width,):
        raise InputError(
            f"{name} must have {width} entries, one for each component of the statistic, but has shape {array.shape}"
        )
    return [tuple(row) for row in array.reshape(-1, array.shape[-1])], array.shape[:-1]


def box_at(point: tuple[Any, ...], name: str) -> Box:
    """The box that a tuple of values and `Between`s stands for."""
    return tuple(
        Interval(v.low, v.high) if isinstance(v, Between) else Interval(exact(v, name), exact(v, name)) for v in point
    )
