"""The amplitude of a Kerr layer, with each of its terms expanded in phase shifters.

On a window of its counts `x`, a term is a finite Fourier sum, `exp(iθ xᵀCx) = Σ_k a_k exp(2πi k·x/N)`, and every
wave is a layer of phase shifters. Drawing `k` in proportion to `|a_k|` gives one point `z` and a weight of modulus
`Σ|a_k|`. The weights of the terms multiply, so the cost is exponential in their number and polynomial in the photons.

Two things keep `Σ|a_k|` small. The counts are measured from the middle of their windows, which leaves a linear
phase that costs nothing. And `N` is chosen among several, so that it fits the period when `θ` is a simple fraction
of π.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, Draws, Exact, Problem, Waves, angles, show
from bosonstat_plugins.quadratic.factors import Factors, quadratic_values
from bosonstat_plugins.quadratic.shifters import MOST_ENTRIES, Mixture, ShifterPlan, tolerance

MOST_STORED = 1 << 24
"""The most coefficients for all the terms and angles."""

_MOST_TERMS = 256
_MERGED_ENTRIES = 1 << 12
_LARGEST_WEIGHT = 1e9
_PERIODS = (1, 2, 3, 4, 5, 6, 8, 12, 16)

Layer = tuple[Array, list[Mixture]]
"""The fixed phase of each mode and last the constant one, and the factors that are drawn."""


class LayerPlan(ShifterPlan):
    """One draw is one draw of `G` for each θ, and one more for the condition."""

    def __init__(self, problem: Problem, method: str) -> None:
        super().__init__(problem, method)
        assert isinstance(problem.targets, Waves)
        self.thetas = [theta for (theta,) in problem.targets.thetas]
        self.vectors = len(self.thetas) + problem.conditional
        self._layers: dict[Exact, Layer] = {}

    def expand(self, theta: Exact) -> Layer:
        raise NotImplementedError

    def price(self, terms: int, entries: int) -> None:
        """Sets the costs, for so many terms with so many `entries` in all for each θ."""
        if entries * len(self.thetas) > MOST_STORED:
            raise bs.UnsupportedError(f"the expansion would have {show(entries * len(self.thetas))} phase shifters")
        probes = sorted(self.thetas, key=lambda theta: theta * theta)[:: -max(1, len(self.thetas) // 3)]
        if (weight := max(map(self._weight, probes))) > _LARGEST_WEIGHT:
            raise bs.UnsupportedError(f"its {terms} Kerr terms need over {_LARGEST_WEIGHT**2:.0e} draws")
        self.variance, self._setup = 0.3 * weight**2, 3e-7 * entries * len(self.thetas)
        self.costs = np.array([(self.point_cost + 2e-7 * terms) * self.vectors])

    def _layer(self, theta: Exact) -> Layer:
        if theta not in self._layers:
            self._layers[theta] = self.expand(theta)
        return self._layers[theta]

    def _weight(self, theta: Exact) -> float:
        return math.prod(factor.norm for factor in (*self._layer(theta)[1], *self.condition))

    @cached_property
    def amplitudes(self) -> Array:
        return np.array([max(map(self._weight, self.thetas))])

    def expected_cost(self, draws: float) -> float:
        against_rare_draws = 3 * math.sqrt(draws * self.variance) * self.problem.function.scale
        return self._setup + float(self.costs[0]) * max(36.0, draws * self.variance, against_rare_draws)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        layers = [self._layer(theta) for theta in self.thetas]
        layers += [(np.ones(self.problem.function.modes + 1, complex), [])] * self.problem.conditional
        values = np.column_stack(
            [fixed[-1] * self.weighted(np.tile(fixed[:-1], (len(strata), 1)), drawn, rng) for fixed, drawn in layers]
        )
        asked, condition = np.hsplit(values, [len(self.thetas)])
        return Draws(np.hstack([asked.real, asked.imag, condition.real]))


class TermPlan(LayerPlan):
    """See the module."""

    def __init__(self, problem: Problem, factors: Factors) -> None:
        if (terms := np.count_nonzero(np.triu(factors.core))) > _MOST_TERMS:
            raise bs.UnsupportedError(f"J has {show(int(terms))} Kerr terms, and the cost is exponential in them")
        super().__init__(problem, "kerr, term by term")
        windows = [problem.window(row, tolerance(problem, len(factors.rows))) for row in factors.rows]
        # Outside its window a sum still has modulus 1.
        self.truncation = 2 * sum(window.tail for window in windows)
        self._factors, self._widths = factors, [window.width for window in windows]
        self._centres = [window.low + window.width // 2 for window in windows]
        self._terms = _terms(factors.core, self._widths)
        sizes = [math.prod(self._widths[i] for i in forms) for forms, _ in self._terms]
        if max(sizes, default=0) > MOST_ENTRIES:
            raise bs.UnsupportedError(f"one Kerr term would have {show(max(sizes))} phase shifters")
        self.price(len(sizes), sum(sizes))

    def expand(self, theta: Exact) -> Layer:
        rows, core, centres = self._factors.rows, self._factors.core.astype(object), np.array(self._centres, object)
        theta *= self._factors.scale
        # xᵀCx = yᵀCy + 2cᵀCx − cᵀCc, for y = x − c.
        slopes = 2 * centres @ core @ np.array(rows, object)
        fixed = np.exp(1j * angles(theta, [*slopes, -(centres @ core @ centres)]))
        tables: dict[tuple[int, ...], Array] = {}
        drawn = []
        for forms, block in self._terms:
            widths = [self._widths[i] for i in forms]
            if (key := (*widths, *block.ravel().tolist())) not in tables:
                tables[key] = _chirp(theta, block, widths)
            drawn.append(Mixture.of(tables[key], [rows[i] for i in forms], [centres[i] for i in forms]))
        return fixed, drawn


def _chirp(theta: Exact, core: Array, widths: Sequence[int]) -> Array:
    """The table of `exp(iθ yᵀ core y)` round `y = 0`, on the period of at least `widths` with the least `Σ|a_k|`."""
    shapes = sorted({tuple(-(-width // period) * period for width in widths) for period in _PERIODS}, key=math.prod)
    shapes = shapes[:1] + [shape for shape in shapes[1:] if math.prod(shape) <= 4 * _MERGED_ENTRIES]
    extent = np.max(shapes, axis=0)
    y = np.indices(extent).reshape(len(extent), -1).T - extent // 2
    levels, where = np.unique(quadratic_values(y, core), return_inverse=True)
    whole = np.exp(1j * angles(theta, levels))[where].reshape(extent)
    tables = (
        whole[tuple(slice(e // 2 - n // 2, e // 2 - n // 2 + n) for e, n in zip(extent, shape, strict=True))]
        for shape in shapes
    )
    return np.fft.ifftshift(min(tables, key=lambda table: round(np.abs(np.fft.fftn(table)).mean(), 9)))


def _terms(core: Array, widths: Sequence[int]) -> list[tuple[list[int], Array]]:
    """Forms and cores that add up to `core`: each set of coupled forms whole if it is small, else term by term."""
    count, labels = scipy.sparse.csgraph.connected_components(core != 0, directed=False)
    terms = []
    for label in range(count):
        forms = np.flatnonzero(labels == label).tolist()
        if math.prod(widths[i] for i in forms) <= _MERGED_ENTRIES and len(forms) <= 4:
            terms.append((forms, core[np.ix_(forms, forms)]))
            continue
        terms += [([i], core[i : i + 1, i : i + 1]) for i in forms if core[i, i]]
        pairs = ([i, j] for i in forms for j in forms if i < j and core[i, j])
        terms += [(pair, core[np.ix_(pair, pair)] * (1 - np.eye(2, dtype=int))) for pair in pairs]
    return terms
