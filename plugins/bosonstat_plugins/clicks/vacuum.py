"""Inclusion–exclusion. With `P₀(S)` the probability of no count in the detectors `S`,

    Pr[the detectors C click, and the detectors D do not] = Σ_{S ⊆ C} (−1)^{|S|} P₀(S ∪ D).

A table lists all the subsets of some detectors. The first detector is the highest bit of the index.
"""

import math

import numpy as np

from bosonstat.plugin import Array, checked
from bosonstat_plugins.clicks.light import Light

MOST_DETECTORS = 24
_PART_SECONDS = 0.02
_GAUSSIAN_SECONDS = 4e-7


def subsets(count: int) -> Array:
    """Which of `count` detectors each entry of a table holds, in shape (2^count, count)."""
    return (np.arange(1 << count)[:, None] >> np.arange(count)[::-1]) & 1 == 1


def patterns(vacuum: Array) -> Array:
    """From `P₀` of each subset to the probability that just that subset clicks, along the last axis."""
    table = np.array(vacuum[..., ::-1], order="C")
    for bit in range(table.shape[-1].bit_length() - 1):
        pairs = table.reshape(-1, 2, 1 << bit)
        pairs[:, 1] -= pairs[:, 0]
    return table


def rounding(count: int) -> float:
    """The size of the rounding error in a sum of patterns: its terms' weights have a norm of at most `√5^count`."""
    return 1e-16 * 5 ** (count / 2)


class VacuumTable:
    """The exact `P₀(S ∪ dark)` for every subset `S` of `detectors`, in `parts` that join end to end."""

    def __init__(self, light: Light, detectors: Array, dark: Array) -> None:
        self._light, self._detectors, self._dark = light, detectors, dark
        each = _GAUSSIAN_SECONDS
        if light.detected is None:
            each = light.function.cost(len(detectors) + len(dark), exact=True) + 1e-8 * light.modes
        self._free = int(np.clip(math.log2(_PART_SECONDS) - math.log2(each), 0, min(len(detectors), 14)))
        self.parts = 1 << (len(detectors) - self._free)
        self.cost = each * 2 ** len(detectors) + 2e-4 * self.parts

    def part(self, index: int) -> Array:
        """The entries whose leading bits spell `index`."""
        light, fixed = self._light, len(self._detectors) - self._free
        chosen = (index >> np.arange(fixed)[::-1]) & 1 == 1
        dark, free = np.concatenate([self._dark, self._detectors[:fixed][chosen]]), self._detectors[fixed:]
        if light.detected is not None:
            return _gaussian_table(*light.detected, light.quiet, dark, free)
        z = np.ones((1 << len(free), light.modes), complex)
        z[:, dark], z[:, free] = 0, ~subsets(len(free))
        return checked(light.function.name, light.function.evaluate(z), len(z)).real

    def whole(self) -> Array:
        """All the entries."""
        return np.concatenate([self.part(index) for index in range(self.parts)])


def _gaussian_table(N: Array, mu: Array, quiet: Array, dark: Array, free: Array) -> Array:
    """`P₀(S) = det(Q_S)^{−1/2} exp(−¼ μ_Sᵀ Q_S⁻¹ μ_S)` with `Q = I + N`. Subsets share their Schur complements."""
    modes = np.concatenate([dark, free])
    rows = np.column_stack([modes, modes + len(quiet)]).ravel()
    bordered = np.zeros((len(rows) + 1, len(rows) + 1, 1))
    bordered[:-1, :-1, 0] = N[np.ix_(rows, rows)]
    bordered[-1, :-1, 0] = bordered[:-1, -1, 0] = mu[rows]
    factors = np.ones(1)
    for position, mode in enumerate(modes):
        rest, weights = bordered, factors * quiet[mode]
        for _ in "xp":
            pivot = 1 + rest[0, 0]
            rest, weights = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / pivot), weights / np.sqrt(pivot)
        if position < len(dark):
            bordered, factors = rest, weights
        else:
            bordered = np.stack([bordered[2:, 2:], rest], axis=-1).reshape(len(rest), len(rest), -1)
            factors = np.column_stack([factors, weights]).ravel()
    return factors * np.exp(bordered[0, 0] / 4)


def vacuum_at(light: Light, z: Array, detectors: Array, rng: np.random.Generator | None = None) -> Array:
    """The light's `G` with 0 on each subset of `detectors` and 1 on the rest of them, in shape (points, subsets).

    With `rng` it is drawn. Every subset gets the same random numbers, or their differences would drown in noise.
    """
    function, seed = light.function, 0 if rng is None else rng.integers(2**63)
    table = np.empty((len(z), 1 << len(detectors)), complex)
    for column, subset in enumerate(subsets(len(detectors))):
        points = z.astype(complex)
        points[:, detectors] = ~subset
        values = function.evaluate(points) if rng is None else function.draw(points, np.random.default_rng(seed))
        table[:, column] = checked(function.name, values, len(z), function.bound)
    return table


def pair_vacuum(light: Light, detectors: Array) -> Array:
    """The exact matrix of `P₀({j, k})`. Its diagonal holds `P₀({j})`."""
    first, second = np.triu_indices(len(detectors))
    j, k, values = detectors[first], detectors[second], []
    size = 1 << 15 if light.detected is not None else max(1, (1 << 14) // light.modes)
    for start in range(0, len(j), size):
        values.append(_pairs(light, j[start : start + size], k[start : start + size]))
    matrix = np.empty((len(detectors), len(detectors)))
    matrix[first, second] = matrix[second, first] = np.concatenate(values)
    return matrix


def _pairs(light: Light, j: Array, k: Array) -> Array:
    if light.detected is None:
        z = np.ones((len(j), light.modes), complex)
        z[np.arange(len(j)), j] = z[np.arange(len(j)), k] = 0
        return checked(light.function.name, light.function.evaluate(z), len(z)).real
    N, mu = light.detected
    rows = np.column_stack([j, j + light.modes, k, k + light.modes])
    kept = np.arange(4) < np.where(j == k, 2, 4)[:, None]
    Q = np.eye(4) + N[rows[:, :, None], rows[:, None, :]] * kept[:, :, None] * kept[:, None, :]
    means = mu[rows] * kept
    exponent = (means * np.linalg.solve(Q, means[:, :, None])[:, :, 0]).sum(axis=1)
    return np.exp(-exponent / 4) / np.sqrt(np.linalg.det(Q)) * light.quiet[j] * np.where(j == k, 1, light.quiet[k])
