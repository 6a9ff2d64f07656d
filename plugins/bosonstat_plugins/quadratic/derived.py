"""Answers to one problem from the plans for another, whose columns are then combined."""

from collections.abc import Callable
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Boxes, DrawPlan, Draws, Everything, Exact, ExactPlan, Interval, Plan, Problem
from bosonstat_plugins.linear import Total
from bosonstat_plugins.quadratic.factors import Factors
from bosonstat_plugins.quadratic.form import QuadraticForm
from bosonstat_plugins.quadratic.rounding import most_pairs
from bosonstat_plugins.quadratic.statistics import Quadratic

ROUNDED = ", J rounded"


def quadratic_of(problem: Problem) -> QuadraticForm | None:
    """The quadratic form that is asked about, if it stands alone, is not 0, and has only linear conditions."""
    statistic, *others = problem.statistic.leaves()
    if not (isinstance(statistic, Quadratic) and problem.asked == 1 and all(other.linear for other in others)):
        return None
    return statistic._form if statistic._form.matrix.any() else None


def restated(
    problem: Problem,
    statistic: bs.Statistic,
    targets: Any,
    error: float,
    function: bs.CharacteristicFunction | None = None,
) -> Problem:
    """The same device, condition and options, for another statistic or another `function`."""
    return Problem(
        problem.experiment,
        function or problem.function,
        bs.Joint(statistic, *problem.statistic.leaves()[1:]),
        targets,
        problem.condition,
        error=error,
        confidence=problem.confidence,
        draws=problem.draws,
        rigorous=problem.rigorous,
    )


def with_total(problem: Problem) -> Problem:
    """The problem with a function that takes a fixed total upon itself, as it does for a linear statistic.

    Without that, "no photon lost" is too rare to resolve. The plans for it must not assume that `G(1) = 1`.
    """
    if not problem.conditional or (linear := restated(problem, Total(), Everything(), problem.error)).normalised:
        return problem
    return restated(problem, problem.statistic.leaves()[0], problem.targets, problem.error, linear.function)


class Derived(DrawPlan):
    """The plan for `problem`, with its columns combined by the matrix `sums`. Those by `gaps` are further slack."""

    def __init__(self, method: str, plan: DrawPlan, problem: Problem, sums: Array, gaps: Array | None = None) -> None:
        self.method, self._plan, self._problem, self._sums, self._gaps = method, plan, problem, sums, gaps
        self._terms = terms = float(sums.sum(axis=0).max())
        self.truncation = terms * (plan.truncation + problem.tail)
        self.costs, self.variance = plan.costs, terms * plan.variance
        self._offset = np.broadcast_to(plan.offset, len(sums))
        self.offset = self._offset @ sums
        self.heavy_tailed, self.refinable = plan.heavy_tailed, plan.refinable or gaps is not None
        self.batch, self.vectors = plan.batch, plan.vectors

    @property
    def bounds(self) -> Array:  # type: ignore[override]
        # The gap between the offsets is carried by the draws, in equal parts for each stratum.
        return self._terms * self._plan.bounds + np.abs(self._offset_gap).max()

    @property
    def _offset_gap(self) -> Array:
        return np.zeros(1) if self._gaps is None else self._offset @ self._gaps / len(self.costs)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        draws = self._plan.draw(strata, rng)
        slack = None if draws.slack is None else draws.slack @ self._sums
        if self._gaps is not None:
            slack = draws.values @ self._gaps + self._offset_gap + (0 if slack is None else slack)
        return Draws(draws.values @ self._sums, slack)

    def scales(self, largest: float) -> Array:
        return self._terms * self._plan.scales(largest)

    def refine(self) -> DrawPlan | None:
        finer = self._plan.refine() if self._plan.refinable else None
        return None if finer is None else Derived(self.method, finer, self._problem, self._sums, self._gaps)

    def expected_cost(self, draws: float) -> float:
        return self._plan.expected_cost(self._terms * draws)


class Settled(ExactPlan):
    """Every interval holds all the values, or none."""

    method, cost = "range", 0.0

    def __init__(self, values: Array, truncation: float) -> None:
        self.values, self.truncation = values, truncation

    def part(self, index: int) -> Array:
        return self.values


def bracketed(problem: Problem, form: QuadraticForm, bid: Callable[[Problem, Factors], list[Plan]]) -> list[Plan]:
    """Plans for a form of low rank up to rounding, from those that `bid` makes for the exact form near it.

    An interval of the one lies between a narrower and a wider interval of the other. Both are estimated: the
    answer is their mean, and half their difference counts as error.
    """
    assert isinstance(problem.targets, Boxes)
    if form.nearby is None:
        return []
    (near, delta), size = form.nearby, problem.targets.columns
    margin = delta * most_pairs(problem)
    boxes = [(_widened(box[0], sign * margin),) for sign in (-1, 1) for box in problem.targets.boxes]
    wide = restated(problem, problem.statistic.leaves()[0], Boxes(tuple(boxes)), problem.error)
    halves = np.eye(size + problem.conditional)[[*range(size), *range(size + problem.conditional)]]
    halves[: 2 * size] /= 2
    gaps = np.repeat([-1, 1, 0], [size, size, problem.conditional])[:, None] * halves
    plans: list[Plan] = []
    for plan in bid(wide, near):
        if isinstance(plan, DrawPlan):
            plans.append(Derived(plan.method + ROUNDED, plan, wide, halves, gaps))
        elif isinstance(plan, Settled) and not (plan.values @ gaps).any():
            plans.append(Settled(plan.values @ halves, plan.truncation))
    return plans


def _widened(interval: Interval, margin: Exact) -> Interval:
    if interval.empty:
        return interval
    low = None if interval.low is None else interval.low - margin
    return Interval(low, None if interval.high is None else interval.high + margin, interval.open)
