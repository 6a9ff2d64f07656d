"""Matrices whose rank is low only up to rounding, as is that of `np.outer(w, w)` for floats.

Such a `J` is within `δ` of an exact `J′` in every entry, so the two forms differ by at most `δn²` for `n` photons.
"""

from fractions import Fraction

import attrs
import numpy as np

from bosonstat.plugin import Array, Exact, Problem, exact_array
from bosonstat_plugins.quadratic.factors import Factors, factorise

ROUNDING = 1e-12
"""Entries of `J` that differ by less than this, relative to the largest, may differ by rounding alone."""

_LARGEST_DENOMINATOR = 10**6
_GRAIN = 2**46
_FLOAT_ERROR = 2e-15


@attrs.frozen(eq=False)
class Spectrum:
    """`J / unit` is within `residual` of `Σ values[i] · vectors[i] vectors[i]ᵀ` in every entry."""

    values: Array
    vectors: Array
    residual: float
    unit: Exact

    @classmethod
    def of(cls, matrix: Array, unit: Exact) -> "Spectrum":
        """From symmetric floats of modulus at most 1. Eigenvalues that rounding could cause are left out."""
        used = np.flatnonzero(matrix.any(axis=0))
        values, columns = np.linalg.eigh(matrix[np.ix_(used, used)])
        kept = np.abs(values) > ROUNDING * np.abs(values).max(initial=0)
        values, vectors = values[kept], np.zeros((kept.sum(), len(matrix)))
        vectors[:, used] = np.round(columns[:, kept].T * _GRAIN) / _GRAIN
        residual = np.abs((vectors.T * values) @ vectors - matrix).max() + _FLOAT_ERROR * (len(values) + 1)
        return cls(values, vectors, float(residual), unit)

    def windows(self, problem: Problem, tolerance: float) -> tuple[Array, Array, float]:
        """The least and the most of each `vectors[i]·s`, and the probability that one of them is passed."""
        windows = [problem.window(row, tolerance) for row in (self.vectors * _GRAIN).astype(np.int64).tolist()]
        low, high = np.array([(window.low, window.high) for window in windows], float).T / _GRAIN
        return low - 1e-6, high + 1e-6, sum(window.tail for window in windows)


def most_pairs(problem: Problem) -> int:
    """The most that `n²` can be. The problem counts the chance of more as error."""
    return problem.window([1] * problem.function.modes).high ** 2


def nearby(matrix: Array, spectrum: Spectrum) -> tuple[Factors, Exact] | None:
    """An exact form of the spectrum's rank, and `δ`: a multiple of small integers, or else one of rank one."""
    denominator = 1
    while (misses := np.abs(matrix * denominator - np.round(matrix * denominator))).max() > ROUNDING * denominator:
        ratio = Fraction(matrix.flat[misses.argmax()] * denominator)
        factor = ratio.limit_denominator(_LARGEST_DENOMINATOR // denominator).denominator
        if factor == 1:
            break
        denominator *= factor
    else:
        factors = factorise(np.round(matrix * denominator).astype(np.int64), Fraction(spectrum.unit, denominator))
        if len(factors.rows) == len(spectrum.values):
            return factors, Fraction(misses.max() / denominator + _FLOAT_ERROR) * spectrum.unit
    if len(spectrum.values) != 1:
        return None
    (value,), rows = spectrum.values, (spectrum.vectors * _GRAIN).astype(np.int64).tolist()
    scale = Fraction(abs(value)) * spectrum.unit / _GRAIN**2
    return Factors(rows, exact_array([int(np.sign(value))])[None], scale), Fraction(spectrum.residual) * spectrum.unit
