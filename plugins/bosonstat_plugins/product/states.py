"""The one-mode sources. Alone, each is exact; `Product` puts them side by side."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, as_array, as_counts, in_range
from bosonstat_plugins.product.modes import CatMode, KetMode, Mode, SqueezedMode
from bosonstat_plugins.product.moments import ProductFunction

_MOST_SQUEEZING = 8
_MOST_SQUEEZED_PHOTONS = 10_000
_MOST_AMPLITUDE = 1e4
_LEAST_CAT_NORM = 0.1
_NEGLIGIBLE = 1e-13


class OneMode(bs.Source):
    """A pure state of one mode, for which `tr[ρ Γ(V)] = E[V^N]`."""

    @property
    @abstractmethod
    def _mode(self) -> Mode:
        """Its formulas."""

    @property
    def modes(self) -> int:
        return 1

    def expectation(self, V: bs.Operator) -> Array:
        return self._mode.generating(V.diagonal()[:, 0])

    def characteristic_function(self, experiment: bs.Experiment) -> bs.CharacteristicFunction:
        return ProductFunction(experiment, [(self._mode.occupied, self._mode.cumulants())])


def _normalised(value: Any) -> Array:
    c = as_array(value, "Ket: coefficients", ndim=1, dtype=complex)
    if not c.any():
        raise bs.InputError("Ket: coefficients must not all be zero")
    c = c / np.abs(c).max()
    c = c[: np.flatnonzero(c)[-1] + 1] / np.linalg.norm(c)
    c.setflags(write=False)
    return c


@attrs.frozen(eq=False, slots=False)
class Ket(OneMode):
    """The state `Σ_k c_k |k⟩` of one mode. The complex `coefficients` are normalised on entry.

    >>> round(bs.probability(bs.Experiment(bs.Ket([1, 0, 2j])), bs.Total(), 2).value, 9)
    0.8
    """

    coefficients: Array = attrs.field(converter=_normalised)

    @cached_property
    def _mode(self) -> Mode:
        return KetMode(self.coefficients)

    @property
    def photons(self) -> tuple[int, int]:
        return int(np.flatnonzero(self.coefficients)[0]), len(self.coefficients) - 1

    def log_growth(self, t: float) -> float:
        k = np.flatnonzero(self.coefficients)
        return float(np.logaddexp.reduce(2 * np.log(np.abs(self.coefficients[k])) + k * math.log(t)))

    def cost(self, *, exact: bool) -> float:
        return 2e-7 + 1e-8 * len(self.coefficients)


@attrs.frozen(eq=False, slots=False, init=False)
class Cat(OneMode):
    """The state `|α⟩ + e^{iπ·parity} |−α⟩` of one mode, normalised, as in Strawberry Fields.

    `alpha` is complex. A `parity` of 0 gives only even photon numbers and 1 only odd ones; any real number will do.

    >>> round(bs.probability(bs.Experiment(bs.Cat(1.0)), bs.Total(), 0).value, 4)  # 1 / cosh |α|²
    0.6481
    """

    alpha: complex
    parity: float

    def __init__(self, alpha: complex, parity: float = 0) -> None:
        amplitude = complex(as_array(alpha, "Cat: alpha", ndim=0, dtype=complex))
        in_range(abs(amplitude), "Cat: the modulus of alpha", 0, _MOST_AMPLITUDE)
        self.__attrs_init__(amplitude, float(as_array(parity, "Cat: parity", ndim=0)))
        if self._norm(1) == 0:
            raise bs.InputError("Cat: an odd cat needs an alpha other than 0, as |0⟩ − |0⟩ is no state")

    @property
    def _half_turn(self) -> complex:
        """`e^{iπ·parity/2}`, exact at whole parities."""
        degrees = 90 * (self.parity % 2)
        return complex(scipy.special.cosdg(degrees), scipy.special.sindg(degrees))

    def _norm(self, t: float) -> float:
        """`1 + cos(π·parity) exp(−2t|α|²)`, without cancellation."""
        return 2 * self._half_turn.real**2 + (self._half_turn**2).real * math.expm1(-2 * t * abs(self.alpha) ** 2)

    @cached_property
    def _mode(self) -> Mode:
        half = self._half_turn
        if self._norm(1) >= _LEAST_CAT_NORM:
            return CatMode(self.alpha, half**2, self._norm(1))
        # The two branches nearly cancel, and a few Fock states hold all that is left.
        k = np.arange(30)
        c = _normalised(np.where(k % 2, -1j * half.imag, half.real) * self.alpha**k / scipy.special.factorial(k) ** 0.5)
        return KetMode(_normalised(np.where(np.abs(c) > _NEGLIGIBLE, c, 0)))

    @property
    def photons(self) -> tuple[int, int | None]:
        return int(self.parity % 2 == 1), None if self.alpha else 0

    def log_growth(self, t: float) -> float:
        return abs(self.alpha) ** 2 * (t - 1) + math.log(self._norm(t) / self._norm(1))


@attrs.frozen(eq=False, slots=False, init=False)
class SqueezedFock(OneMode):
    """The state `S(r e^{iφ})|n⟩` of one mode, with `S(z) = exp((z̄ a² − z a†²) / 2)` as in Strawberry Fields.

    >>> round(bs.moments(bs.Experiment(bs.SqueezedFock(1, 0.5)), bs.Total()).mean, 4)  # 1 + 3 sinh²r
    1.8146
    """

    n: int
    r: float
    phi: float

    def __init__(self, n: int, r: float, phi: float = 0) -> None:
        self.__attrs_init__(
            int(in_range(as_counts(n, "SqueezedFock: n", ndim=0), "SqueezedFock: n", 0, _MOST_SQUEEZED_PHOTONS)),
            float(in_range(r, "SqueezedFock: r", -_MOST_SQUEEZING, _MOST_SQUEEZING, ndim=0)),
            float(as_array(phi, "SqueezedFock: phi", ndim=0)),
        )

    @property
    def _mode(self) -> SqueezedMode:
        return SqueezedMode(self.n, self.r, self.phi)

    @property
    def photons(self) -> tuple[int, int | None]:
        return (self.n % 2, None) if self.r else (self.n, self.n)

    def log_growth(self, t: float) -> float:
        if (t * t - 1) * math.sinh(self.r) ** 2 >= 1:
            return math.inf
        return float(self._mode.log_generating(np.array([t], float))[0].real)

    def cost(self, *, exact: bool) -> float:
        return 4e-7 + 8e-8 * self.n
