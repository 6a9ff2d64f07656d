"""A quadratic form, with each of the ways to take it apart worked out once."""

from fractions import Fraction
from functools import cached_property

import attrs
import numpy as np

from bosonstat.plugin import Array, Exact, exact, exact_array, integer_form
from bosonstat_plugins.quadratic.factors import HIGHEST_RANK, Factors, factorise
from bosonstat_plugins.quadratic.rounding import Spectrum, nearby


@attrs.frozen(eq=False, slots=False)
class QuadraticForm:
    """`scale · sᵀ matrix s`, for a symmetric integer matrix and a positive scale."""

    matrix: Array
    scale: Exact

    @classmethod
    def of(cls, J: Array) -> "QuadraticForm":
        """The form of any square matrix of exact numbers."""
        entries, scale = integer_form(J.ravel().tolist())
        matrix = np.array(entries, dtype=object).reshape(J.shape)
        entries, factor = integer_form((matrix + matrix.T).ravel().tolist())
        return cls(exact_array(entries).reshape(J.shape), exact(Fraction(scale * factor, 2)))

    @cached_property
    def factors(self) -> Factors:
        return factorise(self.matrix, self.scale)

    @cached_property
    def floats(self) -> tuple[Array, Exact]:
        """The matrix as floats of modulus at most 1, and their unit."""
        largest = int(np.abs(self.matrix).max()) or 1
        return (self.matrix / largest).astype(float), self.scale * largest

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(*self.floats)

    @cached_property
    def nearby(self) -> "tuple[Factors, Exact] | None":
        """Factors of a lower rank that only rounding hides, and the most by which an entry of theirs differs."""
        if len(self.spectrum.values) >= min(len(self.factors.rows), HIGHEST_RANK + 1):
            return None
        return nearby(self.floats[0], self.spectrum)
