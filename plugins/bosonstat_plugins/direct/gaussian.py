"""Shots of Gaussian light.

Classical light is a random coherent state, whose counts are Poisson. Squeezed light is a pure state with a random
displacement. All its modes are first measured by heterodyne detection; then, one mode after another, that result
is forgotten and the photons are counted instead, with probabilities that are loop hafnians.

The Walrus's hafnians take about `2^{n/2}` steps for `n` photons, but minutes to compile. A recurrence of `2^n` far
cheaper steps serves for as long as it fits in memory.
"""

import math
from functools import cached_property

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.direct.route import NEGLIGIBLE, Optics, Route, choose, spread_like_bosons
from bosonstat_plugins.gaussian import Gaussian
from bosonstat_plugins.gaussian.state import State

_PROBES = 48
_TAIL = 1e-18
_CHECKED_FROM, _MOST_ROUNDING = 5, 1e-6
_MOST_LISTED, _MOST_TERMS = 1 << 24, 1 << 26


def _is_classical(N: Array) -> bool:
    try:
        np.linalg.cholesky(N + NEGLIGIBLE * max(1, np.abs(N).max(initial=0)) * np.eye(len(N)))
    except np.linalg.LinAlgError:
        return False
    return True


def _root(matrix: Array) -> Array:
    """`R` with `R Rᵀ = matrix`, which is positive but for rounding."""
    sizes, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.T


def _amplitudes(quadratures: Array) -> Array:
    x, p = np.split(quadratures, 2, axis=-1)
    return (x + 1j * p) / 2


class GaussianLight(Route):
    """Any Gaussian source. Each internal mode passes the optics as a copy of its own."""

    def __init__(self, source: Gaussian, optics: Optics) -> None:
        whole = State((source.cov - np.eye(len(source.cov))) / 2, source.means)
        self._occupied = whole.occupied()
        self._state, self._optics = whole.restrict(self._occupied), optics
        self._classical, self._internal = _is_classical(self._state.N), optics.internal(self._occupied)
        self.name = "coherent states" if self._classical else "loop hafnians"
        inputs, outputs = len(self._occupied), len(self._internal) * optics.modes
        self.cost = optics.cost + 1e-7 * (inputs + outputs) + 5e-10 * inputs * outputs
        if not self._classical:
            self.setup = 0.05
            self.cost += self._hafnian_cost(outputs) + optics.random * (5e-4 + 2e-8 * outputs**3)

    def _hafnian_cost(self, outputs: int) -> float:
        T, rng = self._optics.typical[:, self._occupied], np.random.default_rng(0)
        photons, pairs, alpha = self._state.ladder_moments
        means = ((T.conj() @ photons) * T).sum(axis=1).real + np.abs(T @ alpha) ** 2
        passed = means.sum() / max(photons.trace().real + (np.abs(alpha) ** 2).sum(), 1e-300)
        spread = math.sqrt(means.sum() + passed**2 * (np.abs(photons) ** 2 + np.abs(pairs) ** 2).sum())
        totals = np.maximum(means.sum() + spread * np.linspace(-2, 2.5, _PROBES), 0).astype(np.int64)
        outcomes = spread_like_bosons(totals, np.tile(np.maximum(means, 0), min(len(self._internal), 4)), rng)
        n, lit = totals + 1.0, (outcomes > 0).sum(axis=1) + 1.0
        listed = np.exp(np.minimum(np.log1p(outcomes).sum(axis=1) - np.log1p(outcomes.max(axis=1)) / 2, 600))
        last = np.where(listed <= _MOST_LISTED, 6e-9 * listed * lit, listed**0.5 * n * (1e-5 + 3e-9 * n * lit**3))
        return 5e-5 * outputs + float((last * (1 + outputs / n) + 1e-6 * n * means.max()).mean())

    @cached_property
    def _fixed(self) -> "_Chain":
        return self._chain(self._optics.typical)

    def _chain(self, T: Array) -> "_Chain":
        return _Chain(self._state.through(np.concatenate(T[:, self._occupied] * self._internal[:, None, :])))

    @cached_property
    def _noise(self) -> Array:
        return _root(2 * self._state.N)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        optics = self._optics
        if self._classical:
            alpha = _amplitudes(self._state.mu + rng.standard_normal((size, len(self._noise))) @ self._noise)
            T = optics.matrices(size, rng) if optics.random else optics.typical[None]
            T, intensities = T[:, :, self._occupied].swapaxes(1, 2), np.zeros((size, optics.modes))
            for phi in self._internal:
                intensities += np.abs((alpha * phi).reshape(len(T), size // len(T), -1) @ T).reshape(size, -1) ** 2
            if intensities.max(initial=0) > 1e18:
                raise bs.UnsupportedError("the light is too bright for shots: a count must fit into 64 bits")
            return rng.poisson(intensities)
        chains = map(self._chain, optics.matrices(size, rng)) if optics.random else [self._fixed] * size
        counts = np.array([chain.draw(rng) for chain in chains])
        return counts.reshape(size, -1, optics.modes).sum(axis=1)


class _Chain:
    """One Gaussian state, split as `cov = pure + noise`. The brightest mode is last, and so enters no hafnian."""

    def __init__(self, state: State) -> None:
        photons, _, alpha = state.ladder_moments
        self._order = np.argsort(photons.diagonal().real + np.abs(alpha) ** 2, kind="stable")
        state, m = state.restrict(self._order), state.modes
        cov = 2 * state.N + np.eye(2 * m)
        root = _root(cov)
        turned = root @ np.kron([[0, 1], [-1, 0]], np.eye(m)) @ root
        pure = root @ np.linalg.solve(_root(turned @ turned.T), root)
        self._mu, self._noise, self._heterodyne = state.mu, _root(cov - pure), _root(pure + np.eye(2 * m))
        K = np.eye(2 * m) - 2 * np.linalg.inv(pure + np.eye(2 * m))
        self._B = (K[:m, :m] - K[m:, m:] + 1j * (K[:m, m:] + K[m:, :m])) / 2

    def draw(self, rng: np.random.Generator) -> Array:
        B, m = self._B, len(self._B)
        centre = self._mu + self._noise @ rng.standard_normal(2 * m)
        alpha, seen = _amplitudes(centre), _amplitudes(centre + self._heterodyne @ rng.standard_normal(2 * m))
        gamma, counts = alpha + B @ (seen - alpha).conj(), np.zeros(m, np.int64)
        for mode in range(m):
            gamma -= B[:, mode] * seen[mode].conjugate()
            counts[mode] = choose(count_weights(B[: mode + 1, : mode + 1], gamma[: mode + 1], counts[:mode]), 1, rng)[0]
        return counts[np.argsort(self._order)]


def count_weights(B: Array, gamma: Array, counts: Array) -> Array:
    """The distribution of the last mode of `exp(½ a†ᵀB a† + γᵀa†)|0⟩`, given the `counts` of the others.

    That mode is in the state `P(a†) exp(½ b a†² + g a†)|0⟩`, and the degree of `P` is the sum of the counts. So a
    finite number of hafnians gives every amplitude, and there is no cut-off.
    """
    from bosonstat_plugins.direct import ladder

    kept, counts = np.concatenate([counts.nonzero()[0], [len(counts)]]), counts[counts > 0]
    B, gamma, size = B[kept[:, None], kept], gamma[kept], math.prod((counts + 1).tolist())
    if size > _MOST_TERMS**2:
        raise bs.UnsupportedError(f"a shot has over {counts.sum()} photons, whose loop hafnians would take days")

    def quick(B: Array, gamma: Array) -> Array:
        polynomial = ladder.loop_polynomial if size <= _MOST_LISTED else walrus_polynomial
        coefficients = polynomial(B[:-1, :-1].copy(), gamma[:-1], B[-1, :-1], counts)
        return ladder.fock_weights(coefficients, B[-1, -1], gamma[-1], _TAIL)

    def steady(B: Array, gamma: Array) -> Array:
        return ladder.steady_weights(B, gamma, counts, _TAIL)

    for method in (quick, steady) if size <= _MOST_LISTED else (quick,):
        weights, rounding = method(B, gamma), 0.0
        if size > _MOST_LISTED or counts.max(initial=0) >= _CHECKED_FROM:
            turn = 0.6 + 0.8j  # A phase on every photon changes nothing but the rounding.
            again = method(turn**2 * B, turn * gamma)
            rounding = np.abs(weights[: len(again)] - again[: len(weights)]).sum()
        if abs(weights.sum() - 1) + rounding < _MOST_ROUNDING:
            return weights
    raise bs.UnsupportedError(
        f"the light is too bright for shots: one cannot be followed past {counts.sum()} photons in {len(counts)} of "
        "the modes. `distribution`, `cdf` and `probability` of a linear statistic need no shots"
    )


def walrus_polynomial(B: Array, gamma: Array, slope: Array, counts: Array) -> Array:
    """As `ladder.loop_polynomial`. The derivatives of `P` are loop hafnians with one more, repeated, vertex."""
    from thewalrus.loop_hafnian_batch import loop_hafnian_batch

    bordered, n = np.block([[B, slope[:, None]], [slope, 0]]), int(counts.sum())
    return loop_hafnian_batch(bordered, np.append(gamma, 0), counts, n) / scipy.special.factorial(np.arange(n + 1))
