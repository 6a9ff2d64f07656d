"""The amplitude of a few Kerr terms, by expanding each in phase shifters.

On a window of its counts `x`, a term is a finite Fourier sum, `exp(iθ xᵀCx) = Σ_k a_k exp(2πi k·x/N)`, and every
wave is a layer of phase shifters. Drawing `k` in proportion to `|a_k|` gives one point `z` and a weight of modulus
`Σ|a_k|`. The weights of the terms multiply, so the cost is exponential in their number and polynomial in the photons.

Two things keep `Σ|a_k|` small. The counts are measured from the middle of their windows, which leaves a linear
phase that costs nothing. And `N` is chosen among several, so that it fits the period when `θ` is a simple fraction
of π. A linear condition is one more factor: the Fourier sum of its indicator.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, DrawPlan, Draws, Exact, Plan, Problem, Waves, angles, show
from bosonstat_plugins.quadratic.factors import Factors, quadratic_values
from bosonstat_plugins.quadratic.statistics import Quadratic, factors_of

_MOST_TERMS = 256
_MERGED_ENTRIES = 1 << 12
_MOST_ENTRIES = 1 << 20
_MOST_STORED = 1 << 24
_LARGEST_WEIGHT = 1e9
_PERIODS = (1, 2, 3, 4, 5, 6, 8, 12, 16)


class Kerr(bs.Sampler):
    """See the module."""

    def plans(self, problem: Problem) -> list[Plan]:
        statistic, *others = problem.statistic.leaves()
        if not (isinstance(statistic, Quadratic) and isinstance(problem.targets, Waves) and problem.asked == 1):
            return []
        if not all(other.linear for other in others):
            return []
        factors = factors_of(statistic)
        if (terms := np.count_nonzero(np.triu(factors.core))) > _MOST_TERMS:
            raise bs.UnsupportedError(f"J has {show(int(terms))} Kerr terms, and the cost is exponential in them")
        return [_KerrPlan(problem, factors, [theta for (theta,) in problem.targets.thetas])]


class _Shifters:
    """A periodic function of `rows @ s − origin`, given by its table, as a mixture of phase shifters."""

    def __init__(self, table: Array, rows: Sequence[Sequence[int]], origin: Sequence[int]) -> None:
        self._shape = table.shape
        self._coefficients = np.fft.fftn(table).ravel() / table.size
        self._cumulative = np.cumsum(np.abs(self._coefficients))
        self.norm = float(self._cumulative[-1])
        self._modes = np.array([j for j, column in enumerate(zip(*rows, strict=True)) if any(column)], int)
        # The origin is carried as one more weight, on a mode that always holds minus one photon.
        self._residues = [
            np.array([weight % size for weight in (*(row[j] for j in self._modes), -start)])
            for row, start, size in zip(rows, origin, table.shape, strict=True)
        ]

    def apply(self, z: Array, rng: np.random.Generator) -> Array:
        """Turns each row of `z` in place by a wave of its own, and returns the weights."""
        picks = np.searchsorted(self._cumulative, (1 - rng.random(len(z))) * self.norm)
        waves = zip(np.unravel_index(picks, self._shape), self._residues, self._shape, strict=True)
        phases = np.exp(2j * np.pi * sum(np.outer(k, residues) % size / size for k, residues, size in waves))
        z[:, self._modes] *= phases[:, :-1]
        return self.norm * np.sign(self._coefficients[picks]) * phases[:, -1]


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


def _condition(problem: Problem, first: int) -> list[_Shifters]:
    factors = []
    for form, interval in zip(problem.forms[first:], problem.condition, strict=True):
        window = problem.window(form.weights)
        if window.width > _MOST_ENTRIES:
            raise bs.UnsupportedError(f"a statistic in given has {show(window.width)} values, too many to expand")
        low, high = interval.on_lattice(form.scale, form.shift).ends(window)
        table = np.zeros(window.width)
        table[max(low - window.low, 0) : max(high - window.low + 1, 0)] = 1
        if not table.any():
            raise bs.InputError("given: the condition has probability zero, as its statistic never takes that value")
        factors.append(_Shifters(table, [form.weights], [window.low]))
    return factors


class _KerrPlan(DrawPlan):
    """One draw is one draw of `G` for each θ, and one more for the condition."""

    method = "kerr"

    def __init__(self, problem: Problem, factors: Factors, thetas: list[Exact]) -> None:
        function, rows = problem.function, factors.rows
        self._problem, self._factors, self._thetas = problem, factors, [theta * factors.scale for theta in thetas]
        tolerance = problem.error * (1e-8 if problem.conditional else 0.02) / len(rows)
        windows = [problem.window(row, tolerance) for row in rows]
        # Outside its window a sum still has modulus 1.
        self.truncation = 2 * sum(window.tail for window in windows)
        self._widths = [window.width for window in windows]
        self._centres = [window.low + window.width // 2 for window in windows]
        self._terms = _terms(factors.core, self._widths)
        sizes = [math.prod(self._widths[i] for i in forms) for forms, _ in self._terms]
        if max(sizes, default=0) > _MOST_ENTRIES or sum(sizes) * len(thetas) > _MOST_STORED:
            raise bs.UnsupportedError(f"the expansion would have {show(sum(sizes) * len(thetas))} phase shifters")
        self._condition = _condition(problem, len(rows))
        self._expansions: dict[Exact, tuple[Array, list[_Shifters]]] = {}
        self._tables: dict[tuple[object, ...], Array] = {}
        probes = sorted(self._thetas, key=abs)[:: -max(1, len(thetas) // 3)]
        if (weight := max(map(self._weight, probes))) > _LARGEST_WEIGHT:
            raise bs.UnsupportedError(f"its {len(sizes)} Kerr terms need over {_LARGEST_WEIGHT**2:.0e} draws")
        self.variance, self.heavy_tailed = 0.3 * weight**2, math.isinf(function.bound)
        self.vectors = len(thetas) + problem.conditional
        weights = (*rows, *(form.weights for form in problem.forms[len(rows) :]))
        active = sum(map(any, zip(*weights, strict=True)))
        each = function.cost(active, exact=False) + 2e-7 * len(sizes) + 4e-8 * active
        self.costs, self._setup = np.array([each * self.vectors]), 3e-7 * sum(sizes) * len(thetas)
        self.batch = max(32, min(1024, (1 << 16) // function.modes))

    def _expansion(self, theta: Exact) -> tuple[Array, list[_Shifters]]:
        """The fixed phase of each mode and last the constant one, and the factors that are drawn."""
        if theta not in self._expansions:
            rows, core, centres = self._factors.rows, self._factors.core.astype(object), np.array(self._centres, object)
            # xᵀCx = yᵀCy + 2cᵀCx − cᵀCc, for y = x − c.
            slopes = 2 * centres @ core @ np.array(rows, object)
            fixed = np.exp(1j * angles(theta, [*slopes, -(centres @ core @ centres)]))
            drawn = []
            for forms, block in self._terms:
                widths = [self._widths[i] for i in forms]
                if (key := (theta, *widths, *block.ravel().tolist())) not in self._tables:
                    self._tables[key] = _chirp(theta, block, widths)
                drawn.append(_Shifters(self._tables[key], [rows[i] for i in forms], [centres[i] for i in forms]))
            self._expansions[theta] = fixed, drawn + self._condition
        return self._expansions[theta]

    def _weight(self, theta: Exact) -> float:
        return math.prod(factor.norm for factor in self._expansion(theta)[1])

    @cached_property
    def _largest(self) -> Array:
        return np.array([max(map(self._weight, self._thetas))])

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        function = self._problem.function
        return self._largest * (function.rms if self.heavy_tailed else function.bound)

    def scales(self, largest: float) -> Array:
        return self._largest * self._problem.function.scale

    def expected_cost(self, draws: float) -> float:
        return self._setup + float(self.costs[0]) * max(36.0, draws * self.variance)

    def _draw(self, fixed: Array, factors: list[_Shifters], size: int, rng: np.random.Generator) -> Array:
        z, weights = np.tile(fixed[:-1], (size, 1)), fixed[-1]
        for factor in factors:
            weights = weights * factor.apply(z, rng)
        return weights * self._problem.draw(z, rng)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        values = np.column_stack([self._draw(*self._expansion(theta), len(strata), rng) for theta in self._thetas])
        columns = [values.real, values.imag]
        if self._problem.conditional:
            ones = np.ones(self._problem.function.modes + 1, complex)
            columns.append(self._draw(ones, self._condition, len(strata), rng).real[:, None])
        return Draws(np.hstack(columns))
