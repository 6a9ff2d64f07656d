"""The amplitude of a Kerr layer of low rank, whatever its weights, by expanding it along the eigenvectors of `J`.

With `J = Σ λ v vᵀ` and `y = v·s` measured from the middle of its window, each factor `exp(iθλy²)` is tapered smoothly
outside the window. Its Fourier series then ends near the largest slope of the phase, however finely `y` is spaced.
"""

import math

import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array, Exact, Problem, show
from bosonstat_plugins.quadratic.rounding import Spectrum, most_pairs
from bosonstat_plugins.quadratic.shifters import MOST_ENTRIES, Mixture, Shifters, tolerance
from bosonstat_plugins.quadratic.terms import Layer, LayerPlan

# In units of the window's half-width. The taper is within 1e-12 of 1 in the window, and of 0 at the period's ends.
_PERIOD, _EDGE, _BLUR = 4, 1.5, 0.1
_TAPER_WAVES = 128
_SERIES_ERROR = 1e-9
_LARGEST_PHASE = 1e6
_HIGHEST_RANK = 16


class _RealWaves(Shifters):
    """The waves `exp(2πi k y / _PERIOD)`, for the real form `y = weights·s − centre`."""

    def __init__(self, weights: Array, centre: float) -> None:
        self._slopes = 2 * np.pi / _PERIOD * np.append(weights, -centre)

    def turn(self, z: Array, k: list[Array]) -> Array:  # type: ignore[override]
        phases = np.exp(1j * np.outer(k[0], self._slopes))
        z *= phases[:, :-1]
        return phases[:, -1]


class ChirpPlan(LayerPlan):
    """See the module."""

    def __init__(self, problem: Problem, spectrum: Spectrum) -> None:
        if len(spectrum.values) > _HIGHEST_RANK:
            raise bs.UnsupportedError(f"J has {len(spectrum.values)} eigenvectors, and the cost is exponential in them")
        super().__init__(problem, "kerr, by eigenvectors")
        self._spectrum, rank = spectrum, len(spectrum.values)
        low, high, tail = spectrum.windows(problem, tolerance(problem, rank))
        self._centres, self._radii = (high + low) / 2, (high - low) / 2
        largest = max(max(self.thetas), -min(self.thetas)) * spectrum.unit
        if largest > _LARGEST_PHASE / float(np.abs(spectrum.values) @ np.maximum(low**2, high**2)):
            raise bs.UnsupportedError("theta × J is too large to expand along the eigenvectors of J")
        sizes = [_size(strength) for strength in float(largest) * spectrum.values * self._radii**2]
        if max(sizes) > MOST_ENTRIES:
            raise bs.UnsupportedError(f"one eigenvector of J would need {show(max(sizes))} phase shifters")
        self.truncation = 2 * tail + rank * _SERIES_ERROR + float(largest) * spectrum.residual * most_pairs(problem)
        if self.truncation > problem.error / 4:
            raise bs.UnsupportedError("J has a low rank only up to rounding, which matters at so small an error")
        self.price(rank, sum(sizes))

    def expand(self, theta: Exact) -> Layer:
        vectors, centres, radii = self._spectrum.vectors, self._centres, self._radii
        strengths = float(theta * self._spectrum.unit) * self._spectrum.values
        # λx² = λy² + 2λcx − λc², for y = x − c.
        fixed = np.exp(1j * np.append(2 * (strengths * centres) @ vectors, -strengths @ centres**2))
        drawn = []
        for strength, vector, centre, radius in zip(strengths * radii**2, vectors, centres, radii, strict=True):
            size = _size(strength)
            y = _PERIOD * np.fft.fftfreq(size)
            table = np.exp(1j * strength * y**2) * scipy.special.erfc((np.abs(y) - _EDGE) / _BLUR) / 2
            waves = _RealWaves(vector / radius, centre / radius)
            drawn.append(Mixture(np.fft.fft(table) / size, waves, np.fft.fftfreq(size, 1 / size)))
        return fixed, drawn


def _size(strength: float) -> int:
    """Enough waves, of both signs, for the steepest slope of `strength · y²` in a period and for the taper."""
    return 2 * (math.ceil(abs(strength) * _PERIOD**2 / (2 * math.pi)) + _TAPER_WAVES)
