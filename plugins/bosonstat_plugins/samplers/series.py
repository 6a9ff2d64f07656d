"""Grid plans that take the probabilities straight from the Taylor coefficients of `G`."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from bosonstat.plugin import Array, Boxes, DrawPlan, Draws, Everything, ExactPlan, Expansion, Payoff, Plan, Waves
from bosonstat_plugins.samplers.lattice import Lattice

_ENTRIES = 1 << 18


class TablePlan(Plan):
    """A plan that first finds the probabilities of some points of a lattice."""

    method = "grid"
    lattice: Lattice

    @abstractmethod
    def coordinates(self) -> Array:
        """The points, in shape (points, axes)."""

    @cached_property
    def payoff(self) -> Payoff:
        return self.lattice.payoff(self.coordinates())

    @property
    def support(self) -> Array | None:
        return self.payoff.support

    def payoff_cost(self, points: int) -> float:
        """Roughly the seconds to build the payoff. Big integers and non-linear statistics are slow."""
        problem = self.lattice.problem
        plain = problem.statistic.linear and all(abs(w) < 2**50 for row in self.lattice.mix for w in row)
        each = len(problem.forms) * (1e-7 if plain else 1e-6 + 5e-8 * len(self.lattice.mix[0]))
        if isinstance(problem.targets, Waves):
            each += problem.targets.columns * 3e-8
        elif isinstance(problem.targets, Boxes) and problem.asked > 1:
            each += problem.targets.columns * 5e-9 * problem.asked
        return points * each


class ExactSeries(TablePlan, ExactPlan):
    def __init__(self, lattice: Lattice, expansion: Expansion) -> None:
        self.lattice, self._expansion = lattice, expansion
        self.cost, self.parts = expansion.cost(exact=True) + self.payoff_cost(expansion.terms), expansion.parts
        if lattice.groups is not None and len(lattice.groups) > 1 and not lattice.problem.statistic.linear:
            whole = len(lattice.groups) + 1 >= lattice.problem.function.modes == len(lattice.problem.forms)
            self.method = "enumeration" if whole else "grid"

    def coordinates(self) -> Array:
        return self._expansion.powers()[0]

    def part(self, index: int) -> Array:
        return self._expansion.part(index)

    def finish(self, total: Array) -> Array:
        return self.payoff.apply(total[None])[0]


class DrawnSeries(TablePlan, DrawPlan):
    def __init__(self, lattice: Lattice, expansion: Expansion, truncation: float) -> None:
        self.lattice, self._expansion, self.truncation = lattice, expansion, truncation
        self._whole = isinstance(lattice.problem.targets, Everything)
        self.costs = np.array([expansion.cost(exact=False) + 1e-8 * expansion.terms])
        self.variance = min(0.08, 1 / expansion.terms) if self._whole else 0.08
        self.batch = max(16 if expansion.terms > 10**5 else 32, min(1024, _ENTRIES // expansion.terms))

    def coordinates(self) -> Array:
        return self._expansion.powers()[0]

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        # By Parseval's identity, the coefficients of a draw have a Euclidean norm of at most its bound.
        return np.array([self.payoff.norm * self.lattice.problem.function.bound])

    def scales(self, largest: float) -> Array:
        scale = self.lattice.problem.function.scale
        # Each draw is a whole distribution. One that was missed lies elsewhere, but is about as peaked.
        return np.array([min(scale, 2 * largest) if self._whole and largest > 0 else scale])

    def expected_cost(self, draws: float) -> float:
        return super().expected_cost(draws) + self.payoff_cost(self._expansion.terms)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        return Draws(self.payoff.apply(self._expansion.draw(len(strata), rng)))
