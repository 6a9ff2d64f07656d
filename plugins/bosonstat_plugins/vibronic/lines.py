"""Line shapes, and how each is folded with sticks known only by `C(t) = E[exp(it·energy)]` at even times.

Each takes the range `[low, high]` of the sticks and a `tolerance`. For a stick in that range, the folded line is
off by at most `tolerance × height`. A stick outside it adds between 0 and `height`, give or take as much.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy

from bosonstat.plugin import Array

_ENTRIES = 1 << 18


class Line(ABC):
    """A line of unit area. `C` is needed at `2πk/period` for `k = 0, ..., count`."""

    period: float
    count: int

    def __init__(self, hwhm: float, low: float, high: float, tolerance: float) -> None:
        self.hwhm, self.centre = hwhm, (low + high) / 2
        self.period, reach = self._plan(high - low, tolerance)
        self.count = math.ceil(reach * self.period / (2 * math.pi))

    @property
    def times(self) -> Array:
        return 2 * math.pi / self.period * np.arange(self.count + 1)

    def fold(self, values: Array, energies: Array) -> Array:
        """The spectrum at `energies`, from `C` at `times`."""
        return self._fold(values * np.exp(-1j * self.times * self.centre), energies - self.centre)

    @staticmethod
    @abstractmethod
    def height(hwhm: float) -> float:
        """The line's value at its centre."""

    @abstractmethod
    def _plan(self, width: float, tolerance: float) -> tuple[float, float]:
        """The period, and the last time that is needed."""

    @abstractmethod
    def _fold(self, values: Array, energies: Array) -> Array:
        """As `fold`, with energies measured from the centre of the range."""


class GaussianLine(Line):
    """The Fourier series of the line's periodic repetition, which is cut to one period."""

    @staticmethod
    def height(hwhm: float) -> float:
        return math.sqrt(math.log(2) / math.pi) / hwhm

    def _plan(self, width: float, tolerance: float) -> tuple[float, float]:
        # The repeats lie n σ away, and the series stops at n/σ: each costs under 2 exp(−n²/2) of the height.
        self._sigma, n = self.hwhm / math.sqrt(2 * math.log(2)), math.sqrt(2 * math.log(4 / tolerance))
        return width + 2 * n * self._sigma, n / self._sigma

    def _fold(self, values: Array, energies: Array) -> Array:
        series = values * np.exp(-((self._sigma * self.times) ** 2) / 2)
        series[0] /= 2
        inside, spectrum = np.abs(energies) <= self.period / 2, np.zeros(len(energies))
        turns = np.exp(-2j * math.pi * energies[inside] / self.period)
        spectrum[inside] = 2 / self.period * np.polynomial.polynomial.polyval(turns, series).real
        return spectrum


class LorentzianLine(Line):
    """Its wings would wrap round any period, so the line is tapered off beyond the sticks instead.

    As a function of the stick's place, the tapered line is smooth and periodic. The mean of its trigonometric
    interpolant is a sum over a grid, with weights that are the discrete Fourier transform of `C`.
    """

    @staticmethod
    def height(hwhm: float) -> float:
        return 1 / (math.pi * hwhm)

    def _plan(self, width: float, tolerance: float) -> tuple[float, float]:
        # The taper is a box smoothed by a Gaussian of σ = hwhm, with n σ to spare on both sides of each edge.
        n = math.sqrt(2 * math.log(40 / tolerance))
        self._edge = width / 2 + n * self.hwhm
        # The tapered line's transform is below `spread × exp(−hwhm |t|)`, and interpolation errs by twice its tail.
        spread = 3 + 2 * math.log(self._edge / self.hwhm)
        return width + 4 * n * self.hwhm, math.log(4 * spread / tolerance) / self.hwhm

    def _fold(self, values: Array, energies: Array) -> Array:
        size = 2 * self.count + 1
        grid = np.fft.fftfreq(size, 1 / self.period)
        weights = np.fft.irfft(values.conj(), size) * scipy.special.ndtr((self._edge - np.abs(grid)) / self.hwhm)
        parts = np.array_split(energies, min(len(energies), math.ceil(len(energies) * size / _ENTRIES)))
        with np.errstate(over="ignore"):
            sums = [1 / (1 + ((part[:, None] - grid) / self.hwhm) ** 2) @ weights for part in parts]
        return self.height(self.hwhm) * np.concatenate(sums)


LINES: dict[str, type[Line]] = {"gaussian": GaussianLine, "lorentzian": LorentzianLine}
