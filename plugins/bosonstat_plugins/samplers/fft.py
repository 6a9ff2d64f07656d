"""Grid plans that evaluate or draw `G` at roots of unity, and invert by FFT.

Probabilities are real, so half of the first axis is enough. Values outside a window wrap round it, which the
window's tail bounds.
"""

import math
from functools import cached_property

import numpy as np

from bosonstat.plugin import Array, DrawPlan, Draws, Everything, ExactPlan, Powers, Window, checked
from bosonstat_plugins.samplers.lattice import Lattice
from bosonstat_plugins.samplers.series import TablePlan

_PART_SECONDS = 0.02
_ENTRIES = 1 << 16


class _FourierTable(TablePlan):
    def __init__(self, lattice: Lattice, windows: list[Window], truncation: float) -> None:
        self.lattice, self.truncation, self._windows = lattice, truncation, windows
        self._sizes = [window.width for window in windows]
        self._shape = (self._sizes[0] // 2 + 1, *self._sizes[1:])
        self._points, self._values = math.prod(self._shape), math.prod(self._sizes)
        self._active = sum(map(any, zip(*lattice.axes, strict=True)))
        self._chunk = max(1, _ENTRIES // lattice.problem.function.modes)

    def coordinates(self) -> Array:
        lows = np.array([window.low for window in self._windows])
        return np.indices(self._sizes).reshape(len(lows), -1).T + lows

    @cached_property
    def _residues(self) -> list[tuple[Array, Array]]:
        """For each axis, the weights modulo its size, and its roots of unity."""
        return [
            (np.array([weight % size for weight in axis]), np.exp(-2j * np.pi * np.arange(size) / size))
            for axis, size in zip(self.lattice.axes, self._sizes, strict=True)
        ]

    def _z(self, indices: Array) -> Array:
        z = np.ones((len(indices), self.lattice.problem.function.modes), complex)
        for k, (weights, roots) in zip(np.unravel_index(indices, self._shape), self._residues, strict=True):
            z *= roots[np.outer(k, weights) % len(roots)]
        return z

    def _columns(self, spectra: Array) -> Array:
        """From rows of values of `G` to rows of columns."""
        axes = [*range(2, len(self._sizes) + 1), 1]
        tables = np.fft.irfftn(spectra.reshape(-1, *self._shape), [self._sizes[a - 1] for a in axes], axes)
        tables = np.roll(tables, [-self._windows[a - 1].low % self._sizes[a - 1] for a in axes], axes)
        return self.payoff.apply(tables.reshape(len(tables), -1))


class ExactGrid(_FourierTable, ExactPlan):
    stacked = True

    def __init__(self, lattice: Lattice, windows: list[Window], truncation: float) -> None:
        function = lattice.problem.function
        super().__init__(lattice, windows, truncation + function.rounding)
        each = function.cost(self._active, exact=True) + 1e-8 * function.modes * len(windows)
        self._size, self._line = max(1, min(self._chunk, int(_PART_SECONDS / each))), None
        if lattice.groups is not None:
            length = self._shape[-1]
            if (line := function.line_cost(self._active, len(lattice.groups[-1]), length)) < each * length:
                self._size, self._line, each = length, lattice.groups[-1], line / length
        self.cost = each * self._points + self.payoff_cost(self._values)
        self.parts = -(-self._points // self._size)

    def part(self, index: int) -> Array:
        problem, start = self.lattice.problem, index * self._size
        if self._line is None:
            return problem.evaluate(self._z(np.arange(start, min(start + self._size, self._points))))
        function, roots = problem.function, self._residues[-1][1][: self._size]
        values = function.evaluate_line(self._z(np.array([start]))[0], self._line, roots)
        return checked(function.name, values, self._size, function.bound)

    def finish(self, total: Array) -> Array:
        return self._columns(total)[0]


class DrawnGrid(_FourierTable, DrawPlan):
    """One draw is one draw of `G` at every point."""

    def __init__(self, lattice: Lattice, windows: list[Window], truncation: float) -> None:
        super().__init__(lattice, windows, truncation)
        function = lattice.problem.function
        self._whole = isinstance(lattice.problem.targets, Everything) and lattice.problem.statistic.linear
        each = function.cost(self._active, exact=False) + 1e-8 * function.modes * len(windows) + 1e-7
        self.costs, self.vectors = np.array([each * self._points]), self._points
        self.variance = 0.3 / self._values if self._whole else 0.1
        if isinstance(lattice.problem.targets, Powers):
            self.variance = float(self._values)  # Far values are as noisy as any, and their squares magnify it.
        self.heavy_tailed = math.isinf(function.bound)
        self.batch = max(1, self._chunk // self._points)

    @cached_property
    def bounds(self) -> Array:  # type: ignore[override]
        function = self.lattice.problem.function
        return np.array([self.payoff.norm * (function.rms if self.heavy_tailed else function.bound)])

    def scales(self, largest: float) -> Array:
        # One point of the grid, with its mirror image, moves each probability by at most 2/N of its draw.
        share = min(1, 2 / self._values) if self._whole and not self.lattice.problem.conditional else 1
        return np.array([share * self.lattice.problem.function.scale])

    def expected_cost(self, draws: float) -> float:
        return super().expected_cost(draws) + self.payoff_cost(self._values)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        indices = np.tile(np.arange(self._points), len(strata))
        chunks = np.array_split(indices, -(-len(indices) // self._chunk))
        return Draws(self._columns(np.concatenate([self.lattice.problem.draw(self._z(c), rng) for c in chunks])))
