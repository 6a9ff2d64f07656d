"""The results of questions."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError
from bosonstat._core.numbers import Array, exact


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Estimate:
    """One value or an array of them, each with its own interval `low ≤ truth ≤ high` at `confidence`.

    Attributes:
        value: the unbiased estimate (a ratio of two under post-selection). It is never clipped to [0, 1].
        stderr: its standard error, as measured. The interval is wider than a multiple of this: it also holds
            truncation, and rare draws that the run may have missed.
        low, high: the interval. For complex values, they bound the real and the imaginary part separately.
        draws: the random physics vectors used, pilot runs included.
        exact: whether it involves no randomness, and no truncation above 1e-9.
        converged: whether the run finished, and reached the error that was asked for.
        method: the route that was taken.
        seed: passed as `rng`, it repeats the run. It is `None` if nothing was drawn.

    >>> bs.probability(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total(), 2)
    0.25 (exact; grid)
    """

    value: Any
    stderr: Any
    low: Any
    high: Any
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None

    @property
    def error(self) -> Any:
        """The half-width of the interval; for complex values, the larger of the two."""
        half = (np.asarray(self.high) - self.low) / 2
        return np.maximum(half.real, half.imag)[()]

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)

    def __repr__(self) -> str:
        how = "exact" if self.exact else f"{100 * self.confidence:g}% confidence, {self.draws:,} draws"
        error = "" if self.exact else f" ± {np.max(self.error):.2g}"
        value = f"{self.value:.10g}" if np.ndim(self.value) == 0 else str(self.value)
        return f"{value}{error} ({how}; {self.method}{'' if self.converged else '; NOT converged'})"


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Distribution(Estimate):
    """The probability `value[i]` of each `support[i]`. `d[v]` or `d[k1, k2]` is one of them, 0 off the support.

    The support is sorted and exact. It has shape (values,), or (values, components) for a tuple.

    >>> d = bs.distribution(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5)), bs.Total())
    >>> d.support, round(d[1], 9), d[7]
    (array([0, 1, 2]), 0.5, 0.0)
    """

    support: Array

    # Without this, Python would iterate by d[0], d[1], ... and never stop.
    __iter__ = None

    @cached_property
    def _index(self) -> dict[tuple[Any, ...], int]:
        return {tuple(row): i for i, row in enumerate(self.support.reshape(len(self.support), -1).tolist())}

    def __getitem__(self, key: Any) -> float:
        point = tuple(exact(k, "the index") for k in np.array(key, dtype=object).reshape(-1))
        width = 1 if self.support.ndim == 1 else self.support.shape[1]
        if len(point) != width:
            raise InputError(f"the index must have {width} entries, one for each component, but is {key!r}")
        index = self._index.get(point)
        return 0.0 if index is None else float(self.value[index])


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Moments:
    """The mean and covariance of a statistic: two numbers, or a vector and a matrix for a tuple.

    Numbers too large for a float come as Python integers. `mean_error` and `covariance_error` are half-widths
    at `confidence`, and are 0 on the exact routes. The covariance of a quadratic form is worked out when it is
    first read, as it may need draws or be refused while the mean is exact.

    >>> m = bs.moments(bs.Experiment(bs.Fock([4]), bs.Loss(0.5)), bs.Total())
    >>> round(m.mean, 9), round(m.covariance, 9)
    (2.0, 1.0)
    """

    mean: Any
    mean_error: Any
    _spread: tuple[Any, Any] | Callable[[], "Moments"]
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None

    @cached_property
    def _resolved(self) -> tuple[Any, Any]:
        return self._spread()._resolved if callable(self._spread) else self._spread

    @property
    def covariance(self) -> Any:
        """`E[f_k f_l] − E[f_k] E[f_l]`."""
        return self._resolved[0]

    @property
    def covariance_error(self) -> Any:
        """The half-width of each entry's interval."""
        return self._resolved[1]

    @property
    def variance(self) -> Any:
        """The diagonal of the covariance."""
        return self.covariance if np.ndim(self.covariance) == 0 else self.covariance.diagonal()

    def __repr__(self) -> str:
        return f"Moments(mean={self.mean}; {self.method})"


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class MostProbableBin:
    """The bin that leads, whether its lead is certain at the asked confidence, and all the probabilities.

    >>> best = bs.most_probable_bin(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.9)), bs.Total(), [0, 1, 2])
    >>> best.index, best.decided
    (2, True)
    """

    index: int
    decided: bool
    probabilities: Estimate

    def __repr__(self) -> str:
        return f"bin {self.index} ({'decided' if self.decided else 'undecided'}) of {self.probabilities!r}"
