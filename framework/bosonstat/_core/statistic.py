"""The interface of a function of the outcome, and the tuple of several."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from bosonstat._core.checks import as_counts
from bosonstat._core.errors import InputError
from bosonstat._core.guard import checked_values
from bosonstat._core.numbers import Array, Exact, exact, exact_dot


class Statistic(ABC):
    """A function `f(s)` of the counts `s`, with exact values: one number, or a tuple of `components`.

    A subclass gives `evaluate`. If `f` depends on `s` only through a few linear forms, it also gives `forms`
    and `combine`, and then works at any photon number. If `f` is those forms, subclass `LinearStatistic`.

    >>> class Largest(bs.Statistic):
    ...     def evaluate(self, outcomes):
    ...         return outcomes.max(axis=1)
    >>> Largest()([0, 2, 1]), Largest()([[0, 2, 1], [3, 0, 0]])
    (2, array([2, 3]))
    """

    @abstractmethod
    def evaluate(self, outcomes: Array) -> Array:
        """The values for integer `outcomes` of shape (shots, modes): (shots,), or (shots, components).

        The array holds integers, or Python `int` and `Fraction` objects.
        """

    @property
    def components(self) -> int | None:
        """The length of the tuple, or `None` if the value is one number."""
        return None

    @property
    def names(self) -> tuple[str, ...]:
        """What tables and plots call each component."""
        name = type(self).__name__
        return (name,) if self.components is None else tuple(f"{name}[{k}]" for k in range(self.components))

    @property
    def linear(self) -> bool:
        """Whether the value is the `forms` themselves."""
        return False

    def forms(self, modes: int) -> Sequence[Sequence[Exact]]:
        """The weights of linear forms that decide the value. Raise `InputError` if `modes` does not fit."""
        return np.eye(modes, dtype=int).tolist()

    def combine(self, values: Array) -> Array:
        """As `evaluate`, but from the values of the `forms`, of shape (shots, forms)."""
        return self.evaluate(values.astype(np.int64))

    def mean_from(self, mean: Array, covariance: Array) -> float | None:
        """`E[f]`, if the mean and covariance of the counts decide it. Quadratic forms override this."""
        return None

    @property
    def advice(self) -> str:
        """What to tell a user when no method can answer a question about this statistic."""
        return ""

    def __call__(self, outcome: Any) -> Any:
        """The value for one outcome, or an array of the values for an array of outcomes."""
        counts = as_counts(outcome, "outcome", ndim=(1, 2))
        values = self.evaluate(np.atleast_2d(counts))
        if counts.ndim == 2:
            return values
        return exact(values[0]) if self.components is None else tuple(exact(v) for v in values[0])


class LinearStatistic(Statistic):
    """A statistic whose components are linear forms `w·s`. A subclass gives `forms`.

    >>> class Imbalance(bs.LinearStatistic):
    ...     def forms(self, modes):
    ...         return [[(-1) ** j for j in range(modes)]]
    >>> Imbalance()([3, 1, 0])
    2
    """

    @abstractmethod
    def forms(self, modes: int) -> Sequence[Sequence[Exact]]:
        """One row of `int` or `Fraction` weights for each component."""

    @property
    def linear(self) -> bool:
        return True

    def evaluate(self, outcomes: Array) -> Array:
        return self.combine(exact_dot(outcomes, self.forms(outcomes.shape[1])))

    def combine(self, values: Array) -> Array:
        return values[:, 0] if self.components is None else values


def as_statistic(value: Any, name: str = "statistic") -> Statistic:
    """`value`, if it is a `Statistic`."""
    if not isinstance(value, Statistic):
        raise InputError(
            f"{name} must be a Statistic, such as Linear(weights), Total(), ModeGroups(groups) or "
            f"Function(f), but is {value!r:.60}"
        )
    return value


@attrs.frozen(eq=False, init=False)
class Joint(Statistic):
    """The tuple `(a(s), b(s), ...)` of several statistics. Tuples among them are flattened.

    >>> bs.Joint(bs.Total(), bs.ModeGroups([[0], [2]]))([1, 0, 2])
    (3, 1, 2)
    """

    parts: tuple[Statistic, ...]

    def __init__(self, *parts: Statistic) -> None:
        if not parts:
            raise InputError("Joint needs at least one statistic")
        self.__attrs_init__(tuple(as_statistic(part, "each part of Joint") for part in parts))

    @property
    def components(self) -> int:
        return sum(part.components or 1 for part in self.parts)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.names)

    @property
    def linear(self) -> bool:
        return all(part.linear for part in self.parts)

    @property
    def advice(self) -> str:
        return " ".join(dict.fromkeys(part.advice for part in self.parts if part.advice))

    def forms(self, modes: int) -> Sequence[Sequence[Exact]]:
        return [row for part in self.parts for row in part.forms(modes)]

    def evaluate(self, outcomes: Array) -> Array:
        return np.column_stack([checked_values(part, part.evaluate(outcomes), len(outcomes)) for part in self.parts])

    def combine(self, values: Array) -> Array:
        if not self.linear:
            raise InputError("the forms of a non-linear Joint are combined part by part: see `leaves`")
        return values

    def leaves(self) -> list[Statistic]:
        """The parts, with any `Joint` among them opened."""
        return [leaf for p in self.parts for leaf in (p.leaves() if isinstance(p, Joint) else [p])]


def _optional(value: Any) -> Exact | None:
    return None if value is None else exact(value, "Between")


@attrs.frozen
class Between:
    """The values from `low` to `high`, both included. `None` leaves a side open.

    It stands wherever one value can, in `probability` and in `given=`.

    >>> e = bs.Experiment(bs.Fock([1, 1]), bs.Loss(0.5))
    >>> round(bs.probability(e, bs.Total(), bs.Between(1, None)).value, 9)
    0.75
    """

    low: Exact | None = attrs.field(default=None, converter=_optional)
    high: Exact | None = attrs.field(default=None, converter=_optional)

    def __attrs_post_init__(self) -> None:
        if self.low is not None and self.high is not None and self.low > self.high:
            raise InputError("Between has its low above its high")
