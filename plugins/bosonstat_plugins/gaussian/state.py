"""`tr[ρ Γ(V)]` for a Gaussian state, with the right branch of its square root.

With `N = (cov − I)/2`, `Q = I + N`, `K = I − Q⁻¹` and `ν = Q⁻¹μ` it is

    p₀ · det(I − ZK)^{−1/2} · exp(¼ νᵀ (I − ZK)⁻¹ Z ν),

where `p₀` is the probability of vacuum and `Z = real_form(V)`. `ZK` is a strict contraction, so the pivots of
`I − ZK` have positive real parts, and the product of their principal roots is the branch that is 1 at `Z = 0`.
"""

import math
from functools import cached_property

import attrs
import numpy as np
import scipy

from bosonstat.plugin import Array

_ENTRIES = 1 << 16
_REMEMBERED_BYTES = 1 << 22
_PURE_TOLERANCE = 1e-12
_VACUUM_TOLERANCE = 1e-16


def real_form(V: Array) -> Array:
    """`Z = [[A, iB], [−iB, A]]`, with `A` and `B` the symmetric and antisymmetric parts of each `V`."""
    A, B = (V + V.swapaxes(-1, -2)) / 2, (V - V.swapaxes(-1, -2)) / 2
    return np.block([[A, 1j * B], [-1j * B, A]])


@attrs.frozen(eq=False, slots=False)
class State:
    """A Gaussian state, by its normally ordered covariance `N` and its means `mu` (xxpp, ħ = 2)."""

    N: Array
    mu: Array
    _traces: dict[bytes, complex] = attrs.field(factory=dict, init=False, repr=False)

    @property
    def modes(self) -> int:
        return len(self.mu) // 2

    @staticmethod
    def cost(modes: int) -> float:
        """Roughly the seconds for one trace."""
        return 5e-7 + 4e-8 * modes**2 + 1.5e-9 * modes**3

    def quadratures(self, modes: Array) -> Array:
        """The indices of the `x` and the `p` of these modes."""
        return np.concatenate([modes, modes + self.modes])

    def occupied(self) -> Array:
        """The modes that are not in vacuum."""
        lit = (np.abs(self.N).max(axis=0) > _VACUUM_TOLERANCE) | (self.mu != 0)
        return np.flatnonzero(lit.reshape(2, -1).any(axis=0))

    def restrict(self, modes: Array) -> "State":
        """The state of these modes alone."""
        kept = self.quadratures(modes)
        return State(self.N[np.ix_(kept, kept)], self.mu[kept])

    def through(self, T: Array) -> "State":
        """The state behind the matrix `T[out, in]`."""
        S = np.block([[T.real, -T.imag], [T.imag, T.real]])
        return State(S @ self.N @ S.T, S @ self.mu)

    @cached_property
    def husimi(self) -> tuple[Array, Array, float]:
        """`K`, `ν` and `log p₀`."""
        Q = np.eye(len(self.N)) + self.N
        K = np.linalg.solve(Q, self.N)
        nu = self.mu - K @ self.mu
        return (K + K.T) / 2, nu, -float(np.log(np.linalg.cholesky(Q).diagonal()).sum() + self.mu @ nu / 4)

    @cached_property
    def bargmann(self) -> tuple[Array, Array] | None:
        """`B` and `γ` of a pure state `∝ exp(½ a†ᵀB a† + γᵀa†)|0⟩`, or `None` for a mixed one."""
        K, m = self.husimi[0], self.modes
        xx, xp, pp = K[:m, :m], K[:m, m:], K[m:, m:]
        if max(np.abs(xx + pp).max(), np.abs(xp - xp.T).max()) > _PURE_TOLERANCE / (1 + np.abs(self.N).max()):
            return None
        B, alpha = (xx - pp + 1j * (xp + xp.T)) / 2, (self.mu[:m] + 1j * self.mu[m:]) / 2
        return B, alpha - B @ alpha.conj()

    def trace(self, V: Array) -> Array:
        """The trace for each matrix of shape (size, m, m), or for each diagonal of shape (size, m)."""
        from bosonstat_plugins.gaussian.kernels import eliminate

        K, nu, log_vacuum = self.husimi
        if self.bargmann is None:
            if V.ndim == 2:
                Z = np.tile(V, 2)
                ZK, Znu = Z[:, :, None] * K, Z * nu
            else:
                Z = real_form(V)
                ZK, Znu = Z @ K, Z @ nu
            left = np.broadcast_to(nu / 4 + 0j, Znu.shape)[:, None]
            return np.exp(log_vacuum + eliminate(ZK, left.copy(), Znu[:, None].copy()))
        # A pure state needs half the order: Γ(V) takes (B, γ) to (V B Vᵀ, Vγ), and this is their overlap.
        B, gamma = self.bargmann
        if V.ndim == 2:
            moved, shift = V[:, :, None] * B * V[:, None, :], V * gamma
        else:
            moved, shift = V @ B @ V.swapaxes(1, 2), V @ gamma
        left = np.stack([np.broadcast_to(gamma.conj(), shift.shape), shift @ B.conj() / 2], axis=1)
        right = np.stack([shift + moved @ gamma.conj() / 2, shift], axis=1)
        product = (moved.reshape(-1, self.modes) @ B.conj()).reshape(moved.shape)
        return np.exp(log_vacuum + eliminate(product, left, right))

    def remembered_trace(self, z: Array) -> complex:
        """`trace` for one diagonal. Samplers return to the lowest frequencies again and again."""
        if (value := self._traces.get(key := z.tobytes())) is None:
            value = self.trace(z[None])[0]
            if len(self._traces) * len(key) < _REMEMBERED_BYTES:
                self._traces[key] = value
        return value

    def trace_on_pencil(self, V: Array, slope: Array, steps: Array) -> Array:
        """The trace for `V + step · slope` and each of `steps`, from one Schur form. `slope` is positive.

        Each factor `1 − step · λ` of the determinant maps the allowed disc of steps to a disc that holds 1 and
        not 0, so its principal root is the right one.
        """
        sizes, vectors = np.linalg.eigh(real_form(slope).real)
        keep = sizes > 1e-15
        R, identity = vectors[:, keep] * np.sqrt(sizes[keep]), np.eye(len(self.N))
        solved = np.linalg.solve(identity - self.N @ (real_form(V) - identity), np.c_[self.N @ R, self.mu])
        X, mu = R.T @ solved[:, :-1], R.T @ solved[:, -1]
        logs = np.zeros(len(steps), complex)
        if mu.any():
            T, basis = scipy.linalg.schur(X, output="complex")
            roots, left, right = T.diagonal(), mu @ basis / 4, basis.conj().T @ mu
            solve = scipy.linalg.solve_triangular
            logs += [u * left @ solve(np.eye(len(T)) - u * T, right, check_finite=False) for u in steps]
        else:
            roots = np.linalg.eigvals(X)
        return self.trace(V[None])[0] * np.exp(logs - np.log(1 - np.outer(steps, roots)).sum(axis=1) / 2)

    def log_trace(self, V: Array) -> float:
        """The logarithm of the trace for one positive matrix or diagonal. It is infinite where that diverges."""
        if V.ndim == 1 and np.ptp(V) == 0:
            return self.log_growth(V[0])
        K, nu, log_vacuum = self.husimi
        try:
            if V.ndim == 1:
                root = np.tile(np.sqrt(V), 2)
                inner, vector = root[:, None] * K * root, root * nu
            else:
                root = np.linalg.cholesky(real_form(V).real)
                inner, vector = root.T @ K @ root, root.T @ nu
            factor = np.linalg.cholesky(np.eye(len(K)) - inner)
        except np.linalg.LinAlgError:
            return math.inf
        vector = scipy.linalg.solve_triangular(factor, vector, lower=True) if vector.any() else vector
        return log_vacuum - float(np.log(factor.diagonal()).sum() - vector @ vector / 4)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues of `N`, and the squares of `mu` along its eigenvectors."""
        if not self.mu.any():
            return np.linalg.eigvalsh(self.N), self.mu
        sizes, vectors = np.linalg.eigh(self.N)
        return sizes, (self.mu @ vectors) ** 2

    def log_total(self, values: Array) -> Array:
        """`log E[z^n]` for the total photon number `n` and each `z`. Every factor has a positive real part."""
        sizes, weights = self._spectrum
        parts = np.array_split(values - 1, 1 + len(values) * len(sizes) // _ENTRIES)
        factors = (1 - np.outer(u, sizes) for u in parts)
        return np.concatenate(
            [u * (weights / f).sum(axis=1) / 4 - np.log(f).sum(axis=1) / 2 for u, f in zip(parts, factors, strict=True)]
        )

    def log_growth(self, t: float) -> float:
        """As `log_total` for one positive `t`. It is infinite where the mean diverges."""
        if ((t - 1) * self._spectrum[0]).max(initial=0) >= 1:
            return math.inf
        return float(self.log_total(np.array([t]))[0])

    @cached_property
    def ladder_moments(self) -> tuple[Array, Array, Array]:
        """The central moments `⟨a†_i a_j⟩` and `⟨a_i a_j⟩`, and `⟨a⟩`."""
        m = self.modes
        xx, xp, pp = self.N[:m, :m], self.N[:m, m:], self.N[m:, m:]
        alpha = (self.mu[:m] + 1j * self.mu[m:]) / 2
        return (xx + pp + 1j * (xp - xp.T)) / 2, (xx - pp + 1j * (xp + xp.T)) / 2, alpha
