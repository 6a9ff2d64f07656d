"""The exact probability of a pattern of counts, from far fewer points than the whole distribution needs.

Empty groups take `z = 0`. A phase common to the others picks out their total `D`. Among counts with that total,
roots of unity of order `d_g + 1` single out `d_g`, and the group with the least count needs none.
"""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from bosonstat.plugin import Array, Box, ExactPlan, Plan, Problem, Window
from bosonstat_plugins.samplers.axes import boxes_of, constrained
from bosonstat_plugins.samplers.fft import ExactGrid
from bosonstat_plugins.samplers.lattice import Lattice

_CHUNK = 2048
_MOST_POINTS = 10**12
_MOST_HERALD_POINTS = 20_000
_MOST_AXES = 24


class _Pattern:
    def __init__(self, problem: Problem, groups: Array, counts: list[int]) -> None:
        lit = sorted((g for g, count in enumerate(counts) if count), key=counts.__getitem__)
        self.active, self._dark = int(groups.sum()), groups.sum(axis=0) > groups[lit].sum(axis=0)
        common, total = groups[lit].sum(axis=0), sum(counts)
        window = problem.window(common.tolist())
        self._orders = [max(window.high - total, total - window.low) + 1, *(counts[g] + 1 for g in lit[1:])]
        self._rows = np.vstack([common, groups[lit[1:]]])
        self._counts = np.array([total, *(counts[g] for g in lit[1:])])
        self.points = math.prod(self._orders)

    def terms(self, start: int, stop: int) -> tuple[Array, Array]:
        """Some of the points, and their weights."""
        turns = np.column_stack(np.unravel_index(np.arange(start, stop), self._orders)) / self._orders
        z = np.exp(2j * np.pi * (turns @ self._rows)) * ~self._dark
        return z, np.exp(-2j * np.pi * (turns @ self._counts)) / self.points


class _PatternPlan(ExactPlan):
    method = "grid"

    def __init__(self, problem: Problem, patterns: list[_Pattern]) -> None:
        self._problem, self._patterns, self.truncation = problem, patterns, problem.function.rounding
        each = problem.function.cost(max(p.active for p in patterns), exact=True) + 5e-8 * problem.function.modes
        self._size = max(1, min(_CHUNK, int(0.02 / each)))
        self._starts = list(accumulate((-(-pattern.points // self._size) for pattern in patterns), initial=0))
        self.parts = self._starts[-1]
        self.cost = each * sum(pattern.points for pattern in patterns) + 2e-4 * self.parts

    def part(self, index: int) -> Array:
        column = bisect_right(self._starts, index) - 1
        pattern, start = self._patterns[column], (index - self._starts[column]) * self._size
        values = np.zeros(len(self._patterns))
        z, weights = pattern.terms(start, min(start + self._size, pattern.points))
        values[column] = (self._problem.evaluate(z) @ weights).real
        return values


class _HeraldedGrid(ExactGrid):
    """A grid over the asked forms alone. At each of its points, the condition's pattern is picked out."""

    def __init__(self, lattice: Lattice, windows: list[Window], herald: _Pattern) -> None:
        super().__init__(lattice, windows, 0.0)
        function, self._herald = lattice.problem.function, herald
        each = function.cost(min(self._active + herald.active, function.modes), exact=True) + 5e-8 * function.modes
        self.cost += (each * herald.points + 2e-4) * self._points
        self.parts = self._points

    def part(self, index: int) -> Array:
        z, weights = self._herald.terms(0, self._herald.points)
        return np.array([self.lattice.problem.evaluate(z * self._z(np.array([index]))) @ weights])


def heralded_plans(problem: Problem, most_values: int) -> list[Plan]:
    """A plan, if `G` is exact and the condition fixes the counts of some disjoint groups."""
    if not (problem.conditional and problem.function.exact and problem.statistic.linear) or problem.asked > _MOST_AXES:
        return []
    condition = problem.lattice_condition()
    if (herald := _pattern(problem, condition)) is None or herald.points > _MOST_HERALD_POINTS:
        return []
    windows = [problem.window(form.weights) for form in problem.forms]
    if math.prod(window.width for window in windows[: problem.asked]) > most_values:
        return []
    values = [interval.ends(window)[0] for interval, window in zip(condition, windows, strict=True)]
    mix = np.eye(len(windows), problem.asked, dtype=int).tolist()
    lattice = Lattice(problem, mix, [0] * problem.asked + values[problem.asked :])
    return [_HeraldedGrid(lattice, windows[: problem.asked], herald)]


def pattern_plans(problem: Problem) -> list[Plan]:
    """A plan, if `G` is exact and every column fixes the counts of some disjoint groups."""
    patterns = []
    for box in boxes_of(problem) if problem.function.exact else ():
        if (pattern := _pattern(problem, box)) is None or pattern.points > _MOST_POINTS:
            return []
        patterns.append(pattern)
    return [_PatternPlan(problem, patterns)] if patterns else []


def _pattern(problem: Problem, box: Box) -> _Pattern | None:
    ends = {form: pairs[0] for form, pairs in constrained(problem, [box]).items()}
    rows = [problem.forms[form].weights for form in ends]
    if any(a != b for a, b in ends.values()) or not all(set(row) <= {0, 1} for row in rows):
        return None
    groups = np.array(rows, dtype=int).reshape(len(rows), problem.function.modes)
    return _Pattern(problem, groups, [a for a, _ in ends.values()]) if groups.sum(axis=0).max() <= 1 else None
