"""Checks on a formula and its draws, which sources and characteristic functions share."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from bosonstat._core.guard import checked
from bosonstat._core.numbers import Array
from bosonstat.testing._base import ROUNDING, Checks, Mean, agree, independent, repeats, require, survives_pickling

_BATCH = 2048
_LARGEST_RARE_DRAW = 8


def rare_size(thing: Any) -> float:
    """The size of a draw that a finite sample may have missed."""
    return min(thing.bound, 4 * thing.rms, _LARGEST_RARE_DRAW)


def sampled(draw: Any, points: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` draws at each point, of shape (count, points, ...). Every batch mixes all the points."""
    step = max(1, _BATCH // len(points))
    batches = (np.concatenate([points] * min(step, count - start)) for start in range(0, count, step))
    draws = np.concatenate([draw(batch, rng) for batch in batches])
    return draws.reshape(count, len(points), *draws.shape[1:])


class ValueChecks(Checks, ABC):
    """The first of `points` reads no detector."""

    symbol: ClassVar[str]
    unread: ClassVar[str]
    symmetry: ClassVar[str]
    formula: ClassVar[str]

    labels: list[str]
    points: Array

    @abstractmethod
    def argument(self, points: Array) -> Any:
        """What the thing's methods take for these points."""

    @abstractmethod
    def adjoint(self, points: Array) -> Array:
        """The points at which the value is the complex conjugate."""

    def evaluate(self, points: Array, thing: Any = None) -> Array:
        method = getattr(self.thing if thing is None else thing, self.formula)
        return checked(f"`{self.formula}`", method(self.argument(points.copy())), len(points))

    def draw(self, points: Array, rng: np.random.Generator, thing: Any = None) -> Array:
        method = (self.thing if thing is None else thing).draw
        return checked("`draw`", method(self.argument(points.copy()), rng), len(points))

    def draw_at(self, point: Array, size: int, rng: np.random.Generator) -> Array:
        return self.draw(np.array([point] * size), rng)

    @cached_property
    def samples(self) -> Array:
        return sampled(self.draw, self.points, self.draws, self.rng(1))

    def measure(self, points: Array) -> Mean:
        """The exact values if there are any, else the mean of draws."""
        if self.thing.exact:
            return Mean(self.evaluate(points))
        samples = self.samples if points is self.points else sampled(self.draw, points, self.draws, self.rng(2))
        return Mean.of(samples, rare_size(self.thing))

    def shapes(self) -> None:
        require(self.thing.exact or self.thing.random, f"it defines neither `{self.formula}` nor `draw`")
        least, most = self.thing.photons
        require(
            isinstance(least, int | np.integer) and least >= 0 and (most is None or most >= least),
            f"`photons` must be (least, most), with None if there is no most, but is {self.thing.photons}",
        )
        for size in (len(self.points), 1, 2, self.thing.modes):
            points = self.points[np.arange(size) % len(self.points)]
            if self.thing.exact:
                self.evaluate(points)
            self.draw(points, self.rng())

    def normalisation(self) -> None:
        flaw = f"the probabilities must add up to 1, but {self.symbol} at {self.unread} is {{found}}, not 1"
        agree(self.measure(self.points[:1]), 1, flaw)

    def conjugate_symmetry(self) -> None:
        values = self.measure(self.points)
        flaw = (
            f"probabilities are real, so {self.symmetry}; but with {{place}} it is {{found}}, not {{expected}}. "
            "Look for a missing complex conjugate"
        )
        agree(self.measure(self.adjoint(self.points)), Mean(values.value.conj(), values.error), flaw, self.labels)

    def declared_bounds(self) -> None:
        values = self.measure(self.points)
        size = np.abs(values.value)
        flaw = f"|{self.symbol}| is at most 1 for any state, but with {{place}} it is {{found}}"
        agree(Mean(size, values.error), np.minimum(size, 1), flaw, self.labels)
        bound, rms = self.thing.bound, self.thing.rms
        require(min(bound, rms) >= 1, f"`bound` and `rms` must be at least 1, as {self.symbol} is 1 at {self.unread}")
        if not self.thing.random:
            return
        largest = np.abs(self.samples).max(axis=0)
        require(
            largest.max() <= bound * (1 + ROUNDING),
            f"`bound` promises that no draw exceeds {bound:g} in modulus, but one with "
            f"{self.labels[largest.argmax()]} is {largest.max():.6g}. Error bars rest on that promise",
        )
        squares = Mean.of(np.abs(self.samples) ** 2)
        flaw = "`rms` promises a mean square of at most {expected}, but with {place} the draws have {found}"
        agree(squares, np.minimum(squares.value, rms**2), flaw, self.labels)

    def unbiased_draws(self) -> None:
        if self.thing.exact and self.thing.random:
            flaw = f"the draws are biased: with {{place}} they average {{found}}, but `{self.formula}` is {{expected}}"
            agree(Mean.of(self.samples, rare_size(self.thing)), self.evaluate(self.points), flaw, self.labels)

    def batch_size(self) -> None:
        if self.thing.exact:
            alone = np.concatenate([self.evaluate(point[None]) for point in self.points])
            flaw = "the value with {place} depends on the rest of its batch: {found} in a batch, and {expected} alone"
            agree(self.evaluate(self.points), alone, flaw, self.labels)
        if self.thing.random:
            for point in self.points[2], self.points[-1]:
                independent(partial(self.draw_at, point), "`draw`", self.rng())
            alone = sampled(self.draw, self.points[2:3], self.draws, self.rng(3))
            flaw = "draws depend on the rest of their batch: they average {found} in a mixed one, and {expected} alone"
            rare = rare_size(self.thing)
            agree(Mean.of(self.samples[:, 2:3], rare), Mean.of(alone, rare), flaw)

    def seeding(self) -> None:
        if self.thing.exact:
            repeats(lambda _: self.evaluate(self.points), f"`{self.formula}`")
        repeats(lambda rng: sampled(self.draw, self.points, 64, rng), "`draw`")

    def pickling(self) -> None:
        def results(thing: Any) -> list[Array]:
            exact = [self.evaluate(self.points, thing)] if thing.exact else []
            return [*exact, self.draw(self.points, self.rng(), thing)]

        seeded = np.allclose(results(self.thing)[-1], results(self.thing)[-1])
        survives_pickling(self.thing, results if seeded else lambda _: [])
