"""From the probabilities of a list of points to the columns that a question asks for."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from bosonstat._core.numbers import Array, exact, exact_array
from bosonstat._core.sampler import Draws
from bosonstat._core.targets import Box, Boxes, Everything, Interval, Powers, Targets, Waves, angles

if TYPE_CHECKING:
    from bosonstat._core.problem import Form


class Payoff:
    """A linear map from weights on some points to a problem's columns. `Problem.payoff` builds it.

    Attributes:
        support: for a distribution, the value of each column, in shape (values, components).

    >>> targets = bs.plugin.Everything()
    >>> bs.plugin.Payoff([np.array([5, 2, 5])], targets, (), (), None).apply(np.array([[0.1, 0.2, 0.7]])).round(9)
    array([[0.2, 0.8]])
    """

    def __init__(
        self,
        components: list[Array],
        targets: Targets,
        boxes: Sequence[Box],
        condition: Box,
        forms: "list[Form] | None",
    ) -> None:
        self._points, self._conditional, self._targets = len(components[0]), bool(condition), targets
        self._levels, codes = zip(*(np.unique(c, return_inverse=True) for c in components), strict=True)
        asked = len(components) - len(condition)
        kept = np.ones(self._points, bool)
        for k, interval in enumerate(condition, asked):
            start, stop = self._span(k, interval)
            kept &= (start <= codes[k]) & (codes[k] < stop)
        # Sort the points that meet the condition by value, and find where each distinct value begins.
        rows = np.flatnonzero(kept)
        self._order = rows[np.lexsort([code[rows] for code in codes[:asked][::-1]])]
        table = np.stack([code[self._order] for code in codes[:asked]], axis=1)
        self._starts = np.flatnonzero(np.r_[len(table) > 0, (table[1:] != table[:-1]).any(axis=1)])
        self._codes = table[self._starts]
        self._spans: Array | None = None
        self._matrix: Array | None = None
        self.support: Array | None = None
        if isinstance(targets, Boxes):
            self._set_boxes(boxes, asked)
            return
        levels = [self._levels[k] if forms is None else forms[k].values(self._levels[k]) for k in range(asked)]
        if isinstance(targets, Everything):
            self.support = np.column_stack([_tidy(levels[k])[self._codes[:, k]] for k in range(asked)])
        else:
            self._matrix = self._waves(targets, levels) if isinstance(targets, Waves) else self._powers(targets, levels)

    def _span(self, component: int, interval: Interval) -> tuple[int, int]:
        levels, search = self._levels[component], bisect_right if interval.open else bisect_left
        start = 0 if interval.low is None else search(levels, interval.low, key=exact)
        stop = len(levels) if interval.high is None else bisect_right(levels, interval.high, key=exact)
        return start, max(start, stop)

    def _set_boxes(self, boxes: Sequence[Box], asked: int) -> None:
        spans = np.array([[self._span(k, interval) for k, interval in enumerate(box)] for box in boxes])
        if asked == 1:
            self._spans = np.searchsorted(self._codes[:, 0], spans[:, 0])
            return
        self._matrix = np.ones((len(self._codes), len(boxes)), bool)
        for k, code in enumerate(self._codes.T):
            self._matrix &= (spans[:, k, 0] <= code[:, None]) & (code[:, None] < spans[:, k, 1])

    def _waves(self, targets: Waves, levels: list[Array]) -> Array:
        phases = np.array(
            [sum(angles(t, levels[k])[self._codes[:, k]] for k, t in enumerate(theta)) for theta in targets.thetas]
        ).T
        return np.hstack([np.cos(phases), np.sin(phases)])

    def _powers(self, targets: Powers, levels: list[Array]) -> Array:
        g = np.column_stack(
            [
                np.array([float(Fraction(v - centre) / unit) for v in levels[k].tolist()])[self._codes[:, k]]
                for k, (centre, unit) in enumerate(zip(targets.centres, targets.units, strict=True))
            ]
        )
        first, second = np.triu_indices(g.shape[1])
        return np.hstack([g, g[:, first] * g[:, second]])

    def apply(self, weights: Array) -> Array:
        """The columns for each row of `weights`, of shape (rows, points)."""
        merged = weights[:, self._order]
        if len(self._starts) < len(self._order):
            merged = np.add.reduceat(merged, self._starts, axis=1)
        columns = merged
        if self._spans is not None:
            running = np.hstack([np.zeros((len(merged), 1)), np.cumsum(merged, axis=1)])
            columns = running[:, self._spans[:, 1]] - running[:, self._spans[:, 0]]
        elif self._matrix is not None:
            columns = merged @ self._matrix
        return np.hstack([columns, merged.sum(axis=1, keepdims=True)]) if self._conditional else columns

    def each(self) -> Draws:
        """One draw for each point, as if it had been observed."""
        labels = None if self.support is None else [tuple(row) for row in self.support.tolist()]
        return Draws(self.apply(np.eye(self._points)), labels=labels)

    @property
    def largest(self) -> float:
        """The most that one point of weight 1 adds to a column."""
        return 1.0 if self._matrix is None else max(1.0, float(np.abs(self._matrix).max(initial=0)))

    @property
    def norm(self) -> float:
        """A bound on every column, for weights of Euclidean norm 1."""
        if self.support is None or self._conditional:
            return self.largest * len(self._order) ** 0.5
        return float(np.diff(self._starts, append=len(self._order)).max(initial=1)) ** 0.5


def _tidy(levels: Array) -> Any:
    return exact_array(map(exact, levels)) if levels.dtype == object else levels
