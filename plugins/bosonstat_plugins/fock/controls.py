"""Control variates for an expansion in single output modes.

Where many photons mix, a draw is close to `∏_g exp((z_g − 1) |y_g|²)` with `y = Tx`, and `u_g = |y_g|² / μ_g` is close
to an exponential variable. In the Laguerre polynomials, which are orthogonal for that variable,

    exp((z − 1) μu) = Σ_k t^k L_k(u) / (1 + μ(1 − z)),    t = μ(1 − z) / (1 + μ(1 − z)).

The terms `k = 1, 2` carry most of the variance, and their means over sign vectors `x` are known exactly. Taking their
fluctuations away therefore leaves every draw unbiased, whether the photons mix or not.
"""

from collections.abc import Sequence

import numpy as np

from bosonstat.plugin import Array

# Where a row is nearly real, u has heavier tails, and its square would add variance.
_MOST_REAL = 0.2


class Controls:
    """For the `rows` of `T`, and for blocks of monomials with these `powers`."""

    def __init__(self, rows: Array, powers: Sequence[Array]) -> None:
        gains = rows.real**2 + rows.imag**2
        self._mu = mu = gains.sum(axis=1) + 1e-100
        real = np.abs((rows**2).sum(axis=1) / mu) ** 2
        self._mean_square = 2 + real - 2 * ((gains / mu[:, None]) ** 2).sum(axis=1)
        # The coefficients of 1/(1 + μ(1 − z)) are thermal. Over them, those of its products with t and t² are:
        depths = np.repeat([block.shape[1] for block in powers], [len(block) for block in powers])
        used = np.arange(len(mu)) < depths[:, None]
        k = np.zeros(used.shape)
        k[used] = np.concatenate([block.ravel() for block in powers])
        thermal = np.where(used, (mu / (1 + mu)) ** k / (1 + mu), 1).prod(axis=1, keepdims=True) * used
        first = (mu - k) / (1 + mu)
        second = (mu**2 - 2 * mu * k + k * (k - 1) / 2) / (1 + mu) ** 2 * (real < _MOST_REAL)
        self._matrix = np.hstack([thermal * first, thermal * second]).T

    def __call__(self, y: Array) -> Array:
        """What to subtract from the coefficients of each draw."""
        u = (y.real**2 + y.imag**2) / self._mu
        return np.hstack([1 - u, 2 * (1 - u) + (u * u - self._mean_square) / 2]) @ self._matrix
