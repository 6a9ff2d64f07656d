"""Checks on the distribution of counts that a characteristic function stands for."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from bosonstat._core.characteristic import Block, CharacteristicFunction
from bosonstat._core.experiment import Experiment
from bosonstat._core.guard import checked
from bosonstat._core.numbers import Array
from bosonstat._core.registry import characteristic_function
from bosonstat._core.tails import Window
from bosonstat.testing._base import Checks, Mean, agree, require
from bosonstat.testing._reference import built_in, detector_points
from bosonstat.testing._values import rare_size, sampled

COUNT_CHECKS = ("non-negative probabilities", "photon number", "composition with loss", "short cuts")
_TAIL = 1e-12
_MOST_OUTCOMES, _MOST_COUNTS = 256, 2000
_LEAST_DRAWS = 100
_TRANSMISSION = 0.6


class CountChecks(Checks, ABC):
    """Probabilities come from `G` on the unit circle by a plain Fourier transform, with no help from a sampler."""

    @property
    @abstractmethod
    def functions(self) -> dict[str, CharacteristicFunction]:
        """The functions to check, by the words that set their scene. The last is checked most."""

    @property
    def optical_experiment(self) -> Experiment | None:
        """The experiment of the last function, if `Loss` can be put directly before its counts."""
        return None

    @property
    def function(self) -> CharacteristicFunction:
        return list(self.functions.values())[-1]

    def values(self, G: CharacteristicFunction, z: Array, draws: int) -> Array:
        """One row of exact values, or many rows of draws."""
        if G.exact:
            return checked(G.name, G.evaluate(z.copy()), len(z))[None]
        count = max(_LEAST_DRAWS, draws)
        return sampled(lambda points, rng: checked(G.name, G.draw(points, rng), len(points)), z, count, self.rng(4))

    def mean(self, G: CharacteristicFunction, z: Array) -> Mean:
        return Mean.of(self.values(G, z, self.draws), rare_size(G))

    def folded(self, G: CharacteristicFunction, weights: Array, size: int) -> Array:
        """Rows whose mean is the distribution of `weights·s` modulo `size`."""
        z = np.exp(2j * np.pi * (np.outer(np.arange(size), weights) % size) / size)
        return np.fft.fft(self.values(G, z, 2 * self.draws // size), axis=1).real / size

    def window(self, G: CharacteristicFunction) -> Window:
        window = G.window([1] * G.modes, _TAIL if G.photons[1] is None else 0)
        require(window.high <= _MOST_COUNTS, f"its counts reach {window.high:,}: check a smaller instance")
        return window

    @cached_property
    def group(self) -> tuple[Array, Array]:
        """A mask of the first half of the modes, and rows whose mean is the distribution of their count."""
        G = self.function
        mask = np.arange(G.modes) < (G.modes + 1) // 2
        return mask, self.folded(G, 1 * mask, self.window(G).high + 2)

    def of_group(self, payoff: Array) -> Mean:
        """`E[payoff[k]]` for the count `k` of the group."""
        rows = self.group[1]
        mean = Mean.of(rows @ payoff, rare_size(self.function) * np.abs(payoff).max() / rows.shape[1] ** 0.5)
        return Mean(mean.value, mean.error + 1e-10 * np.abs(payoff).max())

    def non_negative_probabilities(self) -> None:
        for scene, G in self.functions.items():
            base = max(2, self.window(G).high + 1)
            count = min(G.modes, max(1, int(math.log(_MOST_OUTCOMES, base))))
            for first in sorted({0, G.modes - count}):
                weights = np.zeros(G.modes, int)
                weights[first : first + count] = base ** np.arange(count)[::-1]
                p = Mean.of(self.folded(G, weights, base**count), rare_size(G) / base**count)
                modes = list(range(first, first + count))
                flaw = f"{scene}the counts {{place}} in modes {modes} have the negative probability {{found}}"
                agree(p, np.maximum(p.value, 0), flaw, list(np.ndindex(*[base] * count)))

    def photon_number(self) -> None:
        G = self.function
        window, (least, most) = self.window(G), G.photons
        size = 2 * window.high + 7
        p = Mean.of(self.folded(G, np.ones(G.modes, int), size), rare_size(G) / size)
        counts = np.arange(size)
        promise = f"`photons` is {(least, most)}" + (
            "" if most is not None else f", and its tail ends at {window.high}"
        )
        flaw = f"{promise}, but a total of {{place}} (modulo {size}) has the probability {{found}}"
        agree(p, np.where((counts >= least) & (counts <= window.high), p.value, 0), flaw, counts.tolist())

    def composition_with_loss(self) -> None:
        mask, rows = self.group
        asked = np.array([0, -1, np.exp(0.7j)])
        thinned = 1 - _TRANSMISSION + _TRANSMISSION * asked
        expected = self.of_group(thinned ** np.arange(rows.shape[1])[:, None])
        flaw = (
            f"a transmission of {_TRANSMISSION} must thin the counts binomially, which gives G = {{expected}}, but it "
            "is {found}. The formula must hold inside the unit circle and for V that is not unitary"
        )
        agree(self.mean(self.function, np.where(mask, thinned[:, None], 1)), expected, flaw)
        if (experiment := self.optical_experiment) is not None:
            lossy = characteristic_function(experiment.then(built_in("Loss", _TRANSMISSION)))
            agree(self.mean(lossy, np.where(mask, asked[:, None], 1)), expected, flaw)

    def short_cuts(self) -> None:
        G, (mask, rows) = self.function, self.group
        points, counts = np.array(list(detector_points(G.modes, self.rng()).values())), np.arange(rows.shape[1])
        if G.exact:
            line = np.exp(1j * np.arange(4.0)) * [1, 1, 0.5, 0]
            found = G.evaluate_line(points[2].copy(), np.flatnonzero(mask), line)
            expected = G.evaluate(np.where(mask, line[:, None], points[2]))
            agree(found, expected, "`evaluate_line` gives {found} where `evaluate` gives {expected}")
        if type(G).draw_sharp is not CharacteristicFunction.draw_sharp:
            sharp = Mean.of(sampled(G.draw_sharp, points, self.draws, self.rng(5)), 2 * rare_size(G))
            agree(sharp, self.mean(G, points), "`draw_sharp` is biased: it averages {found}, not {expected}")
        if (moments := G.moments(1.0 * mask[None])) is not None:
            mean, variance = moments[0].item(), moments[1].item()
            flaw = "`moments` gives {found} for the {place} of a count, but its distribution has {expected}"
            powers = self.of_group(counts[:, None] ** np.array([1.0, 2.0]))
            agree([mean, variance + mean**2], powers, flaw, ["mean", "mean square"])
        if (expansion := G.expand([np.flatnonzero(mask)], [Block((min(2, len(counts) - 1),))])) is not None:
            exponents = expansion.powers()[0][:, 0]
            truth = self.of_group(1.0 * (counts[:, None] == exponents))
            flaw = "`expand` gives {found} for the probability of {place} counts, but G gives {expected}"
            if math.isfinite(expansion.cost(exact=True)):
                agree(sum(map(expansion.part, range(expansion.parts))), truth, flaw, exponents.tolist())
            if math.isfinite(expansion.cost(exact=False)):
                agree(Mean.of(expansion.draw(self.draws, self.rng(6)), rare_size(G)), truth, flaw, exponents.tolist())
