"""Reads a threshold digit by digit, where the weights order outcomes like the places of a number.

`f ≤ x` is the disjoint union over `j` of "the first `j` digits equal those of `x`, and the next is smaller",
and of equality. What is left after any depth is a part of "the digits so far are equal".
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Problem

_LEAST_RATIO = 8


@attrs.frozen
class Term:
    """The leading groups hold exactly `digits`, and, unless `up_to` is `None`, the next holds at most that."""

    digits: tuple[int, ...]
    up_to: int | None = None

    @property
    def caps(self) -> tuple[int, ...]:
        return self.digits if self.up_to is None else (*self.digits, self.up_to)


@attrs.frozen
class Reading:
    """`1[f ≤ x] = Σ coefficient · term`, give or take half of the term `unread`."""

    terms: dict[Term, float]
    unread: Term | None


class Places:
    """The modes of one form, grouped by weight, the largest first."""

    def __init__(self, problem: Problem, weights: Sequence[int]) -> None:
        self._problem = problem
        self._most = problem.window([1] * len(weights)).high
        self._shift = _origin(weights) if problem.photons is not None else 0
        by_weight = defaultdict(list)
        for mode, weight in enumerate(weights):
            by_weight[weight - self._shift].append(mode)
        by_weight.pop(0, None)
        self._weights = sorted(by_weight, key=abs, reverse=True)
        self._modes = [by_weight[weight] for weight in self._weights]
        # The least and the greatest weight from each place on, and 0.
        self._lows = list(accumulate(self._weights[::-1], min, initial=0))[::-1]
        self._highs = list(accumulate(self._weights[::-1], max, initial=0))[::-1]
        self._floors: dict[int, int] = {}
        self.tail = 0.0

    def groups(self, depth: int) -> list[Array]:
        """The modes of the leading places."""
        return [np.array(modes) for modes in self._modes[:depth]]

    def _floor(self, place: int) -> int:
        """The least that the later places can add, if all that they can add spans less than one unit here."""
        if place not in self._floors:
            unit, later = abs(self._weights[place]), place + 1
            low, high = self._most * self._lows[later], self._most * self._highs[later]
            if high - low >= unit >= _LEAST_RATIO * abs(self._weights[later]):
                # All the photons would overflow the next place, but it is sure enough to hold far fewer.
                inside = np.isin(np.arange(self._problem.function.modes), self._modes[later])
                window = self._problem.window(inside.astype(int).tolist(), self._problem.error * 1e-6)
                self.tail += window.tail
                low = min(0, window.high * self._weights[later]) + self._most * self._lows[later + 1]
                high = max(0, window.high * self._weights[later]) + self._most * self._highs[later + 1]
            if high - low >= unit:
                raise bs.UnsupportedError("the weights do not order the outcomes like digits")
            self._floors[place] = low
        return self._floors[place]

    def read(self, x: int, tolerance: float, least_depth: int) -> Reading:
        """Reads until thermal light of the same mean would match the digits with a chance below `tolerance`."""
        x -= self._shift * (self._problem.photons or 0)
        terms: dict[Term, float] = defaultdict(float)
        digits: tuple[int, ...] = ()
        chance = 1.0
        for place, weight in enumerate(self._weights):
            if chance < tolerance and place >= least_depth:
                terms[Term(digits)] += 0.5
                return Reading(terms, Term(digits))
            digit = (x - self._floor(place)) // abs(weight) * (1 if weight > 0 else -1)
            if not 0 <= digit <= self._most - sum(digits):
                if (digit > 0) == (weight > 0):
                    terms[Term(digits)] += 1
                return Reading(terms, None)
            if weight < 0:
                terms[Term(digits)] += 1
                terms[Term(digits, digit)] -= 1
            elif digit:
                terms[Term(digits, digit - 1)] += 1
            mean = self._most * len(self._modes[place]) / self._problem.function.modes
            chance *= (mean / (1 + mean)) ** digit / (1 + mean)
            x, digits = x - digit * weight, (*digits, digit)
        if x >= 0:
            terms[Term(digits)] += 1
        return Reading(terms, None)


def _origin(weights: Sequence[int]) -> int:
    """At a fixed photon number any constant may be taken off the weights. Places crowd towards the right one."""
    levels = sorted(set(weights))
    if len(levels) < 3:
        return levels[0]
    _, i = min((b - a, i) for i, (a, b) in enumerate(pairwise(levels)))
    return levels[i + 1] if i == len(levels) - 2 else levels[i]
