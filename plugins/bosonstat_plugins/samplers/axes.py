"""One linear form as a Fourier sum: `1[a ≤ f ≤ b] = (1/N) Σ_k D(k) e^{−2πikf/N}`, with `k` drawn at random.

`D(k) = Σ_{v=a}^{b} e^{2πikv/N}` is the Dirichlet kernel. An axis draws `k`, turns the points `z` by it, and gives
`D(k) / (N q(k))` for each column. Forms multiply, so any number of axes can act on one point.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, Box, Boxes, DrawPlan, Draws, Problem, Window
from bosonstat_plugins.samplers import limbs
from bosonstat_plugins.samplers.limbs import Phases, cis

_ENTRIES = 1 << 16
_WIDEST_UNIFORM = 1 << 20
_MANY_BITS = 10


class Axis(ABC):
    """The form `weights·s` within `window`, and for each column the inclusive `ends` of its interval."""

    modulus: int
    bits: int
    bound: float
    variance: float

    def __init__(self, weights: Sequence[int], window: Window, ends: Sequence[tuple[int, int]]) -> None:
        self.window, self.ends = window, ends
        self.modes = np.array([j for j, weight in enumerate(weights) if weight], dtype=int)
        self._weights = [weight for weight in weights if weight]

    @abstractmethod
    def _offsets(self) -> list[int]:
        """Twice the values of `f` whose phases the kernel needs."""

    @cached_property
    def _phases(self) -> Phases:
        integers = [-2 * weight for weight in self._weights] + self._offsets()
        return Phases(integers, 2 * self.modulus, limbs.limb_count(self.bits))

    def turn(self, z: Array, k: Array, signs: Array | None = None) -> Array:
        """Turns `z` in place by the frequencies `±k`, and returns `e^{2πikv/N}` at the offsets."""
        turns = self._phases(k)
        if signs is not None:
            turns *= signs[:, None]
        phases = cis(turns)
        z[:, slice(None) if len(self.modes) == z.shape[1] else self.modes] *= phases[:, : len(self.modes)]
        return phases[:, len(self.modes) :]


class RandomAxis(Axis):
    """An axis that draws its own frequencies."""

    @abstractmethod
    def apply(self, z: Array, rng: np.random.Generator) -> Array | float:
        """Turns `z` in place, and returns the weights, in shape (draws, columns)."""

    def _offsets(self) -> list[int]:
        return [2 * a - 1 for a, _ in self.ends] + [2 * b + 1 for _, b in self.ends]

    def _sines(self, phases: Array) -> Array:
        """`D(k) sin(πk/N)`."""
        return (phases[:, len(self.ends) :] - phases[:, : len(self.ends)]) / 2j


class Pinned(RandomAxis):
    """Positive weights whose sum must be 0: that is vacuum, or `z = 0`, with no Fourier sum at all."""

    bits, bound, variance = 0, 1.0, 1.0

    def apply(self, z: Array, rng: np.random.Generator) -> float:
        z[:, self.modes] = 0
        return 1.0


class UniformAxis(RandomAxis):
    """`q(k) = 1/N`, which is the best there is for single values: every weight has modulus 1."""

    def __init__(self, weights: Sequence[int], window: Window, ends: Sequence[tuple[int, int]]) -> None:
        super().__init__(weights, window, ends)
        self.bits = (window.width - 1).bit_length()
        self.modulus = 1 << self.bits
        longest = max(b - a + 1 for a, b in ends)
        if longest > 1 and self.modulus > _WIDEST_UNIFORM:
            raise bs.UnsupportedError("its variance grows with the number of values in a range; use 'adaptive'")
        self.bound = self.variance = float(longest)

    def _offsets(self) -> list[int]:
        return [2 * a for a, _ in self.ends] if self.bound == 1 else super()._offsets()

    def apply(self, z: Array, rng: np.random.Generator) -> Array:
        bits = np.full(len(z), self.bits)
        k = limbs.below(bits, limbs.limb_count(self.bits), rng)
        phases = self.turn(z, k)
        if self.bound == 1:
            return phases
        sines = np.sin(np.pi * limbs.scaled(k, bits))[:, None]
        return np.where(sines == 0, [b - a + 1 for a, b in self.ends], self._sines(phases) / (sines + (sines == 0)))


class HarmonicAxis(RandomAxis):
    """`q(k) ∝ 1 / min(k, N − k)` and `q(0) = q(1)`, for the least even `N` that holds the range."""

    def __init__(self, weights: Sequence[int], window: Window, ends: Sequence[tuple[int, int]]) -> None:
        super().__init__(weights, window, ends)
        self.modulus = window.width + window.width % 2
        half = self.modulus // 2
        self.bits = half.bit_length()
        # The normaliser is 1 + H(N/2 − 1) + H(N/2), and H(n) = ψ(n + 1) + γ.
        psi = math.log(half) if self.bits > 60 else float(scipy.special.digamma(half))
        self.bound = 1 + 2 * (psi + np.euler_gamma) + 1 / half
        self.variance = self.bound / 4

    def _positive(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Frequencies from 1 to N/2 by rejection from uniform octaves, and `k/N` for each."""
        top, kept, ratios = self.bits - 1, [], []
        last = (self.modulus // 2) / (1 << top)
        while size:
            octaves = rng.integers(self.bits, size=size)
            k, mantissa = limbs.in_octave(octaves, limbs.limb_count(self.bits), rng)
            # N/2 is its own mirror image, so it has half the weight of the others.
            weight = np.where(octaves < top, 1, np.heaviside(last - mantissa, 0.5))
            accepted = rng.random(size) * mantissa < weight
            kept.append(k[accepted])
            ratios.append(np.ldexp(mantissa / last, octaves - top - 1)[accepted])
            size -= int(accepted.sum())
        return np.concatenate(kept), np.concatenate(ratios)

    def apply(self, z: Array, rng: np.random.Generator) -> Array:
        k, ratios = self._positive(len(z), rng)
        zero = rng.random(len(z)) * self.bound < 1
        k[zero] = 0
        signs = 1.0 - 2 * rng.integers(2, size=len(z))
        kernel = self._sines(self.turn(z, k, signs)) * (signs / (np.pi * np.sinc(ratios)))[:, None]
        kernel[zero] = [(b - a + 1) / self.modulus for a, b in self.ends]
        return self.bound * kernel


def constrained(problem: Problem, boxes: Sequence[Box]) -> dict[int, list[tuple[int, int]]]:
    """For each form that some box constrains, the ends of every box's interval."""
    return {
        i: [box[i].ends(problem.window(form.weights)) for box in boxes]
        for i, form in enumerate(problem.forms)
        if not all(box[i].free for box in boxes)
    }


def boxes_of(problem: Problem) -> list[Box]:
    """The boxes of a problem that asks for probabilities of a linear statistic, or none."""
    return problem.boxes() if problem.statistic.linear and isinstance(problem.targets, Boxes) else []


def best_axis(
    problem: Problem, form: int, ends: list[tuple[int, int]], ranges: type[UniformAxis | HarmonicAxis] = HarmonicAxis
) -> RandomAxis:
    """Vacuum or a uniform phase for single values, and else an axis of the kind `ranges`."""
    weights = problem.forms[form].weights
    if min(weights) >= 0 and all(pair == (0, 0) for pair in ends):
        return Pinned(weights, problem.window(weights), ends)
    return (UniformAxis if all(a == b for a, b in ends) else ranges)(weights, problem.window(weights), ends)


def weigh(axes: Sequence[RandomAxis], z: Array, rng: np.random.Generator) -> Array:
    """Applies every axis to `z`, and returns the product of their weights."""
    weights = np.ones((len(z), 1), complex)
    for axis in axes:
        weights = weights * axis.apply(z, rng)
    return weights


class PointPlan(DrawPlan):
    """A plan whose every draw is one draw of `G` at a random point, times weights of at most `amplitudes`."""

    def __init__(self, problem: Problem, amplitudes: Array, axes: Sequence[Axis], active: int | None = None):
        function = problem.function
        self.problem, self.amplitudes = problem, amplitudes
        self.heavy_tailed = math.isinf(function.bound)
        self.bounds = amplitudes * (function.rms if self.heavy_tailed else function.bound)
        self.batch = max(64, min(1024, _ENTRIES // function.modes), min(256, function.modes // 4))
        active = min(function.modes, sum(len(axis.modes) for axis in axes) if active is None else active)
        phases = sum(2e-7 + len(axis.modes) * 5e-9 + axis.bits * (1e-9 + len(axis.modes) * 1e-11) for axis in axes)
        self.costs = np.full(len(amplitudes), function.cost(active, exact=False) + phases)

    def scales(self, largest: float) -> Array:
        return self.amplitudes * self.problem.function.scale

    def ones(self, size: int) -> Array:
        """Points for axes to turn."""
        return np.ones((size, self.problem.function.modes), complex)


class ProductPlan(PointPlan):
    """Each stratum serves some columns, with axes of its own."""

    def __init__(self, method: str, problem: Problem, strata: list[tuple[list[int], list[RandomAxis]]]) -> None:
        amplitudes = np.array([math.prod(axis.bound for axis in axes) for _, axes in strata], dtype=float)
        super().__init__(problem, amplitudes, max((axes for _, axes in strata), key=len))
        self.method, self._strata = method, strata
        self.variance = sum(0.3 * math.prod(axis.variance for axis in axes) for _, axes in strata)
        if amplitudes.max() == 1 and all(sum(axis.bits for axis in axes) >= _MANY_BITS for _, axes in strata):
            self.variance /= 4  # One value among many is rare, and then so are large draws.

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        values = np.zeros((len(strata), sum(len(columns) for columns, _ in self._strata)))
        for stratum in np.unique(strata):
            (columns, axes), rows = self._strata[stratum], np.flatnonzero(strata == stratum)
            z = self.ones(len(rows))
            weights = weigh(axes, z, rng)
            values[rows[:, None], columns] = (weights * self.problem.draw(z, rng)[:, None]).real
        return Draws(values)
