"""The exact trace of a small product.

With `R(x, y) = Σ ρ_kl x^k y^l / √(k! l!)`, `tr[ρ Γ(V)]` is the mean of `R` over a formal Gaussian `ζ = (x, y)` of
covariance `C = [[0, Vᵀ], [V, 0]]`. For every source here, `R` is a sum of derivatives of Gaussians, and

    E[exp(½ ζᵀAζ + Jᵀζ)] = det(I − CA)^{−1/2} exp(½ Jᵀ (I − CA)⁻¹ C J).

The derivatives are Hermite polynomials of several variables, which a recurrence gives.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from bosonstat.plugin import Array

_CHUNK_ENTRIES = 1 << 17
_MOST_ENTRIES = 1 << 22
_MOST_CANCELLATION = 1e7


@attrs.frozen(eq=False)
class Ladder:
    """Photons added to a mode: `R` gains the factor `exp(gain·(ux + vy) + ½ bend·u² + ½ conj(bend)·v²)`.

    The coefficient of `u^k v^l / √(k! l!)` counts with the weight `c_k conj(c_l)` if `weights` is a ket `c`. If it
    is a table `P[k, lonely photons]` of probabilities, the weight is `δ_kl Σ_j P[k, j] V_ii^j`.
    """

    mode: int
    weights: Array
    gain: float = 1.0
    bend: complex = 0.0

    def close(self, hermite: Array, diagonal: Array) -> Array:
        """The weighted sum over the last two axes of `hermite`, whose first axis is that of `diagonal`."""
        if self.weights.ndim == 1:
            return hermite @ self.weights.conj() @ self.weights
        chances = np.polynomial.polynomial.polyval(diagonal, self.weights.T).T
        return np.einsum("b...kk,bk->b...", hermite, chances)

    def log_cancellation(self, growth: float) -> float:
        """The logarithm of the factor by which rounding grows, if it grows by `growth` with each photon."""
        sizes = np.abs(self.weights) if self.weights.ndim == 1 else np.sqrt(self.weights.sum(axis=1))
        k = np.flatnonzero(sizes)
        return float(np.logaddexp.reduce(2 * np.log(sizes[k]) + k * math.log(growth)))


@attrs.frozen(eq=False)
class Kernel:
    """`R = Σ_s exp(c[s] + b[s]ᵀζ + ½ ζᵀAζ)`, with the `ladders` applied. `cancellation` is that between terms."""

    A: Array
    b: Array
    c: Array
    ladders: tuple[Ladder, ...] = ()
    cancellation: float = 1.0

    @classmethod
    def on_vacuum(cls, ladders: Sequence[Ladder]) -> "Kernel":
        """One ladder on each of some empty modes."""
        order = 2 * len(ladders)
        return cls(np.zeros((order, order)), np.zeros((1, order)), np.zeros(1), tuple(ladders))


class Trace:
    """The trace of a product, from each factor's modes and kernel. Together they fill all the modes."""

    def __init__(self, factors: Sequence[tuple[Array, Kernel]]) -> None:
        self._factors, self._modes = factors, sum(len(at) for at, _ in factors)
        self._ladders = [attrs.evolve(rung, mode=at[rung.mode]) for at, kernel in factors for rung in kernel.ladders]
        self._terms = math.prod(len(kernel.c) for _, kernel in factors)
        self._polynomials = math.prod(len(ladder.weights) ** 2 for ladder in self._ladders)
        self._entries = self._terms * (self._polynomials + 4 * self._modes)
        self._curved = any(kernel.A.any() for _, kernel in factors)

    @property
    def feasible(self) -> bool:
        """Whether it fits in memory, and rounding stays below about 1e-9."""
        if self._entries > _MOST_ENTRIES:
            return False
        # With every sign made positive, the recurrence grows by about this much for each photon.
        growth = 3 if any(kernel.b.any() for _, kernel in self._factors) else 2 if self._curved else 1.5
        lost = sum(ladder.log_cancellation(growth) for ladder in self._ladders)
        return lost + sum(math.log(kernel.cancellation) for _, kernel in self._factors) < math.log(_MOST_CANCELLATION)

    @property
    def cost(self) -> float:
        """Roughly the seconds for one matrix."""
        n = self._modes
        algebra = 2e-6 + (2e-6 * n**2 + 4e-8 * n**3 if self._curved else 5e-8 * n**2)
        return algebra + self._terms * (1e-7 + 4e-8 * n + 1e-8 * self._polynomials * (1 + len(self._ladders)))

    @cached_property
    def _gaussians(self) -> tuple[Array, Array, Array]:
        order = 2 * self._modes
        A, b, c = np.zeros((order, order), complex), np.zeros((1, order), complex), np.zeros(1, complex)
        for modes, kernel in self._factors:
            at = np.concatenate([modes, modes + self._modes])
            A[np.ix_(at, at)] = kernel.A
            b = np.repeat(b[:, None], len(kernel.c), axis=1)
            b[:, :, at] = kernel.b
            b, c = b.reshape(-1, order), np.add.outer(c, kernel.c).ravel()
        return A, b, c

    def __call__(self, V: Array) -> Array:
        """The trace for each matrix of shape (size, modes, modes)."""
        size = max(1, _CHUNK_ENTRIES // self._entries)
        return np.concatenate([self._chunk(V[start : start + size]) for start in range(0, len(V), size)])

    def _chunk(self, V: Array) -> Array:
        A, b, c = self._gaussians
        M = np.block([[np.zeros_like(V), V.swapaxes(1, 2)], [V, np.zeros_like(V)]])
        log_root = np.zeros((len(V), 1), complex)
        if self._curved:
            # CA is a strict contraction, so the principal roots of the eigenvalues give the branch that is 1 at V = 0.
            matrix = np.eye(len(A)) - M @ A
            log_root[:, 0] = np.log(np.linalg.eigvals(matrix)).sum(axis=1) / 2
            M = np.linalg.solve(matrix, M)
        bM = b @ M
        at = np.array([rung.mode + side for rung in self._ladders for side in (0, self._modes)], int)
        gains = np.repeat([rung.gain for rung in self._ladders], 2)
        bends = np.diag([bend for rung in self._ladders for bend in (rung.bend, np.conj(rung.bend))])
        values = hermite(
            np.exp(c - log_root + (bM * b).sum(axis=2) / 2),
            bM[:, :, at] * gains,
            M[:, at[:, None], at] * np.outer(gains, gains) + bends,
            [len(rung.weights) for rung in self._ladders for _ in range(2)],
        ).sum(axis=1)
        for rung in reversed(self._ladders):
            values = rung.close(values, V[:, rung.mode, rung.mode])
        return values


def hermite(first: Array, h: Array, H: Array, lengths: Sequence[int]) -> Array:
    """`G[b, s, k]` in `first[b, s] exp(h[b, s]ᵀq + ½ qᵀH[b]q) = Σ_k G[b, s, k] q^k / √k!`, one axis at a time."""
    G = first
    for i, length in enumerate(lengths):
        linear = h[:, :, i].reshape(*first.shape, *[1] * i)
        row = H[:, i].T.reshape(-1, len(first), *[1] * (i + 1))
        layers = [G]
        for k in range(length - 1):
            layer = linear * layers[k]
            if k:
                layer += math.sqrt(k) * row[i] * layers[k - 1]
            for j in range(i):
                roots = np.sqrt(np.arange(1, lengths[j]))
                layer.swapaxes(j + 2, -1)[..., 1:] += row[j] * roots * layers[k].swapaxes(j + 2, -1)[..., :-1]
            layers.append(layer / math.sqrt(k + 1))
        G = np.stack(layers, axis=-1)
    return G
