"""Exact arithmetic on weights and values."""

import math
import numbers
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bosonstat._core.errors import InputError

Array: TypeAlias = NDArray[Any]
Exact: TypeAlias = int | Fraction

_INT64_SAFE = 2**62


def exact(value: Any, name: str = "value") -> Exact:
    """The number as an `int` or a `Fraction`. A float is read as the decimal that it prints as.

    >>> bs.plugin.exact(0.1), bs.plugin.exact(3.0)
    (Fraction(1, 10), 3)
    """
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, numbers.Rational):
        ratio = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, float | np.floating | Decimal):
        decimal = Decimal(str(value))
        if not decimal.is_finite():
            raise InputError(f"{name} must be finite, but holds {value}")
        ratio = Fraction(decimal)
    elif isinstance(value, np.ndarray) and value.ndim == 0:
        return exact(value[()], name)
    else:
        raise InputError(f"{name} must hold real numbers, but holds {value!r:.60}")
    return ratio.numerator if ratio.denominator == 1 else ratio


def exact_array(values: Iterable[Exact]) -> Array:
    """A one-dimensional array that loses nothing: `int64` where that is safe, else Python objects.

    >>> bs.plugin.exact_array([1, 2]).dtype, bs.plugin.exact_array([1, 2**80]).dtype
    (dtype('int64'), dtype('O'))
    """
    items = list(values)
    small = all(isinstance(item, int) and abs(item) < _INT64_SAFE for item in items)
    return np.array(items, dtype=np.int64 if small else object)


def exact_dot(counts: Array, rows: Sequence[Sequence[Exact]]) -> Array:
    """`counts @ rows.T` without overflow or rounding, for integer `counts` of shape (outcomes, modes).

    >>> bs.plugin.exact_dot(np.array([[2, 1]]), [[2**70, 1]])
    array([[2361183241434822606849]], dtype=object)
    """
    matrix = exact_array(weight for row in rows for weight in row).reshape(len(rows), counts.shape[1])
    if matrix.dtype != object:
        reach = int(np.abs(matrix).max(initial=0)) * int(np.abs(counts).max(initial=0)) * counts.shape[1]
        if reach < _INT64_SAFE:
            return counts.astype(np.int64, copy=False) @ matrix.T
    return counts.astype(object) @ matrix.astype(object).T


def integer_form(weights: Sequence[Exact]) -> tuple[tuple[int, ...], Exact]:
    """Coprime integers and a positive scale whose product is `weights`.

    >>> bs.plugin.integer_form([6, -9])
    ((2, -3), 3)
    """
    denominator = math.lcm(*(weight.denominator for weight in weights))
    integers = [weight.numerator * (denominator // weight.denominator) for weight in weights]
    factor = math.gcd(*integers) or 1
    if factor == denominator == 1:
        return tuple(integers), 1
    return tuple(weight // factor for weight in integers), exact(Fraction(factor, denominator))


def show(value: Exact | float) -> str:
    """A number for a message: in full if it is short, else to three figures.

    >>> bs.plugin.show(12345), bs.plugin.show(3 * 10**5000)
    ('12,345', '3.00e+5000')
    """
    if isinstance(value, int) and abs(value) < 10**12:
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.3g}"
    return f"{Decimal(value.numerator) / Decimal(value.denominator):.3g}"
