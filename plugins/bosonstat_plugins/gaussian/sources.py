"""The Gaussian sources. All convert on entry to a covariance and means in xxpp order with ħ = 2."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, in_range, per_mode
from bosonstat_plugins.gaussian.function import GaussianFunction
from bosonstat_plugins.gaussian.state import State

_TOLERANCE = 1e-9
_MOST_SQUEEZING = 8


@attrs.frozen(eq=False, init=False, slots=False, repr=False)
class Gaussian(bs.Source):
    """Any Gaussian state, by the covariance and means of `(x_0, ..., x_{m−1}, p_0, ..., p_{m−1})`.

    As in Strawberry Fields, the vacuum has the covariance `(ħ/2) I`. The attributes `cov` and `means` hold them
    for ħ = 2. With `Q = (cov + I)/2`, `K = I − Q⁻¹` and `Z` the real form of `V`, the exact value is
    `det(Q)^{−1/2} det(I − ZK)^{−1/2} exp(−¼ μᵀ Q⁻¹ (I − ZK)⁻¹ (I − Z) μ)`.

    >>> thermal = bs.Gaussian(1.5 * np.eye(2), hbar=1)
    >>> round(bs.moments(bs.Experiment(thermal), bs.Total()).mean, 9)
    1.0
    """

    cov: Array
    means: Array

    def __init__(self, cov: Any, means: Any = None, hbar: float = 2) -> None:
        unit = float(as_array(hbar, "Gaussian: hbar", ndim=0)) / 2
        if unit <= 0:
            raise bs.InputError(f"Gaussian: hbar must be positive, but is {hbar}")
        sigma = _covariance(as_array(cov, "Gaussian: cov", ndim=2) / unit)
        mu = np.zeros(len(sigma)) if means is None else as_array(means, "Gaussian: means", ndim=1) / unit**0.5
        if len(mu) != len(sigma):
            raise bs.InputError(f"Gaussian: means has {len(mu)} entries, but cov has {len(sigma)} rows")
        self._store(sigma, mu)

    def _store(self, cov: Array, means: Array) -> None:
        for name, array in (("cov", cov), ("means", means)):
            array.setflags(write=False)
            object.__setattr__(self, name, array)

    def _store_modes(self, photons: Array, pairs: Array, alpha: Array) -> None:
        """Independent modes with the central moments `⟨a†a⟩ = photons` and `⟨aa⟩ = pairs`, and `⟨a⟩ = alpha`."""
        xx, pp = (np.diag(1 + 2 * (photons + sign * pairs.real)) for sign in (1, -1))
        xp = np.diag(2 * pairs.imag)
        self._store(np.block([[xx, xp], [xp, pp]]), 2 * np.concatenate([alpha.real, alpha.imag]))

    @property
    def modes(self) -> int:
        return len(self.cov) // 2

    @cached_property
    def _state(self) -> State:
        return State((self.cov - np.eye(len(self.cov))) / 2, self.means)

    @cached_property
    def _occupied(self) -> tuple[Array, State]:
        modes = self._state.occupied()
        return modes, self._state.restrict(modes)

    @property
    def photons(self) -> tuple[int, int | None]:
        return 0, None if len(self._occupied[0]) else 0

    def expectation(self, V: bs.Operator) -> Array:
        modes, state = self._occupied
        return state.trace(V.restrict(modes).dense()) if len(modes) else np.ones(V.size, complex)

    def log_growth(self, t: float) -> float:
        return self._occupied[1].log_growth(t)

    def cost(self, *, exact: bool) -> float:
        return 2 * State.cost(len(self._occupied[0]))

    def characteristic_function(self, experiment: bs.Experiment) -> bs.CharacteristicFunction:
        return GaussianFunction(experiment, self._state, *self._occupied)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.modes} modes)"


def _covariance(sigma: Array) -> Array:
    if sigma.shape[0] != sigma.shape[1] or len(sigma) % 2:
        raise bs.InputError(f"Gaussian: cov must be 2m × 2m for m modes, but has shape {sigma.shape}")
    tolerance = _TOLERANCE * max(1, np.abs(sigma).max())
    if (skew := np.abs(sigma - sigma.T).max()) > tolerance:
        raise bs.InputError(f"Gaussian: cov must be symmetric, but differs from its transpose by {skew:.3g}")
    sigma = (sigma + sigma.T) / 2
    omega = np.kron([[0, 1], [-1, 0]], np.eye(len(sigma) // 2))
    if (least := np.linalg.eigvalsh(sigma + 1j * omega)[0]) < -tolerance:
        raise bs.InputError(
            f"Gaussian: cov breaks the uncertainty principle, as (2/ħ) cov + iΩ has the eigenvalue {least:.3g}; "
            "check hbar, and that the order is xxpp"
        )
    return sigma


class Squeezed(Gaussian):
    """`D(α) S(r e^{iφ})|0⟩` in each mode, as in Strawberry Fields: `⟨aa⟩ = −e^{iφ} sinh r cosh r` before `D`.

    `r` has one entry for each mode, and 0 leaves a mode unsqueezed. `phi`, the complex `displacement` α and
    `thermalisation` are one number or one for each mode. Thermalisation ε keeps `⟨n⟩ = sinh²r`, and scales
    `⟨aa⟩` by `1 − ε`.

    >>> round(bs.probability(bs.Experiment(bs.Squeezed([1.0])), bs.Total(), 0).value, 4)  # 1 / cosh r
    0.6481
    """

    def __init__(self, r: Any, phi: Any = 0, displacement: Any = 0, thermalisation: Any = 0) -> None:
        given = {
            "r": in_range(r, "Squeezed: r", -_MOST_SQUEEZING, _MOST_SQUEEZING),
            "phi": as_array(phi, "Squeezed: phi", ndim=(0, 1)),
            "displacement": as_array(displacement, "Squeezed: displacement", ndim=(0, 1), dtype=complex),
            "thermalisation": in_range(thermalisation, "Squeezed: thermalisation", 0, 1),
        }
        modes = next((len(array) for array in given.values() if array.ndim), 1)
        r, phi, alpha, epsilon = (per_mode(array, modes, f"Squeezed: {name}") for name, array in given.items())
        self._store_modes(np.sinh(r) ** 2, -(1 - epsilon) * np.exp(1j * phi) * np.sinh(r) * np.cosh(r), alpha)


class Coherent(Gaussian):
    """The coherent state `|α⟩` in each mode, with `|α|²` photons on average. `alpha` has an entry for each.

    >>> round(bs.moments(bs.Experiment(bs.Coherent([30, 1j])), bs.Total()).mean, 6)
    901.0
    """

    def __init__(self, alpha: Any) -> None:
        amplitudes = np.atleast_1d(as_array(alpha, "Coherent: alpha", ndim=(0, 1), dtype=complex))
        self._store_modes(np.zeros(len(amplitudes)), 0 * amplitudes, amplitudes)


class Thermal(Gaussian):
    """Thermal light, `Pr[n] = n̄^n / (1 + n̄)^{n+1}`. `mean_photons` has an `n̄` for each mode.

    >>> round(bs.probability(bs.Experiment(bs.Thermal([1.0])), bs.Total(), 1).value, 9)
    0.25
    """

    def __init__(self, mean_photons: Any) -> None:
        photons = np.atleast_1d(in_range(mean_photons, "Thermal: mean_photons", 0))
        self._store_modes(photons, 0j * photons, 0j * photons)
