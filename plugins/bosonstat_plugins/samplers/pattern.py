"""The exact probability of a pattern of counts, from far fewer points than the whole distribution needs.

Empty groups take `z = 0`. A phase common to the others picks out their total `D`. Among counts with that total,
roots of unity of order `d_g + 1` single out `d_g`, and the group with the least count needs none.
"""

import math
from bisect import bisect_right
from itertools import accumulate

import numpy as np

from bosonstat.plugin import Array, Box, ExactPlan, Plan, Problem
from bosonstat_plugins.samplers.axes import boxes_of, constrained

_CHUNK = 2048
_MOST_POINTS = 10**12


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

    def share(self, problem: Problem, start: int, stop: int) -> float:
        turns = np.column_stack(np.unravel_index(np.arange(start, stop), self._orders)) / self._orders
        z = np.exp(2j * np.pi * (turns @ self._rows)) * ~self._dark
        return float((problem.evaluate(z) @ np.exp(-2j * np.pi * (turns @ self._counts))).real) / self.points


class _PatternPlan(ExactPlan):
    method = "grid"

    def __init__(self, problem: Problem, patterns: list[_Pattern]) -> None:
        self._problem, self._patterns = problem, patterns
        each = problem.function.cost(max(p.active for p in patterns), exact=True) + 5e-8 * problem.function.modes
        self._size = max(1, min(_CHUNK, int(0.02 / each)))
        self._starts = list(accumulate((-(-pattern.points // self._size) for pattern in patterns), initial=0))
        self.parts = self._starts[-1]
        self.cost = each * sum(pattern.points for pattern in patterns) + 2e-4 * self.parts

    def part(self, index: int) -> Array:
        column = bisect_right(self._starts, index) - 1
        pattern, start = self._patterns[column], (index - self._starts[column]) * self._size
        values = np.zeros(len(self._patterns))
        values[column] = pattern.share(self._problem, start, min(start + self._size, pattern.points))
        return values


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
