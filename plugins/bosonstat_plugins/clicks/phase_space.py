"""Gaussian light as an average over the positive-P distribution.

The quadratures are drawn with the normally ordered covariance `2N`, so they are imaginary along the squeezed
directions. With `α, β = (x ± ip)/2` carried to the detectors and `n_j = α_j β_j`,

    E[∏ z_j^{click_j}] = E[∏ (d_j + z_j (1 − d_j))],   d_j = exp(−n_j),

and a detector that counts photons has the factor `exp((z_j − 1) n_j)`.
"""

from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.clicks.light import Light
from bosonstat_plugins.distinguishable import Distinguishability

_NEGLIGIBLE = 1e-13
_ENTRIES = 1 << 17
_RUNGS, _DRAWS_PER_RUNG = 32, 24


class PhaseSpace:
    """Draws of `n_j` for the `detectors` that the statistic uses. Build one with `phase_space`."""

    def __init__(self, light: Light, N: Array, mu: Array, optics: list[bs.Step]) -> None:
        self.detectors = np.flatnonzero(light.used)
        if not optics:
            rows = np.concatenate([self.detectors, self.detectors + light.modes])
            N, mu = N[np.ix_(rows, rows)], mu[rows]
        sizes, self._vectors = np.linalg.eigh(N)
        self._sizes = np.where(np.abs(sizes) > _NEGLIGIBLE * max(1, np.abs(sizes).max()), sizes, 0)
        # The symmetric root is continuous in N, as eigenvectors are not. So a seed's answer moves smoothly with N.
        root = (self._vectors * np.sqrt(2 * self._sizes + 0j)) @ self._vectors.T
        self._root, self._mu = root.view(float), mu
        self._widest = max(light.experiment.widths)

        modes = len(mu) // 2
        grams = [step.gram(modes) for step in optics if isinstance(step, Distinguishability)]
        self._gram = np.prod(grams, axis=0) if grams else np.ones((1, 1))
        self._optics = [step for step in optics if not isinstance(step, Distinguishability)]
        self._at_detectors = not optics

    @property
    def classical(self) -> bool:
        """Whether no direction is squeezed. Each draw is then a true distribution, and so is bounded."""
        return bool(self._sizes[0] >= 0)

    @property
    def certain(self) -> bool:
        """Whether every draw is the same, as for coherent light behind fixed optics."""
        return not (self._sizes.any() or any(step.random for step in self._optics))

    @cached_property
    def _internal(self) -> Array:
        """Rows `φ` with `S = φ†φ`: the amplitude of each input in each internal mode."""
        sizes, vectors = np.linalg.eigh(self._gram)
        return (vectors * np.sqrt(np.abs(sizes)))[:, sizes > _NEGLIGIBLE * len(sizes)].conj().T

    @cached_property
    def _overlap(self) -> float | None:
        """The overlap of all the inputs, if they share one and the optics are fixed."""
        S, fixed = self._gram, all(isinstance(step, bs.Transfer) for step in self._optics)
        uniform = len(S) > 1 and bool((S[~np.eye(len(S), dtype=bool)] == S[0, 1]).all())
        return float(S[0, 1].real) if fixed and uniform else None

    @property
    def cost(self) -> float:
        """Roughly the seconds for one draw."""
        source = 1e-8 * len(self._sizes) + 7e-11 * self._root.size + 6e-8 * len(self.detectors)
        channels = len(self._internal) if self._overlap is None else 2
        steps = sum(
            channels * self._widest * (1e-8 + 6e-10 * self._widest) + 8e-6 * step.random for step in self._optics
        )
        return source + steps

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """`n_j`, in shape (size, detectors)."""
        return self._intensities(rng.standard_normal((size, len(self._sizes))), rng)

    @cached_property
    def probe(self) -> tuple[Array, Array]:
        """Fixed draws that reach far into the tail, and the logarithms of their probabilities.

        A draw is large where `Re Σ n_j` is very negative. These come from the distribution tilted by
        `exp(−t Σ n_j)`, for a ladder of `t` that passes 2, where the rare draws that carry `G(−1)` lie.
        """
        rng = np.random.default_rng(0)
        tilts = min(3, 0.92 / -self._sizes[0]) * np.linspace(0, 1, _RUNGS) ** 2
        precisions = 1 + np.outer(tilts, self._sizes)
        noise = rng.standard_normal((_RUNGS * _DRAWS_PER_RUNG, len(self._sizes)))
        noise /= np.sqrt(np.repeat(precisions, _DRAWS_PER_RUNG, axis=0))
        log_ratios = (np.log(precisions).sum(axis=1) - np.outer(noise**2 @ self._sizes, tilts)) / 2
        log_weights = -np.logaddexp.reduce(log_ratios, axis=1) - np.log(_DRAWS_PER_RUNG)
        return self._intensities(noise @ self._vectors.T, rng), log_weights

    def _intensities(self, noise: Array, rng: np.random.Generator) -> Array:
        modes, quadratures = len(self._mu) // 2, (noise @ self._root).view(complex) + self._mu
        x, p = quadratures[:, :modes], quadratures[:, modes:]
        if self._at_detectors:
            return (x * x + p * p) / 4
        alpha, beta = (x + 1j * p) / 2, (x - 1j * p) / 2
        if (overlap := self._overlap) is not None:
            T = _carried(np.eye(modes)[None], self._matrices(modes, 1, rng))[0][:, self.detectors]
            return overlap * (alpha @ T) * (beta @ T.conj()) + (1 - overlap) * (alpha * beta) @ np.abs(T) ** 2
        size = max(1, _ENTRIES // (len(self._internal) * self._widest))
        chunks = [self._through(alpha[i : i + size], beta[i : i + size], rng) for i in range(0, len(alpha), size)]
        return np.concatenate(chunks)

    def _through(self, alpha: Array, beta: Array, rng: np.random.Generator) -> Array:
        """Each internal mode passes the optics on its own, and the detectors add them up."""
        matrices = self._matrices(alpha.shape[1], len(alpha), rng)
        alpha, conjugate = (_carried(a[:, None] * self._internal, matrices) for a in (alpha, beta.conj()))
        return (alpha * conjugate.conj()).sum(axis=1)[:, self.detectors]

    def _matrices(self, modes: int, size: int, rng: np.random.Generator) -> list[Array]:
        """For each step a stack of its matrices or diagonals: one for each draw, or one for all."""
        stacks = []
        for step in self._optics:
            stacks.append(np.array([step.realise(modes, rng) for _ in range(size if step.random else 1)]))
            modes = stacks[-1].shape[1]
        return stacks


def _carried(amplitudes: Array, matrices: list[Array]) -> Array:
    """Amplitudes of shape (draws, internal modes, modes), behind the steps."""
    for T in matrices:
        if T.ndim == 2:
            amplitudes = amplitudes * T[:, None]
        elif len(T) == 1:
            amplitudes = (amplitudes.reshape(-1, T.shape[2]) @ T[0].T).reshape(*amplitudes.shape[:2], -1)
        else:
            amplitudes = amplitudes @ T.swapaxes(1, 2)
    return amplitudes


def phase_space(light: Light) -> PhaseSpace | None:
    """The light's positive-P form, if its source is Gaussian and each step is a matrix in any one shot."""
    if light.gaussian is None or not light.used.any():
        return None
    experiment, rng = light.experiment, np.random.default_rng(0)
    for step, modes in zip(experiment.steps, experiment.widths, strict=False):
        if not isinstance(step, bs.Detector | Distinguishability) and step.realise(modes, rng) is None:
            return None
    return PhaseSpace(light, *light.gaussian)
