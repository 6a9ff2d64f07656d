"""Quadratic forms of the counts, and any function of them."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Exact, exact, exact_array
from bosonstat_plugins.quadratic.factors import HIGHEST_RANK, quadratic_values
from bosonstat_plugins.quadratic.form import QuadraticForm

_SMALL_CASES = "small cases are enumerated, and up to some 25 photons are sampled directly"


def _couplings(value: Any) -> Array:
    try:
        array = np.asarray(value) if isinstance(value, np.ndarray) else np.array(value, dtype=object)
    except ValueError:
        raise bs.InputError("J must be a square matrix, but its rows differ in shape") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise bs.InputError(f"J must be a square matrix with one row for each mode, but has shape {array.shape}")
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    # Reading a float exactly is slow, so each distinct one is read once.
    levels, where = np.unique(array, return_inverse=True) if array.dtype.kind in "fiub" else (array.ravel(), ...)
    couplings = exact_array(exact(entry, "J") for entry in levels)[where].reshape(array.shape)
    couplings.setflags(write=False)
    return couplings


def _scaled(integers: Array, scale: Exact) -> Array:
    if scale == 1:
        return integers
    levels, where = np.unique(integers, return_inverse=True)
    return exact_array(exact(scale * level) for level in levels.tolist())[where]


@attrs.frozen(eq=False, slots=False, repr=False)
class Quadratic(bs.Statistic):
    """`f(s) = Σ_jk J_jk s_j s_k`. Its `characteristic` is the amplitude `⟨ψ|exp(iθ Σ J_jk n_j n_k)|ψ⟩` of a Kerr layer.

    `J` has one row for each detector, and need not be symmetric. Its entries are exact: integers of any size and
    sign, `Fraction`s, and floats read as the decimal they print as. The mean is exact at any size. Other questions
    work at any photon number if `J` touches few modes, is constant on a few blocks, or has a low rank. Otherwise
    small cases are enumerated, and up to some 25 photons are sampled directly. `Estimate.method` names the route.

    >>> bs.Quadratic([[1, -3], [0, 0.5]])([2, 1])
    Fraction(-3, 2)
    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> round(bs.probability(bs.Experiment(bs.Fock([1, 1]), splitter), bs.Quadratic(np.eye(2)), 4).value, 9)
    1.0
    """

    J: Array = attrs.field(converter=_couplings)

    @cached_property
    def _form(self) -> QuadraticForm:
        return QuadraticForm.of(self.J)

    def _check(self, modes: int) -> None:
        if len(self.J) != modes:
            raise bs.InputError(f"J has shape {self.J.shape}, but there are {modes} modes; it needs a row for each")

    def evaluate(self, outcomes: Array) -> Array:
        self._check(outcomes.shape[1])
        return _scaled(quadratic_values(outcomes, self._form.matrix), self._form.scale)

    def forms(self, modes: int) -> list[list[int]]:
        self._check(modes)
        return self._form.factors.rows

    def combine(self, values: Array) -> Array:
        return _scaled(quadratic_values(values, self._form.factors.core), self._form.factors.scale)

    def mean_from(self, mean: Array, covariance: Array) -> float:
        matrix, unit = self._form.floats
        total = Fraction(float((matrix * covariance).sum() + mean @ matrix @ mean)) * unit
        return float(total) if abs(total) < 2**1000 else round(total)

    @property
    def advice(self) -> str:
        forms = len(self._form.factors.rows)
        text = (
            f"No efficient method is known for a general quadratic form, and this J depends on {forms} linear "
            f"form{'s' * (forms > 1)} of the counts. The mean is exact at any size, through moments. Other questions "
            "work at any size if J touches few modes, is constant on a few blocks, has rank one, or has a low rank "
            f"with small integer factors, as does characteristic for a few Kerr terms; otherwise {_SMALL_CASES}."
        )
        rank = int(np.linalg.matrix_rank(self._form.floats[0], hermitian=True, rtol=1e-6))
        if rank < min(forms, HIGHEST_RANK + 1):
            text += (
                f" J has rank {rank} only up to rounding, and its entries are read exactly: if that rank is meant, "
                "build J from small integers or Fractions."
            )
        return text

    def __repr__(self) -> str:
        return f"Quadratic({len(self.J)} modes)"


def _callable(value: Any) -> Callable[[Array], Any]:
    if not callable(value):
        text = "; text is never evaluated, so Function is for Python programs" if isinstance(value, str) else ""
        raise bs.InputError(f"f must be a function of one outcome, but is {value!r:.60}{text}")
    return value


@attrs.frozen(eq=False, repr=False)
class Function(bs.Statistic):
    """Any `f(s)`. It takes one outcome as an integer array, and returns one real number, always the same.

    A float is read as the decimal that it prints as, and `True` as 1. For a tuple, use `Joint`. Small cases are
    enumerated, and up to some 25 photons are sampled directly.

    >>> collision_free = bs.Function(lambda s: s.max() <= 1)
    >>> collision_free([1, 0, 1]), collision_free([[2, 0], [1, 1]])
    (1, array([0, 1]))
    """

    f: Callable[[Array], Any] = attrs.field(converter=_callable)

    def _at(self, outcome: Array) -> Exact:
        try:
            value = self.f(outcome.astype(np.int64))
        except Exception as error:
            raise bs.InputError(
                f"{self!r} raised {type(error).__name__} for the outcome {outcome.tolist()}: {error}"
            ) from error
        try:
            return exact(value)
        except bs.InputError:
            raise bs.InputError(
                f"{self!r} must return one finite real number, but returned {value!r:.60} for the outcome "
                f"{outcome.tolist()}"
            ) from None

    def evaluate(self, outcomes: Array) -> Array:
        return exact_array(map(self._at, outcomes))

    def combine(self, values: Array) -> Array:
        # A grid's corners may hold negative counts. They have no probability, and `f` is not asked about them.
        real = (values >= 0).all(axis=1)
        return self.evaluate(values[real])[np.maximum(np.cumsum(real) - 1, 0)]

    @property
    def advice(self) -> str:
        return (
            f"No efficient method is known for a general function of the outcome: {_SMALL_CASES}. If it depends "
            "only on a few linear forms, ask for their distribution, or subclass Statistic with `forms` and `combine`."
        )

    def __repr__(self) -> str:
        return f"Function({getattr(self.f, '__name__', type(self.f).__name__)})"
