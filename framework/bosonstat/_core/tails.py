"""The range of a linear form, from the photon number or from a Chernoff bound."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from bosonstat._core.errors import UnsupportedError
from bosonstat._core.numbers import Array

_GOLDEN = (math.sqrt(5) - 1) / 2
_SEARCH_STEPS = 11
# A lower end is worth a search of its own only in a window of more photons than this.
_BRIGHT = 400


@attrs.frozen
class Window:
    """`low ≤ w·s ≤ high` holds but for a probability of at most `tail`.

    >>> bs.plugin.Window(-2, 5).width
    8
    """

    low: int
    high: int
    tail: float = 0.0

    @property
    def width(self) -> int:
        """The number of integers in it."""
        return self.high - self.low + 1


def window(
    weights: Sequence[int],
    photons: tuple[int, int | None],
    log_moment: Callable[[Array], float],
    tolerance: float,
) -> Window:
    """The sure range of `w·s`, narrowed by `Pr[w·s ≥ x] ≤ G(e^{λw}) e^{−λx}` if `tolerance` allows."""
    high, upper_tail = _upper(weights, photons, log_moment, tolerance / 2)
    least = min(weights)
    if least >= 0 and high <= _BRIGHT * max(weights):
        return Window(least * photons[0], high, upper_tail)
    low, lower_tail = _upper([-weight for weight in weights], photons, log_moment, tolerance / 2)
    return Window(-low, high, upper_tail + lower_tail)


def _upper(
    weights: Sequence[int],
    photons: tuple[int, int | None],
    log_moment: Callable[[Array], float],
    tolerance: float,
) -> tuple[int, float]:
    largest, unit = max(weights), max(map(abs, weights))
    count = photons[1] if largest > 0 else photons[0]
    sure = None if count is None else largest * count
    if sure is not None and (tolerance == 0 or unit == 0):
        return sure, 0.0
    direction = np.array([weight / unit for weight in weights])

    def end(log_rate: float) -> float:
        rate = math.exp(log_rate)
        return (log_moment(np.exp(rate * direction)) - math.log(tolerance)) / rate

    best = _minimum(end, math.log(1e-7), math.log(12)) if tolerance else math.inf
    if not math.isfinite(best):
        if sure is None:
            raise UnsupportedError("the photon number has no tail bound, so no window can hold the statistic")
        return sure, 0.0
    likely = math.floor(Fraction(best) * unit)
    return (sure, 0.0) if sure is not None and sure <= likely else (likely, tolerance)


def _minimum(f: Callable[[float], float], a: float, b: float) -> float:
    """Golden-section search of a function with one minimum, which may be infinite to the right of it."""
    c, d = b - _GOLDEN * (b - a), a + _GOLDEN * (b - a)
    fc, fd = f(c), f(d)
    for _ in range(_SEARCH_STEPS):
        if fc <= fd:
            b, d, fd = d, c, fc
            c = b - _GOLDEN * (b - a)
            fc = f(c)
        else:
            a, c, fc = c, d, fd
            d = a + _GOLDEN * (b - a)
            fd = f(d)
    return min(fc, fd)
