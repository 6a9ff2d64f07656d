"""Exact moments of a product: Wick's theorem, plus the third and fourth cumulants of each single mode."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Composed


@attrs.frozen(eq=False)
class Cumulants:
    """Normally ordered cumulants, with `d = a − ⟨a⟩`. Those past the second vanish between different modes.

    Attributes:
        alpha: `⟨a_i⟩`.
        N, M: `⟨d†_i d_j⟩` and `⟨d_i d_j⟩`.
        third: `⟨d†_i d_i d_i⟩`.
        fourth: what `⟨a†_i a†_i a_i a_i⟩` has beyond the terms that the others give.
        lonely: the mean number of photons that interfere with nothing. `N` leaves them out.
    """

    alpha: Array
    N: Array
    M: Array
    third: Array
    fourth: Array
    lonely: Array

    @classmethod
    def of_mode(cls, a: Any, ada: Any, aa: Any, adaa: Any, adadaa: Any) -> "Cumulants":
        """From `⟨a⟩`, `⟨a†a⟩`, `⟨aa⟩`, `⟨a†aa⟩` and `⟨a†a†aa⟩` of one mode."""
        N, M, bright = ada - abs(a) ** 2, aa - a**2, abs(a) ** 2
        third = adaa - np.conj(a) * M - 2 * a * N - bright * a
        fourth = adadaa - (2 * ada**2 + abs(aa) ** 2 - 2 * bright**2) - 4 * (np.conj(a) * third).real
        return cls(np.array([a]), np.array([[N]]), np.array([[M]]), np.array([third]), np.array([fourth]), np.zeros(1))

    @classmethod
    def of_product(cls, factors: Sequence[tuple[Array, "Cumulants"]], modes: int) -> "Cumulants":
        """From each factor's modes and cumulants. Other modes are in vacuum."""
        alpha, third = np.zeros((2, modes), complex)
        N, M = np.zeros((2, modes, modes), complex)
        fourth, lonely = np.zeros((2, modes))
        for at, own in factors:
            alpha[at], third[at], fourth[at], lonely[at] = own.alpha, own.third, own.fourth.real, own.lonely
            N[np.ix_(at, at)], M[np.ix_(at, at)] = own.N, own.M
        return cls(alpha, N, M, third, fourth, lonely)


class ProductFunction(Composed):
    """The general function, with exact moments if the cumulants of every factor, by its modes, are known."""

    def __init__(self, experiment: bs.Experiment, factors: Sequence[tuple[Array, Cumulants]] | None) -> None:
        super().__init__(experiment)
        self._factors = factors

    @cached_property
    def _cumulants(self) -> Cumulants:
        return Cumulants.of_product(self._factors or (), self.source.modes)

    @cached_property
    def one_body(self) -> Array | None:
        if self._factors is None:
            return None
        c = self._cumulants
        return c.N + np.outer(c.alpha.conj(), c.alpha) + np.diag(c.lonely)

    def pair_moments(self, A: Array) -> Array:
        c = self._cumulants
        coherent, flat, diagonals = np.outer(c.alpha.conj(), c.alpha), A.reshape(len(A), -1), A.diagonal(0, 1, 2)
        n, m = c.N + coherent, c.M + np.outer(c.alpha, c.alpha)
        means, bright = flat @ n.ravel() + diagonals @ c.lonely, flat @ coherent.ravel()
        crossed = (n @ A.swapaxes(1, 2) @ n + m.conj() @ A @ m).reshape(len(A), -1) @ flat.T
        skew = ((c.alpha.conj() @ A) * c.third + (A @ c.alpha) * c.third.conj()) @ diagonals.T
        wick = np.outer(means, means) + crossed - 2 * np.outer(bright, bright)
        return wick + skew + skew.T + (diagonals * c.fourth) @ diagonals.T

    def count_pairs(self, transfer: Array) -> Array:
        c, T = self._cumulants, transfer
        alpha, P = T @ c.alpha, np.abs(T) ** 2
        n, m = T.conj() @ c.N @ T.T + np.outer(alpha.conj(), alpha), T @ c.M @ T.T + np.outer(alpha, alpha)
        means, bright = n.diagonal().real + P @ c.lonely, np.abs(alpha) ** 2
        skew = 2 * (alpha.conj()[:, None] * T * c.third).real @ P.T
        wick = np.outer(means, means) + np.abs(n) ** 2 + np.abs(m) ** 2 - 2 * np.outer(bright, bright)
        return wick + skew + skew.T + (P * c.fourth) @ P.T
