"""Functions of a few linear forms as mixtures of phase shifters, and the plans that draw from them."""

import math
from collections.abc import Sequence

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Problem, show

MOST_ENTRIES = 1 << 20
"""The largest table of one factor."""


class Shifters:
    """The waves `exp(2πi k·(rows @ s − origin)/shape)`. Each is a phase on every mode, and a constant phase."""

    def __init__(self, shape: Sequence[int], rows: Sequence[Sequence[int]], origin: Sequence[int]) -> None:
        self._shape = shape
        self._modes = np.array([j for j, column in enumerate(zip(*rows, strict=True)) if any(column)], int)
        # The origin is carried as one more weight, on a mode that always holds minus one photon.
        self._residues = [
            np.array([weight % size for weight in (*(row[j] for j in self._modes), -start)])
            for row, start, size in zip(rows, origin, shape, strict=True)
        ]

    def turn(self, z: Array, k: Sequence[Array]) -> Array:
        """Turns each row of `z` in place by its own `k`, given axis by axis, and returns the constant phases."""
        waves = zip(k, self._residues, self._shape, strict=True)
        phases = np.exp(2j * np.pi * sum(np.outer(k, residues) % size / size for k, residues, size in waves))
        z[:, self._modes] *= phases[:, :-1]
        return phases[:, -1]


class Mixture:
    """The function `Σ_k a_k · wave_k`, with `k` drawn in proportion to `|a_k|`. Every weight has modulus `norm`."""

    def __init__(self, coefficients: Array, waves: Shifters, frequencies: Array | None = None) -> None:
        self._coefficients, self._waves, self._frequencies = coefficients, waves, frequencies
        self._cumulative = np.cumsum(np.abs(coefficients))
        self.norm = float(self._cumulative[-1])

    @classmethod
    def of(cls, table: Array, rows: Sequence[Sequence[int]], origin: Sequence[int]) -> "Mixture":
        """The periodic function of `rows @ s − origin` that has this table."""
        return cls(np.fft.fftn(table) / table.size, Shifters(table.shape, rows, origin))

    def apply(self, z: Array, rng: np.random.Generator) -> Array:
        """Turns each row of `z` in place by a wave of its own, and returns the weights."""
        picks = np.searchsorted(self._cumulative, (1 - rng.random(len(z))) * self.norm)
        k = np.unravel_index(picks, self._coefficients.shape)
        phases = self._waves.turn(z, k if self._frequencies is None else [self._frequencies[picks]])
        return self.norm * np.sign(self._coefficients[k]) * phases


def condition_factors(problem: Problem) -> list[Mixture]:
    """The indicator of each linear condition."""
    factors = []
    forms = problem.forms[len(problem.forms) - len(problem.condition) :]
    for form, interval in zip(forms, problem.condition, strict=True):
        window = problem.window(form.weights)
        if window.width > MOST_ENTRIES:
            raise bs.UnsupportedError(f"a statistic in given has {show(window.width)} values, too many to expand")
        low, high = interval.on_lattice(form.scale, form.shift).ends(window)
        table = np.zeros(window.width)
        table[max(low - window.low, 0) : max(high - window.low + 1, 0)] = 1
        if not table.any():
            raise bs.InputError("given: the condition has probability zero, as its statistic never takes that value")
        factors.append(Mixture.of(table, [form.weights], [window.low]))
    return factors


def tolerance(problem: Problem, windows: int) -> float:
    """The probability that each of so many windows may leave out. Post-selection magnifies it."""
    return problem.error * (1e-8 if problem.conditional else 0.02) / max(windows, 1)


class ShifterPlan(DrawPlan):
    """A plan that draws `G` at points on the unit circle, with weights of at most `amplitudes` in each stratum."""

    def __init__(self, problem: Problem, method: str) -> None:
        function = problem.function
        self.problem, self.method, self.condition = problem, method, condition_factors(problem)
        self.heavy_tailed = math.isinf(function.bound)
        self.batch = max(32, min(1024, (1 << 16) // function.modes))
        active = sum(map(any, zip(*(form.weights for form in problem.forms), strict=True)))
        self.point_cost = function.cost(active, exact=False) + 4e-8 * active

    @property
    def amplitudes(self) -> Array:
        raise NotImplementedError

    @property
    def bounds(self) -> Array:  # type: ignore[override]
        function = self.problem.function
        return self.amplitudes * (function.rms if self.heavy_tailed else function.bound)

    def scales(self, largest: float) -> Array:
        return self.amplitudes * self.problem.function.scale

    def weighted(self, z: Array, factors: Sequence[Mixture], rng: np.random.Generator) -> Array:
        """One draw for each row of `z`, which the factors and the condition turn further."""
        weights = math.prod(factor.apply(z, rng) for factor in (*factors, *self.condition))
        return weights * self.problem.draw(z, rng)
