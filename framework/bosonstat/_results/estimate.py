"""The results of questions."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from bosonstat._core.errors import InputError, UnsupportedError
from bosonstat._core.numbers import Array, exact
from bosonstat._results import pictures, plots
from bosonstat._results.display import as_html, brief
from bosonstat._results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each question, what its values are and where they were asked for. {} is the name of a component.
_WORDS = {
    "probability": ("probability", "{}"),
    "cdf": ("cumulative probability", "{} at most"),
    "bin_probabilities": ("probability", "{} (upper edge)"),
    "characteristic": ("characteristic function", "theta for {}"),
}


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Estimate(Result):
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
        question, points, names: for tables and plots, the name of the question, the values, thresholds or edges
            that it was asked about (a row for each value, a column for each component), and the components' names.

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
    question: str = ""
    points: Array | None = None
    names: tuple[str, ...] = ()

    @property
    def error(self) -> Any:
        """The half-width of the interval; for complex values, the larger of the two."""
        half = (np.asarray(self.high) - self.low) / 2
        return np.maximum(half.real, half.imag)[()]

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)

    def table(self) -> dict[str, Any]:
        """A row for each value: where it was asked for, the estimate and, unless it is exact, the interval."""
        numbers = {self._quantity: self.value}
        if not self.exact:
            numbers |= {"low": self.low, "high": self.high, "stderr": self.stderr}
        return self._where() | {name: np.reshape(column, -1) for name, column in numbers.items()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the values with their intervals on these Matplotlib axes, or in a new figure."""
        return pictures.of_estimate(self, ax)

    @property
    def _quantity(self) -> str:
        return _WORDS.get(self.question, ("value",))[0]

    def _where(self) -> dict[str, Any]:
        if self.points is None:
            return {"entry": np.arange(np.size(self.value))} if np.ndim(self.value) else {}
        heading = _WORDS.get(self.question, ("", "{}"))[1]
        names = _names(self.names, self.points.shape[1])
        return {heading.format(name): column for name, column in zip(names, self.points.T, strict=True)}

    def _caption(self) -> str:
        seed = "" if self.seed is None else f"; seed {self.seed}"
        error = "" if self.exact else f"within ± {np.max(self.error):.2g} at "
        return error + _how(self) + seed

    def __repr__(self) -> str:
        error = "" if self.exact else f" ± {np.max(self.error):.2g}"
        value = f"{self.value:.10g}" if np.ndim(self.value) == 0 else str(self.value)
        return f"{value}{error} ({_how(self)})"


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

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws bars with their intervals, a heat map for two components, or the likeliest values for more.

        A long axis is cut to where the probability is above a thousandth of its peak.
        """
        return pictures.of_distribution(self, ax)

    @property
    def _quantity(self) -> str:
        return "probability"

    def _where(self) -> dict[str, Any]:
        columns = self.support.reshape(len(self.support), -1).T
        return dict(zip(_names(self.names, len(columns)), columns, strict=True))

    def _weights(self) -> Array:
        return self.value

    def __repr__(self) -> str:
        peak = plots.likeliest(self.value, 1)[0]
        point = self.support[peak] if self.support.ndim == 1 else tuple(self.support[peak])
        error = "" if self.exact else f" ± {self.error[peak]:.2g}"
        return (
            f"Distribution of {len(self.value):,} values, with a peak of {self.value[peak]:.6g}{error} "
            f"at {brief(point)} ({_how(self)})"
        )


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Moments(Result):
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
    _spread: tuple[Any, Any] | Callable[[], "Moments"] | str
    draws: int
    exact: bool
    converged: bool
    method: str
    confidence: float
    seed: int | None
    names: tuple[str, ...] = ()

    @cached_property
    def _resolved(self) -> tuple[Any, Any]:
        if isinstance(self._spread, str):
            raise UnsupportedError(self._spread)
        if not callable(self._spread):
            return self._spread
        later = self._spread()
        if not later.converged:
            warnings.warn("the covariance did NOT converge: see covariance_error", RuntimeWarning, stacklevel=4)
        return later._resolved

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

    def table(self) -> dict[str, Any]:
        """A row for each component: its mean and variance, with their errors, and its covariance with the others."""
        columns = self._means()
        if isinstance(spread := self._spread_or_refusal(), str):
            return columns
        names = columns["component"]
        covariance, error = (np.reshape(a, (len(names), len(names))) for a in spread)
        columns["variance"] = covariance.diagonal()
        if np.any(error != 0):
            columns["variance error"] = error.diagonal()
        others = zip(names, covariance, strict=True) if len(names) > 1 else ()
        return columns | {f"covariance with {name}": row for name, row in others}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws each component's mean with its interval, in front of its standard deviation."""
        return pictures.of_moments(self, ax)

    def _means(self) -> dict[str, Any]:
        mean = np.reshape(self.mean, -1)
        errors = {} if self.exact else {"mean error": np.reshape(self.mean_error, -1)}
        return {"component": _names(self.names, len(mean)), "mean": mean, **errors}

    def _spread_or_refusal(self) -> tuple[Any, Any] | str:
        try:
            return self._resolved
        except UnsupportedError as refusal:
            return str(refusal)

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"spread": self._spread_or_refusal()}

    def _caption(self) -> str:
        return _how(self) + ("" if self.seed is None else f"; seed {self.seed}")

    def _repr_html_(self) -> str:
        # Looking at a result must not start a run.
        waiting = callable(self._spread) and "_resolved" not in vars(self)
        return as_html(self._caption(), self._means() if waiting else self.table())

    def __repr__(self) -> str:
        error = "" if self.exact else f" ± {brief(self.mean_error, figures=2)}"
        return f"Moments(mean={brief(self.mean, figures=10)}{error}; {_how(self)})"


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class MostProbableBin(Result):
    """The bin that leads, whether its lead is certain at the asked confidence, and all the probabilities.

    >>> best = bs.most_probable_bin(bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.9)), bs.Total(), [0, 1, 2])
    >>> best.index, best.decided
    (2, True)
    """

    index: int
    decided: bool
    probabilities: Estimate

    def table(self) -> dict[str, Any]:
        """A row for each bin."""
        columns = {name: column for name, column in self.probabilities.table().items() if name != "entry"}
        return {"bin": np.arange(len(self.probabilities.value))} | columns

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the bins' probabilities, and marks the leader."""
        return pictures.of_race(self, ax)

    def _caption(self) -> str:
        verdict = "is the most probable" if self.decided else "is ahead, but its lead is not certain"
        return f"bin {self.index} {verdict} ({self.probabilities._caption()})"

    def __repr__(self) -> str:
        return f"bin {self.index} ({'decided' if self.decided else 'undecided'}) of {self.probabilities!r}"


def _how(result: Estimate | Moments) -> str:
    how = "exact" if result.exact else f"{100 * result.confidence:g}% confidence, {result.draws:,} draws"
    return f"{how}; {result.method}{'' if result.converged else '; NOT converged'}"


def _names(names: tuple[str, ...], count: int) -> list[str]:
    """A heading of its own for each component."""
    if len(set(names)) == len(names) == count:
        return list(names)
    return ["statistic"] if count == 1 else [f"component {k}" for k in range(count)]
