"""The lexicographic order of outcomes, and bins of equal size in it."""

import math
import operator
from itertools import accumulate

import attrs

import bosonstat as bs
from bosonstat.plugin import as_counts, show
from bosonstat_plugins.linear.statistics import Linear


@attrs.frozen(eq=False, init=False, repr=False)
class Lexicographic(Linear):
    """`f(s) = Σ s_j (photons + 1)^j`: the outcome read as a number, whose leading digit is the last mode.

    >>> order = bs.Lexicographic(photons=2, modes=3)
    >>> order([0, 1, 1]), order.outcomes, order.edges(2)
    (12, 6, [6, 18])
    """

    photons: int
    names = ("lexicographic value",)

    def __init__(self, photons: int, modes: int) -> None:
        n, m = int(as_counts(photons, "photons", ndim=0)), int(as_counts(modes, "modes", ndim=0))
        if m == 0:
            raise bs.InputError("modes must be at least 1")
        self.__attrs_init__(accumulate([n + 1] * (m - 1), operator.mul, initial=1), n)

    @property
    def modes(self) -> int:
        """The number of modes."""
        return len(self.weights)

    @property
    def outcomes(self) -> int:
        """The number of outcomes with exactly `photons` photons."""
        return math.comb(self.photons + self.modes - 1, self.photons)

    def unrank(self, rank: int) -> tuple[int, ...]:
        """The outcome that has `rank` others below it."""
        if not 0 <= rank < self.outcomes:
            raise bs.InputError(f"rank must be at least 0 and below {show(self.outcomes)}, but is {show(rank)}")
        outcome, left, ways = [0] * self.modes, self.photons, self.outcomes
        for mode in range(self.modes - 1, 0, -1):
            ways = ways * mode // (left + mode)  # The ways to put `left` photons in the modes below.
            while rank >= ways:
                rank -= ways
                ways = ways * left // (left + mode - 1)
                left -= 1
                outcome[mode] += 1
        outcome[0] = left
        return tuple(outcome)

    def edges(self, bins: int) -> list[int]:
        """The inclusive upper edges of `bins` bins whose sizes differ by at most one, the larger first."""
        count = int(as_counts(bins, "bins", ndim=0))
        if not 1 <= count <= self.outcomes:
            raise bs.InputError(f"bins must be from 1 to the {show(self.outcomes)} outcomes, but is {count}")
        size, larger = divmod(self.outcomes, count)
        lasts = (self.unrank(j * size + min(j, larger) - 1) for j in range(1, count + 1))
        return [int(sum(map(operator.mul, self.weights, last))) for last in lasts]

    def __repr__(self) -> str:
        return f"Lexicographic(photons={self.photons}, modes={self.modes})"
