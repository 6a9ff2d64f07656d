"""Pearson's χ² when the model's probabilities carry a Monte Carlo error of their own.

In units of shot noise the residuals are `z = g + e`, where `g` is standard normal and our error `e` has an unknown
covariance `C`. The rows `d_i` of `D` are `ν` more samples of `e`. With `Ĉ = DᵀD/ν` and `A = (I + Ĉ)⁻¹` the statistic
is `T = zᵀAz`. As `Ĉ` is only an estimate, `T` is not quite χ². Its mean and variance follow from letting each `d_i`
stand for `e` in turn, against the `A` of the others; with `M = (I + DDᵀ/ν)⁻¹` that takes no further inverse. The
p-value is that of an F distribution with those moments, which is Hotelling's when our error is all the noise.
"""

import numpy as np
import scipy

from bosonstat.plugin import Array
from bosonstat_plugins.validation.cells import Probabilities

_TINY = 1e-300


class Noise:
    """The noise of the residuals in some cells: that of `shots` shots, and that of the model's draws."""

    def __init__(self, model: Probabilities, shots: int) -> None:
        self._samples = len(model.errors)
        self._D = model.errors * np.sqrt(shots / model.mean / max(self._samples, 1))
        eigenvalues, self._vectors = np.linalg.eigh(self._D @ self._D.T)
        self._eigenvalues = np.maximum(eigenvalues, 0)
        self._M = (self._vectors / (1 + self._eigenvalues)) @ self._vectors.T

    @property
    def share(self) -> float:
        """Our variance over that of the shots, on average over the cells."""
        return float(self._eigenvalues.sum() / self._D.shape[1])

    def whitened(self, residuals: Array) -> Array:
        """`A^{1/2}` times a vector or a matrix."""
        roots = np.sqrt(1 + self._eigenvalues)
        inner = (self._vectors / (roots * (1 + roots))) @ self._vectors.T
        return residuals - self._D.T @ (inner @ (self._D @ residuals))

    def along(self, directions: Array) -> Array:
        """The covariance of the whitened residuals along these columns."""
        weighted = self.whitened(directions)
        held_out = (self._D @ weighted) / self._M.diagonal()[:, None]
        return weighted.T @ weighted + held_out.T @ held_out

    def test(self, residuals: Array, fitted: Array) -> tuple[float, int, float]:
        """χ², its degrees of freedom and the p-value. A fit was free along the orthonormal columns of `fitted`.

        For a drawn model, χ² is the value that has the same p-value as `T`.
        """
        white = self.whitened(residuals)
        chi2, dof = float(np.sum((white - fitted @ (fitted.T @ white)) ** 2)), len(residuals) - 1 - fitted.shape[1]
        if dof < 1:
            return 0.0, 0, 1.0
        if not self._samples:
            return chi2, dof, float(scipy.special.chdtrc(dof, chi2))
        mean, variance, estimated = self._moments(len(residuals) - 1)
        kept = max(1 - np.trace(self.along(fitted)) / mean, 0.5 * dof / len(residuals))
        ratio, spread = chi2 / (mean * kept), variance / (mean**2 * kept)
        below = 4 + 2 / (spread * estimated)
        above = 2 * (below - 2) / (spread * (below - 4) - 2)
        p_value = float(scipy.special.fdtrc(above, below, ratio * below / (below - 2)))
        equal = float(scipy.special.chdtri(dof, max(p_value, _TINY)))
        return equal if p_value > _TINY else max(equal, float(ratio * dof)), dof, p_value

    def _moments(self, free: int) -> tuple[float, float, float]:
        """The mean and variance of `T = gᵀAg + 2 gᵀAe + eᵀAe`, and the share of that variance that `Ĉ` causes."""
        M, diagonal, shrunk = self._M, self._M.diagonal(), 1 / (1 + self._eigenvalues)
        ours = self._samples * (1 / diagonal - 1)
        cross = np.sum((diagonal - (M**2).sum(axis=1)) / diagonal**2)
        i, j = np.triu_indices(self._samples, 1)
        minors = diagonal[i] * diagonal[j] - M[i, j] ** 2
        pairs = self._samples * M[i, j] / minors
        # Each sample that is held out inflates eᵀAe. Holding out two shows by how much.
        twice = self._samples * np.mean((diagonal[i] + diagonal[j]) / (2 * minors) - 1)
        less = ours.mean() / twice if twice > 1e-9 else 1.0
        mean = free - np.sum(1 - shrunk) + less * ours.mean()
        variance = 2 * (free - np.sum(1 - shrunk**2)) + 4 * less * cross + 2 * less**6 * np.mean(pairs**2)
        estimated = np.clip(np.mean(1 - shrunk) * less * ours.mean() / mean, 1e-6, 0.7)
        return float(mean), float(variance + ours.var() / self._samples), float(estimated)
