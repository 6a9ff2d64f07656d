"""The formulas of the one-mode states, with exact samplers of their Husimi densities."""

import cmath
import math
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.product.exact import Kernel, Ladder
from bosonstat_plugins.product.moments import Cumulants
from bosonstat_plugins.product.part import Part, Points, by_rejection, logarithm

_ENTRIES = 1 << 18
_RESCALE_EVERY = 8


class Mode(Part):
    """A pure state of one mode."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Points from the Husimi density."""

    @abstractmethod
    def log_bargmann(self, beta: Array) -> Array:
        """`log f(β)`, up to a constant."""

    @abstractmethod
    def generating(self, z: Array) -> Array:
        """`E[z^N]` for `|z| ≤ 1`."""

    @abstractmethod
    def cumulants(self) -> Cumulants: ...

    def points(self, size: int, rng: np.random.Generator) -> Points:
        return Points(self.sample(size, rng)[:, None], lambda beta: self.log_bargmann(beta[:, 0]))


@attrs.frozen(eq=False, slots=False)
class KetMode(Mode):
    """`Σ c_k |k⟩`, normalised."""

    c: Array

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        """The `k` with `c_k ≠ 0`, and `log(conj(c_k) / √k!)`."""
        k = np.flatnonzero(self.c)
        return k, logarithm(self.c[k].conj()) - scipy.special.gammaln(k + 1) / 2

    @property
    def cost(self) -> float:
        return 4e-7 + 6e-8 * len(self._levels[0]) * (4 + float(np.abs(self.c).sum()) ** 2)

    def _pieces(self, values: Array) -> list[Array]:
        return np.array_split(values, 1 + len(values) * len(self._levels[0]) // _ENTRIES)

    def _terms(self, beta: Array) -> tuple[Array, Array]:
        """The terms of `f(β)` over the size of the largest, and the logarithm of that size."""
        k, log_c = self._levels
        logs = log_c + np.outer(logarithm(beta), k)
        largest = logs.real.max(axis=1)
        return np.exp(logs - largest[:, None]), largest

    def log_bargmann(self, beta: Array) -> Array:
        pieces = map(self._terms, self._pieces(beta))
        return np.concatenate([largest + logarithm(terms.sum(axis=1)) for terms, largest in pieces])

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """The radius is that of a Fock state drawn from `|c_k|²`. The phase is by rejection, as `|f| ≤ Σ |terms|`."""
        radii = np.sqrt(rng.gamma(1.0 + rng.choice(len(self.c), size, p=np.abs(self.c) ** 2)))

        def around(radii: Array) -> Array:
            def trial(shots: Array) -> tuple[Array, Array]:
                beta = radii[shots] * np.exp(2j * np.pi * rng.random(len(shots)))
                terms = self._terms(beta)[0]
                return beta, (np.abs(terms.sum(axis=1)) / np.abs(terms).sum(axis=1)) ** 2

            return by_rejection(len(radii), trial, rng)

        return np.concatenate([around(piece) for piece in self._pieces(radii)])

    def generating(self, z: Array) -> Array:
        return np.polynomial.polynomial.polyval(z, np.abs(self.c) ** 2)

    def cumulants(self) -> Cumulants:
        roots = np.sqrt(np.arange(1, len(self.c) + 1))
        once = roots * np.append(self.c[1:], 0)
        twice = roots * np.append(once[1:], 0)
        pairs = (self.c, once), (once, once), (self.c, twice), (once, twice), (twice, twice)
        return Cumulants.of_mode(*(np.vdot(bra, ket) for bra, ket in pairs))

    def kernel(self) -> Kernel:
        return Kernel.on_vacuum([Ladder(0, self.c)])


@attrs.frozen(eq=False)
class CatMode(Mode):
    """`|α⟩ + phase·|−α⟩`, whose squared norm is `2·norm`. It needs a `norm` that is not small."""

    alpha: complex
    phase: complex
    norm: float

    @property
    def cost(self) -> float:
        return 6e-7 + 4e-7 / self.norm

    def _branches(self, beta: Array) -> tuple[Array, Array, Array]:
        """The two terms of `f(β)` over the size of the larger, and the logarithm of that size."""
        w = self.alpha.conjugate() * beta
        largest = np.abs(w.real)
        return np.exp(w - largest), self.phase.conjugate() * np.exp(-w - largest), largest

    def log_bargmann(self, beta: Array) -> Array:
        plus, minus, largest = self._branches(beta)
        return largest + logarithm(plus + minus)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """By rejection from the mixture of the two coherent states, as `|a + b|² ≤ 2|a|² + 2|b|²`."""

        def trial(shots: Array) -> tuple[Array, Array]:
            noise = rng.normal(0, math.sqrt(0.5), 2 * len(shots)).view(complex)
            beta = np.where(rng.random(len(shots)) < 0.5, self.alpha, -self.alpha) + noise
            plus, minus, _ = self._branches(beta)
            return beta, np.abs(plus + minus) ** 2 / (2 * (np.abs(plus) ** 2 + np.abs(minus) ** 2))

        return by_rejection(size, trial, rng)

    def generating(self, z: Array) -> Array:
        x = abs(self.alpha) ** 2
        return (np.exp(x * (z - 1)) + self.phase.real * np.exp(-x * (z + 1))) / self.norm

    def cumulants(self) -> Cumulants:
        x = abs(self.alpha) ** 2
        a = -1j * self.alpha * self.phase.imag * math.exp(-2 * x) / self.norm
        # The state is an eigenvector of `aa`.
        return Cumulants.of_mode(a, x * (2 / self.norm - 1), self.alpha**2, a.conjugate() * self.alpha**2, x**2)

    def kernel(self) -> Kernel:
        ket, bra = np.array([1, 1, -1, -1]), np.array([1, -1, 1, -1])
        c = 1j * cmath.phase(self.phase) * (bra - ket) / 2 - abs(self.alpha) ** 2 - math.log(2 * self.norm)
        b = np.column_stack([ket * self.alpha, bra * self.alpha.conjugate()])
        return Kernel(np.zeros((2, 2)), b, c, cancellation=2 / self.norm)


@attrs.frozen(eq=False)
class SqueezedMode(Mode):
    """`S(r e^{iφ})|n⟩`. At `φ = 0`, `f(β) = exp(−½ β² tanh r) P_n(β / cosh r)`, with `P` as in `_hermite`."""

    n: int
    r: float
    phi: float

    @property
    def cost(self) -> float:
        return 3 * (self.n + 1) * (5e-7 + 6e-8 * self.n)

    def log_bargmann(self, beta: Array) -> Array:
        beta, tau = beta * cmath.exp(-0.5j * self.phi), math.tanh(self.r)
        return _log_hermite(beta / math.cosh(self.r), tau, self.n) - tau * beta**2 / 2

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Split `|n⟩` with the transmission `η = (1 − tanh r)/2`; measure `x` of one beam, then `p` of the other.

        Either beam holds at most `n` photons, so its density is at most `Σ_{k≤n} h_k(x)²` for the Hermite functions
        `h_k`. By Mehler's formula that is at most a Gaussian of mass about `e·(n + 1)`, which serves for rejection.
        """
        n, t = self.n, self.n / (self.n + 1)
        eta, rest = (math.exp(sign * self.r) / (2 * math.cosh(self.r)) for sign in (-1, 1))
        k = np.arange(n + 1)
        log_shares = k * math.log(eta) + (n - k) * math.log(rest) + math.lgamma(n + 1)
        log_shares -= scipy.special.gammaln(k + 1) + scipy.special.gammaln(n - k + 1)

        # Densities are taken over that of the vacuum, exp(−x²) / √π.
        def log_marginal(x: Array) -> Array:
            total = np.full(len(x), -np.inf)
            for share, (value, scale) in zip(log_shares, _hermite(math.sqrt(2) * x, -1, n), strict=True):
                total = np.logaddexp(total, share + 2 * (scale + np.log(np.maximum(np.abs(value), 1e-300))))
            return total

        def propose(count: int) -> tuple[Array, Array]:
            x = rng.normal(0, math.sqrt(n + 0.5), count)
            return x, 2 * t / (1 + t) * x**2 - math.log(t**n * math.sqrt(1 - t * t))

        def first(shots: Array) -> tuple[Array, Array]:
            x, log_envelope = propose(len(shots))
            return x, np.exp(log_marginal(x) - log_shares.max() - log_envelope)

        x = by_rejection(size, first, rng).real
        log_given = log_marginal(x)

        def second(shots: Array) -> tuple[Array, Array]:
            p, log_envelope = propose(len(shots))
            w = math.sqrt(2 * eta) * x[shots] + 1j * math.sqrt(2 * rest) * p
            return p, np.exp(2 * _log_hermite(w, rest - eta, n).real - log_given[shots] - log_envelope)

        p = by_rejection(size, second, rng).real
        return (x / math.sqrt(2 * rest) + 1j * p / math.sqrt(2 * eta)) * cmath.exp(0.5j * self.phi)

    def log_generating(self, z: Array) -> Array:
        """`log E[z^N]`. It is `g_n / √D`, with `D = cosh²r − z² sinh²r` and `g` from Legendre's recurrence."""
        s = math.sinh(self.r)
        D = 1 + (1 - z * z) * s * s
        b, q = z / D, (z * z + (z * z - 1) * s * s) / D
        before, g, scale = np.zeros_like(b), np.ones_like(b), np.zeros(len(z))
        for k in range(self.n):
            before, g = g, ((2 * k + 1) * b * g - k * q * before) / (k + 1)
            largest = np.maximum(np.abs(g) + np.abs(before), 1e-300)
            before, g, scale = before / largest, g / largest, scale + np.log(largest)
        return scale + logarithm(g) - logarithm(D) / 2

    def generating(self, z: Array) -> Array:
        return np.exp(self.log_generating(z))

    def cumulants(self) -> Cumulants:
        n, c, s = self.n, math.cosh(self.r), math.sinh(self.r)
        mean, variance = n * c * c + (n + 1) * s * s, 2 * (c * s) ** 2 * (n * n + n + 1)
        return Cumulants.of_mode(0, mean, -cmath.exp(1j * self.phi) * c * s * (2 * n + 1), 0, variance + mean**2 - mean)

    def kernel(self) -> Kernel:
        B, gain = -cmath.exp(1j * self.phi) * math.tanh(self.r), 1 / math.cosh(self.r)
        ladder = Ladder(0, 1.0 * (np.arange(self.n + 1) == self.n), gain, -B.conjugate())
        return Kernel(np.diag([B, B.conjugate()]), np.zeros((1, 2)), np.log([gain]), (ladder,))


def _hermite(w: Array, tau: float, n: int) -> Iterator[tuple[Array, Array]]:
    """`P_0` to `P_n` of `exp(wv + ½ τv²) = Σ P_k v^k / √k!`, each as a value and the logarithm of its unit."""
    before, value, scale = np.zeros_like(w), np.ones_like(w), np.zeros(len(w))
    yield value, scale
    for k in range(1, n + 1):
        before, value = value, (w * value + tau * math.sqrt(k - 1) * before) / math.sqrt(k)
        if k % _RESCALE_EVERY == 0:
            largest = np.maximum(np.abs(value) + np.abs(before), 1e-300)
            before, value, scale = before / largest, value / largest, scale + np.log(largest)
        yield value, scale


def _log_hermite(w: Array, tau: float, n: int) -> Array:
    value, scale = next(pair for k, pair in enumerate(_hermite(w, tau, n)) if k == n)
    return scale + logarithm(value)
