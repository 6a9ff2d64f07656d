"""The sources of other plugins, as factors of a product."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, checked
from bosonstat_plugins.fock import Fock, ImperfectPhotons
from bosonstat_plugins.gaussian import Gaussian
from bosonstat_plugins.product.exact import Kernel, Ladder
from bosonstat_plugins.product.moments import Cumulants
from bosonstat_plugins.product.part import Part, Points, logarithm

_MOST_EXACT_EMITTERS = 40
_ROUNDING = 1e-12


@attrs.frozen(eq=False)
class PhotonPart(Part):
    """`t` photons have `f(α) = α^t`. The mean over the phase of `α` does all the work, so its radius is fixed.

    At `|α|² = t` the mean square of a draw is at most what the Husimi density gives, as `t^k / k!` peaks at `k = t`.
    """

    source: Fock | ImperfectPhotons

    @property
    def occupied(self) -> Array:
        return self.source.occupied

    @property
    def cost(self) -> float:
        return 1e-7 * (2 * len(self.occupied) + float(self.source.emitters.sum()) * (len(self.source.emissions) > 1))

    def points(self, size: int, rng: np.random.Generator) -> Points:
        source = self.source
        shared, lonely = (source.emitters, None) if isinstance(source, Fock) else source.emit(size, rng)
        alpha = np.sqrt(shared) * np.exp(2j * np.pi * rng.random((size, len(self.occupied))))
        return Points(alpha, lambda beta: (shared * logarithm(beta)).sum(axis=1), lonely)

    def cumulants(self) -> Cumulants:
        p, shared, lonely = map(np.array, zip(*self.source.emissions, strict=True))
        t, total = self.source.emitters, shared + lonely
        fourth = t * (p @ (total * (total - 1)) - (p @ total) ** 2) - (t * (p @ shared)) ** 2
        return Cumulants(0 * t, np.diag(t * (p @ shared)), np.diag(0 * t), 0 * t, fourth, t * (p @ lonely))

    def kernel(self) -> Kernel | None:
        if self.source.emitters.sum() > _MOST_EXACT_EMITTERS:
            return None
        return Kernel.on_vacuum([Ladder(i, self._table(count)) for i, count in enumerate(self.source.emitters)])

    def _table(self, emitters: int) -> Array:
        """`P[shared, lonely]` for so many emitters."""
        emissions = self.source.emissions
        table = np.zeros(emitters * np.max([photons for _, *photons in emissions], axis=0) + 1)
        table[0, 0] = 1
        for _ in range(emitters):
            table = np.sum([p * np.roll(table, (shared, lonely), (0, 1)) for p, shared, lonely in emissions], axis=0)
        return table


@attrs.frozen(eq=False, slots=False)
class GaussianPart(Part):
    """A pure state, displaced at random by `δ` if it is mixed, has `log f = ½ (α − δ)ᵀ B̄ (α − δ) + δ†α`.

    Along directions that are not squeezed, the mean over the Husimi density is the value at `δ` itself.
    """

    source: Gaussian

    @cached_property
    def occupied(self) -> Array:
        lit = (self.source.cov != np.eye(2 * self.source.modes)).any(axis=0) | (self.source.means != 0)
        return np.flatnonzero(lit.reshape(2, -1).any(axis=0))

    @cached_property
    def _state(self) -> tuple[Array, Array]:
        kept = np.concatenate([self.occupied, self.occupied + self.source.modes])
        return self.source.cov[np.ix_(kept, kept)], self.source.means[kept]

    @property
    def cost(self) -> float:
        return 2e-7 * len(self.occupied) + 2e-9 * len(self.occupied) ** 2

    @cached_property
    def _unravelled(self) -> tuple[Array, Array, Array]:
        """`B`, and the matrices that take standard normal vectors to `δ − ⟨a⟩` and to `α − δ`."""
        cov, m = self._state[0], len(self.occupied)
        pure = _purest(cov)
        B = _kernel(pure, np.zeros(2 * m)).A[:m, :m]
        directions, sizes, _ = np.linalg.svd(B)
        squeezed = directions[:, sizes > _ROUNDING]
        husimi = squeezed @ squeezed.conj().T @ _amplitudes(_power(pure + np.eye(2 * m), 0.5))
        return B, _amplitudes(_power(cov - pure, 0.5)), husimi

    def points(self, size: int, rng: np.random.Generator) -> Points:
        B, thermal, husimi = self._unravelled
        noise = rng.standard_normal((2, size, 2 * len(B)))
        delta = _amplitudes(self._state[1]) + noise[0] @ thermal.T

        def log_bargmann(beta: Array) -> Array:
            return (((beta - delta) @ B.conj() / 2 + delta.conj()) * (beta - delta)).sum(axis=1)

        return Points(delta + noise[1] @ husimi.T, log_bargmann)

    def cumulants(self) -> Cumulants:
        cov, means = self._state
        half, none = _amplitudes(cov - np.eye(len(cov))).T, np.zeros(len(self.occupied))
        return Cumulants(_amplitudes(means), _amplitudes(half.conj()).T, _amplitudes(half), none, none, none)

    def kernel(self) -> Kernel:
        return _kernel(*self._state)


def _amplitudes(quadratures: Array) -> Array:
    """`(x + ip) / 2`, along the first axis."""
    x, p = np.split(quadratures, 2)
    return (x + 1j * p) / 2


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a positive semidefinite matrix."""
    sizes, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(sizes, 0) ** exponent) @ vectors.conj().T


def _purest(cov: Array) -> Array:
    """The covariance of a pure state below `cov`: the vacuum if that will do, else `SSᵀ` of Williamson's `SDSᵀ`."""
    if np.linalg.eigvalsh(cov)[0] >= 1 - _ROUNDING:
        return np.eye(len(cov))
    root, omega = _power(cov, 0.5), np.kron([[0, 1], [-1, 0]], np.eye(len(cov) // 2))
    sizes, vectors = np.linalg.eigh(1j * root @ omega @ root)
    return root @ ((vectors / np.maximum(np.abs(sizes), 1)) @ vectors.conj().T).real @ root


def _kernel(cov: Array, means: Array) -> Kernel:
    """From `R(ᾱ, α) = e^{|α|²} ⟨α|ρ|α⟩`, where `⟨α|ρ|α⟩` is a Gaussian of covariance `cov + I` in `L(ᾱ, α)`."""
    identity, Q = np.eye(len(cov) // 2), cov + np.eye(len(cov))
    L, W = np.kron([[1, 1], [1j, -1j]], identity), np.linalg.inv(Q)
    c = -(means @ W @ means + np.linalg.slogdet(Q / 2)[1]) / 2
    return Kernel(np.kron([[0, 1], [1, 0]], identity) - L.T @ W @ L, (means @ W @ L)[None], np.array([c]))


@attrs.frozen(eq=False)
class ForeignPart(Part):
    """A source that defines `husimi`. What it returns is checked, so that a broken one is named."""

    source: Any

    @property
    def occupied(self) -> Array:
        return np.arange(self.source.modes)

    @property
    def cost(self) -> float:
        return 1e-6 * self.source.modes

    def points(self, size: int, rng: np.random.Generator) -> Points:
        name, shape = f"{type(self.source).__name__}.husimi", (size, self.source.modes)
        returned = self.source.husimi(size, rng)
        pair = isinstance(returned, tuple) and len(returned) == 2
        if not (pair and np.shape(returned[0]) == shape and callable(returned[1])):
            raise bs.PluginError(f"{name} must return a pair: points of shape {shape}, and a function that gives log f")

        def log_bargmann(beta: Array) -> Array:
            with np.errstate(divide="ignore"):
                logs = np.asarray(returned[1](beta))
            return checked(f"the function from {name}", np.where(np.isneginf(logs.real), -1e300, logs), size)

        return Points(np.asarray(returned[0]), log_bargmann)
