"""The variance of a quadratic form of low rank, from fourth derivatives of `G` along straight lines.

For `f = Σ λ_i y_i²`, the square `f²` is a sum of fourth powers, by `12a²b² = (a + b)⁴ + (a − b)⁴ − 2a⁴ − 2b⁴`. Each
`E[y²]` and `E[y⁴]` is a finite difference of `E[cos ty]`. All the points of one draw share their random numbers, or
the differences would drown in noise.
"""

import math
from fractions import Fraction

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Draws, ExactPlan, Plan, Powers, Problem
from bosonstat_plugins.quadratic.rounding import Spectrum, most_pairs
from bosonstat_plugins.quadratic.shifters import ShifterPlan

_HIGHEST_RANK = 16
_METHOD = "kerr, derivatives"
_TAIL = 1e-14
_ERROR_OF_G = 1e-14
_VARIANCE = 5

# For |y| ≤ 1, the powers y² and y⁴ as sums of `1 − cos(k·step·y)`, and the most by which each sum misses.
# `G` is even in its real part, but one draw is not, so both signs of `k` are needed.
_STEP = 0.1
_NODES = _STEP * np.array([1, 2, 3, 4, -1, -2, -3, -4])
_SQUARE = np.tile([8 / 5, -1 / 5, 8 / 315, -1 / 560], 2) / _STEP**2
_FOURTH = np.tile([122 / 15, -169 / 60, 2 / 5, -7 / 240], 2) / _STEP**4
_MISSES = _STEP**8 / 3150, _STEP**6 * 41 / 7560


def power_plans(problem: Problem, spectrum: Spectrum) -> list[Plan]:
    """Plans for `E[g]` and `E[g²]`, where `g` is the form in the units of the problem's `Powers`."""
    if len(spectrum.values) > _HIGHEST_RANK:
        raise bs.UnsupportedError(f"the variance needs a rank of at most {_HIGHEST_RANK}, not {len(spectrum.values)}")
    drawn, function = _Drawn(problem, spectrum), problem.function
    if not function.exact or problem.conditional:
        return [drawn]
    return [_Evaluated(drawn), drawn] if function.random else [_Evaluated(drawn)]


class _Drawn(ShifterPlan):
    """The columns are `Re G(points) @ matrix`. The first point is `z = 1`."""

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        super().__init__(problem, _METHOD)
        assert isinstance(problem.targets, Powers)
        (centre,), (unit,) = problem.targets.centres, problem.targets.units
        low, high, tail = spectrum.windows(problem, _TAIL)
        reach, ratio, c = np.maximum(high, -low), float(Fraction(spectrum.unit) / unit), float(Fraction(centre) / unit)
        y, weights = spectrum.vectors / reach[:, None], ratio * spectrum.values * reach**2
        i, j = np.triu_indices(len(y), 1)
        lines = np.vstack([y, (y[i] + y[j]) / 2, (y[i] - y[j]) / 2])
        pairs = weights[i] * weights[j] * 8 / 3
        squares = np.append(weights, np.zeros(2 * len(pairs)))
        fourths = np.concatenate([weights**2 - weights * (weights.sum() - weights) / 3, pairs, pairs])
        f, f2 = (np.append(a.sum(), -a) for a in (np.outer(_SQUARE, squares), np.outer(_FOURTH, fourths)))
        one = np.eye(1, len(f))[0]
        self.points = np.exp(1j * np.vstack([0 * y[0], *(node * lines for node in _NODES)]))
        self.matrix = np.column_stack([f - c * one, f2 - 2 * c * f + c * c * one, *[one] * problem.conditional])
        largest = float(np.abs(weights).sum() + abs(c) + 1)
        in_f = _MISSES[0] * largest + ratio * spectrum.residual * most_pairs(problem)
        in_square = _MISSES[1] * np.abs(fourths).sum() + in_f * (2 * largest + in_f) + tail * largest**2
        self.truncation = float(in_square + _ERROR_OF_G * np.abs(self.matrix).sum(axis=0).max())
        if self.truncation > problem.error / 4:
            raise bs.UnsupportedError("finite differences cannot reach so small an error")
        self.vectors, self.costs = len(f), np.array([self.point_cost * len(f)])
        self.variance = _VARIANCE * self.amplitudes[0] ** 2

    @property
    def amplitudes(self) -> Array:
        return np.array([math.prod(factor.norm for factor in self.condition)], float)

    @property
    def bounds(self) -> Array:  # type: ignore[override]
        return np.array([math.inf])

    def scales(self, largest: float) -> Array:
        return np.maximum(super().scales(largest), largest)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        seed, size = rng.integers(2**63), (len(strata), 1)
        values = [self.weighted(np.tile(point, size), [], np.random.default_rng(seed)) for point in self.points]
        return Draws(np.column_stack(values).real @ self.matrix)


class _Evaluated(ExactPlan):
    method, stacked = _METHOD, True

    def __init__(self, plan: _Drawn) -> None:
        function = plan.problem.function
        self._plan, self.truncation, self.parts = plan, plan.truncation, len(plan.points)
        self.cost = self.parts * (1e-4 + function.cost(int((plan.points != 1).any(axis=0).sum()), exact=True))

    def part(self, index: int) -> Array:
        return self._plan.problem.evaluate(self._plan.points[index : index + 1]).real

    def finish(self, total: Array) -> Array:
        return total @ self._plan.matrix
