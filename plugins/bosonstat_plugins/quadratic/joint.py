"""Probabilities and amplitudes of a quadratic form on a few narrow linear forms, from one joint Fourier table.

On a window of `x = rows @ s`, each target is `Σ_k a_k exp(2πi k·x/N)`, so its mean is `Σ_k a_k G(z_k)`. Where many
photons add up, `G` and its draws die away from `k = 0`. So the frequencies are sorted by `|k|` and cut into strata of
doubling size, within which they are drawn in proportion to `|a_k|`.
"""

import math
from functools import cached_property

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, Boxes, Draws, Problem, Waves, angles, show
from bosonstat_plugins.quadratic.factors import HIGHEST_RANK, Factors, quadratic_values
from bosonstat_plugins.quadratic.shifters import ShifterPlan, Shifters, tolerance

_MOST_ENTRIES = 1 << 24
_CHUNK = 1 << 16
# About the number of standard deviations that a window from a tail bound spans.
_SPREAD = 14


class JointPlan(ShifterPlan):
    """See the module. One draw of `G` serves every column."""

    def __init__(self, problem: Problem, factors: Factors) -> None:
        super().__init__(problem, "kerr, joint table")
        targets = problem.targets
        assert isinstance(targets, Boxes | Waves)
        self._factors, self._targets = factors, targets
        self._free, self._mix, self._shift = _free_forms(factors.rows, problem.photons)
        rows = [factors.rows[i] for i in self._free]
        windows = [problem.window(row, tolerance(problem, len(rows))) for row in rows]
        self._shape, self._lows = [window.width for window in windows], [window.low for window in windows]
        points, self._columns = math.prod(self._shape), targets.columns + problem.conditional
        if points * self._columns > _MOST_ENTRIES:
            raise bs.UnsupportedError(
                f"the joint table would have {show(points * self._columns)} entries, and the limit is "
                f"{show(_MOST_ENTRIES)}"
            )
        self.truncation = (1 + isinstance(targets, Waves)) * sum(window.tail for window in windows)
        self._waves, self._half = (
            Shifters(self._shape, rows, self._lows),
            [*self._shape[:-1], windows[-1].width // 2 + 1],
        )
        strata = math.prod(self._half).bit_length()
        self._ends = np.append((1 << np.arange(strata)) - 1, math.prod(self._half))
        self.costs = np.full(strata, self.point_cost + 2e-8 * self._columns)
        wide = np.abs(factors.core).max() > 2**32
        self._setup = points * (1.5e-7 * self._columns + (2e-6 if wide else 2e-7))
        # Guesses at Σ|a_k|, which grows with the area of a curved boundary, and at the mean of |G|².
        boundary = (1 - 1 / len(rows)) if isinstance(targets, Boxes) else 1
        self._norm = (1 + points ** (boundary / 2) / 2) * math.prod(factor.norm for factor in self.condition)
        self.variance = 0.2 + self._norm**2 * math.prod(min(1, _SPREAD / (2 * width)) for width in self._shape)

    def expected_cost(self, draws: float) -> float:
        against_rare_draws = 3 * math.sqrt(draws) * self._norm * self.problem.function.scale
        return self._setup + float(self.costs[0]) * max(
            24.0 * len(self.costs), draws * self.variance, against_rare_draws
        )

    def _payoff(self, points: Array) -> Array:
        """The targets at these points of the window, in shape (columns, points)."""
        x = np.column_stack(np.unravel_index(points, self._shape)) + np.array(self._lows, self._mix.dtype)
        values, scale = quadratic_values(x @ self._mix + self._shift, self._factors.core), self._factors.scale
        if isinstance(self._targets, Waves):
            levels, where = np.unique(values, return_inverse=True)
            phases = np.array([angles(theta * scale, levels) for (theta,) in self._targets.thetas])
            return np.vstack([np.cos(phases), np.sin(phases)])[:, where]
        inside = np.ones((self._targets.columns, len(points)), bool)
        for row, (interval,) in zip(inside, self._targets.boxes, strict=True):
            ends = interval.on_lattice(scale, 0)
            row &= ends.low is None or values >= ends.low
            row &= ends.high is None or values <= ends.high
        return inside

    @cached_property
    def _series(self) -> tuple[Array, Array, Array]:
        """One half-space of frequencies in order of size, their `a_k`, and the running sum of the largest `|a_k|`."""
        points = math.prod(self._shape)
        table = np.ones((self._columns, points))
        for start in range(0, points, _CHUNK):
            chunk = np.arange(start, min(start + _CHUNK, points))
            table[: self._targets.columns, start : start + _CHUNK] = self._payoff(chunk)
        a = scipy.fft.rfftn(table.reshape(-1, *self._shape), self._shape, norm="forward")
        a[..., 1 : (self._shape[-1] + 1) // 2] *= 2  # Each of these stands for its mirror image too.
        axes = np.indices(self._half, sparse=True)
        sizes = sum(np.minimum(k, n - k) ** 2 for k, n in zip(axes, self._shape, strict=True))
        order, a = np.argsort(np.ravel(sizes), kind="stable"), a.reshape(self._columns, -1)
        return order, a, np.append(0, np.cumsum(np.abs(a).max(axis=0)[order]))

    @property
    def amplitudes(self) -> Array:
        return np.diff(self._series[2][self._ends]) * math.prod(factor.norm for factor in self.condition)

    def draw(self, strata: Array, rng: np.random.Generator) -> Draws:
        order, coefficients, running = self._series
        first, stop = self._ends[strata], self._ends[strata + 1]
        norms = running[stop] - running[first]
        places = np.searchsorted(running, running[first] + rng.random(len(strata)) * norms, side="right") - 1
        picks = order[np.clip(places, first, stop - 1)]
        z, a = np.ones((len(strata), self.problem.function.modes), complex), coefficients[:, picks]
        weights = self._waves.turn(z, np.unravel_index(picks, self._half)) * norms / (np.abs(a).max(axis=0) + 1e-300)
        return Draws((a * weights * self.weighted(z, [], rng)).real.T)


def _free_forms(rows: list[list[int]], photons: int | None) -> tuple[list[int], Array, Array]:
    """The forms that a fixed total leaves free, and `mix` and `shift` for which all are `free @ mix + shift`."""
    if len(rows) > HIGHEST_RANK:
        raise bs.UnsupportedError(f"a joint table holds at most {HIGHEST_RANK} linear forms")
    if max(abs(weight) for row in rows for weight in row) > _MOST_ENTRIES:
        raise bs.UnsupportedError("the linear forms of J have weights too large for a joint table")
    matrix, mix, shift = np.array(rows), np.eye(len(rows), dtype=np.int64), np.zeros(len(rows), np.int64)
    c = np.linalg.lstsq(matrix.T, np.ones(matrix.shape[1]))[0].round().astype(np.int64)
    if photons is None or len(rows) == 1 or (c @ matrix != 1).any() or 1 not in np.abs(c):
        return list(range(len(rows))), mix, shift
    # The total is c·x, which decides one of the forms.
    bound = int(np.argmax((np.abs(c) == 1) * (1 + np.ptp(matrix, axis=1))))
    mix[:, bound], shift[bound] = -c * c[bound], photons * c[bound]
    free = [i for i in range(len(rows)) if i != bound]
    return free, mix[free], shift
