"""The interface of a way to answer a question, and of the plans that it bids with."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from bosonstat._core.numbers import Array

if TYPE_CHECKING:
    from bosonstat._core.problem import Problem

Label = tuple[Any, ...]


@attrs.frozen(eq=False)
class Draws:
    """A batch of real draws, of shape (draws, columns).

    `slack`, of the same shape, draws a bound on what the plan leaves out: each true value lies within the
    mean of `slack` of the mean of `values`. `labels` names the columns of a distribution whose support is
    only found by drawing; other batches may have other labels.

    >>> bs.plugin.Draws(np.ones((8, 1))).slack is None
    True
    """

    values: Array
    slack: Array | None = None
    labels: list[Label] | None = None


class Plan(ABC):
    """A sampler's bid for a problem: an `ExactPlan` or a `DrawPlan`. It must be quick to build, and pickle.

    Its columns are the problem's targets, and then, under post-selection, the probability of the condition.

    >>> issubclass(bs.plugin.DrawPlan, bs.plugin.Plan)
    True
    """

    method: str
    """The name that the result reports."""

    truncation: float = 0.0
    """A bound on the bias of every column, such as the probability outside a window."""

    @property
    def support(self) -> Array | None:
        """For a distribution, the value of each column, in shape (columns, components)."""
        return None


class ExactPlan(Plan):
    """Work without randomness, cut into `parts` whose results add up, and then a `finish`.

    >>> class Half(bs.plugin.ExactPlan):
    ...     method, cost = "half", 0.0
    ...     def part(self, index):
    ...         return np.array([0.5])
    >>> Half().finish(Half().part(0))
    array([0.5])
    """

    cost: float
    """Roughly the seconds for all of it."""

    parts: int = 1

    stacked: bool = False
    """Whether the parts are joined end to end rather than added."""

    @abstractmethod
    def part(self, index: int) -> Array:
        """The result of one part."""

    def finish(self, total: Array) -> Array:
        """The columns, from all the parts."""
        return total


class DrawPlan(Plan):
    """Strata of independent draws. The sum of the strata's means, plus `offset`, is unbiased for the columns.

    The engine shares the draws between the strata, and forms the intervals.

    >>> class Coin(bs.plugin.DrawPlan):
    ...     method, costs, bounds = "coin", np.array([1e-8]), np.array([1.0])
    ...     def draw(self, strata, rng):
    ...         return bs.plugin.Draws(1.0 * (rng.random((len(strata), 1)) < 0.5))
    >>> Coin().draw(np.zeros(4, int), np.random.default_rng(0)).values.shape
    (4, 1)
    """

    costs: Array
    """For each stratum, roughly the seconds that a draw takes."""

    bounds: Array
    """For each stratum, a bound on `|values ± slack|`; or on its root mean square, if `heavy_tailed`."""

    heavy_tailed: bool = False

    variance: float = 0.25
    """A guess at the variance for each draw, by which plans are compared."""

    offset: Array | float = 0.0

    batch: int = 1024
    """The most draws to ask for at once. It bounds the memory."""

    vectors: int = 1
    """The random physics vectors that each draw uses. Results count these."""

    refinable: bool = False
    """Whether draws carry `slack`, so that `refine` may be called."""

    @abstractmethod
    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        """One draw for each entry of `strata`, a sorted array of stratum numbers."""

    def scales(self, largest: float) -> Array:
        """For each stratum, the size of a rare draw that a run may have missed, given the largest seen."""
        return self.bounds

    def refine(self) -> "DrawPlan | None":
        """A plan with less slack. The engine asks for one when a pilot run finds too much."""
        return None

    def expected_cost(self, draws: float) -> float:
        """Roughly the seconds for so many draws at unit variance."""
        against_rare_draws = 2 * math.sqrt(draws) * float(self.scales(0.05).sum())
        return float(self.costs.mean()) * max(36.0, draws * self.variance, against_rare_draws)


class Sampler(ABC):
    """A way to answer questions. Every registered sampler bids for each problem, and the cheapest plan runs.

    >>> class Never(bs.Sampler):
    ...     def plans(self, problem):
    ...         raise bs.UnsupportedError("it never applies")
    >>> bs.cdf(bs.Experiment(bs.Fock([1]), bs.Loss(0.5)), bs.Total(), 0, sampler=Never())
    Traceback (most recent call last):
    bosonstat._core.errors.UnsupportedError: no method can answer this question...
    """

    automatic: bool = True
    """Whether it bids when no sampler is named."""

    bids_beyond: float = 0.0
    """It is spared the work of a bid if another sampler has a drawn plan of fewer seconds than this."""

    @abstractmethod
    def plans(self, problem: "Problem") -> list[Plan]:
        """Its bids. To give none and say why, raise `UnsupportedError`."""
