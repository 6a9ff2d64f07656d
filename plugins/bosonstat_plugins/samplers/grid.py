"""Whole joint distributions, from Taylor coefficients or by FFT, pushed forward to what was asked."""

import math

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Block, Everything, ExactPlan, Plan, Problem, Window, show
from bosonstat_plugins.samplers.fft import DrawnGrid, ExactGrid
from bosonstat_plugins.samplers.lattice import Lattice, by_forms, by_groups
from bosonstat_plugins.samplers.pattern import heralded_plans, pattern_plans
from bosonstat_plugins.samplers.series import DrawnSeries, ExactSeries

MOST_POINTS = 2 * 10**7
_MOST_DRAWN_POINTS = 3 * 10**6
_MOST_WINDOWS = 40
_WORTH_NARROWING = 30_000
# Seconds that an exact answer is worth before a smaller, truncated grid may take its place.
_PATIENCE = 30


class Grid(bs.Sampler):
    """Lays out every value of the statistic's forms, or of the counts in the groups that decide them.

    It is exact where `G` or its expansion is. It serves any statistic and any question that fit in memory.
    """

    def plans(self, problem: Problem) -> list[Plan]:
        if not any(any(form.weights) for form in problem.forms):
            return [_Certain(problem)]
        groups, sizes = by_groups(problem), list[int]()
        plans = _series_plans(groups, sizes) + _fft_plans(groups, sizes) + pattern_plans(problem)
        plans += heralded_plans(problem, MOST_POINTS)
        if len(problem.forms) < len(groups.caps):
            plans += _fft_plans(by_forms(problem), sizes)
        if not plans:
            size = f"about {show(min(sizes))}" if sizes else f"all the patterns of {len(groups.caps)} counts as"
            whole = isinstance(problem.targets, Everything) and problem.statistic.linear
            advice = "; ask for probability, cdf, bin_probabilities or moments, or use fewer groups"
            raise bs.UnsupportedError(
                f"the whole distribution is too large: it has {size} values, and the limit is "
                f"{show(MOST_POINTS)} ({show(_MOST_DRAWN_POINTS)} if drawn){advice if whole else ''}"
            )
        return plans


class _Certain(ExactPlan):
    """Every form is constant, as the total is without loss."""

    method, cost = "grid", 0.0

    def __init__(self, problem: Problem) -> None:
        self._payoff = problem.payoff(np.zeros((1, len(problem.forms)), np.int64))

    @property
    def support(self) -> Array | None:
        return self._payoff.support

    def part(self, index: int) -> Array:
        return self._payoff.apply(np.ones((1, 1)))[0]


def _narrow(lattice: Lattice) -> list[Window]:
    """Windows that leave out a thousandth of the error. Post-selection may magnify it, so it then gets less."""
    problem, axes = lattice.problem, lattice.axes
    tolerance = problem.error * (1e-8 if problem.conditional else 1e-3) / len(axes)
    return [problem.window(axis, tolerance) for axis in axes]


def _series_plans(lattice: Lattice, sizes: list[int]) -> list[Plan]:
    problem, most = lattice.problem, lattice.problem.function.photons[1]
    assert lattice.groups is not None
    if type(problem.function).expand is bs.CharacteristicFunction.expand:
        return []
    if most is None and len(lattice.caps) > _MOST_WINDOWS:
        return []
    highs = [problem.window(axis).high for axis in lattice.axes] if most is None else [most] * len(lattice.caps)
    caps = [high if cap is None else min(cap, high) for cap, high in zip(lattice.caps, highs, strict=True)]
    if most is not None and len(caps) > 6 and math.comb(caps.count(most) + most, most) > MOST_POINTS:
        sizes.append(math.comb(len(caps) + most, most))
        return []
    expansion = problem.function.expand(lattice.groups, [Block(tuple(caps))])
    if expansion is None:
        return []
    sizes.append(expansion.terms)
    plans: list[Plan] = []
    if expansion.terms <= MOST_POINTS and expansion.cost(exact=True) < math.inf:
        plans.append(ExactSeries(lattice, expansion))
    tail = 0.0
    if expansion.terms > _WORTH_NARROWING and len(caps) <= 6:
        windows = _narrow(lattice)
        caps = [min(cap, window.high) for cap, window in zip(caps, windows, strict=True)]
        expansion = problem.function.expand(lattice.groups, [Block(tuple(caps))]) or expansion
        tail = sum(window.tail for window in windows)
    if expansion.terms <= _MOST_DRAWN_POINTS and expansion.cost(exact=False) < math.inf:
        plans.append(DrawnSeries(lattice, expansion, tail))
    return plans


def _fft_plans(lattice: Lattice, sizes: list[int]) -> list[Plan]:
    problem, function = lattice.problem, lattice.problem.function
    unbounded, dimensions = function.photons[1] is None, len(lattice.mix[0])
    if dimensions > (_MOST_WINDOWS if unbounded else 24):
        return []
    windows = [problem.window(axis) for axis in lattice.axes]
    points = math.prod(window.width for window in windows)
    sizes.append(points)
    exact = ExactGrid(lattice, windows, 0.0) if function.exact and points <= MOST_POINTS else None
    plans: list[Plan] = [] if exact is None else [exact]
    tail = 0.0
    if points > _WORTH_NARROWING and unbounded and points < MOST_POINTS * 4**dimensions:
        windows = _narrow(lattice)
        points, tail = math.prod(window.width for window in windows), sum(window.tail for window in windows)
        if function.exact and points <= MOST_POINTS and (exact is None or exact.cost > _PATIENCE):
            plans.append(ExactGrid(lattice, windows, tail))
    if function.random and points <= _MOST_DRAWN_POINTS:
        plans.append(DrawnGrid(lattice, windows, tail))
    return plans
