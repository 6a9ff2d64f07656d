"""Shots of Fock states and their mixtures.

Lost light gets rows of its own, which make the matrix an isometry, and each internal mode gets a copy of every row.
Photons that can be lost or told apart beforehand are, since each halves the work.
"""

from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.direct.route import NEGLIGIBLE, Optics, Route, spread_like_bosons
from bosonstat_plugins.fock.sources import PhotonSource

HOPELESS = 600.0
"""Seconds for one shot beyond which a rough cost will do."""

_MOST_PHOTONS = 2000
_PROBES = 24
_FAR_TOO_MANY = 80
_SECONDS_PER_FACTOR = 2e-9


class Photons(Route):
    """The Clifford–Clifford sampler. With `all_survive`, shots that are sure to be short of a photon are skipped."""

    name = "Clifford–Clifford"

    def __init__(self, source: PhotonSource, optics: Optics, *, all_survive: bool = False) -> None:
        if source.photons[1] > _MOST_PHOTONS:
            raise bs.UnsupportedError(f"{source.photons[1]:,} photons are more than the limit of {_MOST_PHOTONS:,}")
        self._source, self._optics, self._all_survive = source, optics, all_survive and not optics.random
        self._overlap = self._common_overlap()
        self._gains = np.abs(optics.typical[:, source.occupied]) ** 2
        self.cost = self._cost(self._gains.sum(axis=0))
        if self.cost < HOPELESS and len(source.occupied) and self._gains.sum(axis=0).min() < 1 - NEGLIGIBLE:
            self.cost = self._cost(self._fixed[0][0])

    def _common_overlap(self) -> float | None:
        """The chance that a photon is in the common internal state, if the Gram matrix amounts to one."""
        source, gram = self._source, self._optics.gram
        if gram is None or len(source.occupied) < 2:
            return 1.0
        overlaps = gram[np.ix_(source.occupied, source.occupied)][~np.eye(len(source.occupied), dtype=bool)]
        single = source.emitters.max() * max(shared for _, shared, _ in source.emissions) <= 1
        return float(overlaps[0].real) if single and (overlaps == abs(overlaps[0])).all() else None

    @cached_property
    def _internal(self) -> Array:
        occupied = self._source.occupied
        return self._optics.internal(occupied) if self._overlap is None else np.ones((1, len(occupied)), complex)

    @cached_property
    def _fixed(self) -> tuple[Array, Array]:
        return _split(self._optics.typical[None][:, :, self._source.occupied])

    @property
    def survival(self) -> float:
        """Roughly the share of the shots drawn in which no photon is lost."""
        passed = self._gains.sum(axis=0) / (np.maximum(self._fixed[0][0], 1e-300) if self._all_survive else 1)
        return float(np.prod(passed**self._source.emitters))

    def _emit(self, size: int, survival: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The shared and the lonely photons that enter the isometry."""
        shared, lonely = self._source.emit(size, rng)
        if not self._all_survive and survival.min() < 1:
            shared, lonely = rng.binomial(shared, survival), rng.binomial(lonely, survival)
        if self._overlap is not None and self._overlap < 1:
            apart = rng.binomial(shared, 1 - self._overlap)
            shared, lonely = shared - apart, lonely + apart
        return shared, lonely

    def _cost(self, survival: Array) -> float:
        if not (inputs := len(survival)):
            return 1e-8
        rng, outputs = np.random.default_rng(0), self._optics.modes
        probes = 1 if survival.sum() * (self._overlap or 0) > _FAR_TOO_MANY else _PROBES
        shared, lonely = self._emit(probes, np.minimum(survival, 1), rng)
        n, channels = shared.sum(axis=1), 1 if self._overlap is not None else inputs
        lost = np.maximum(survival - self._gains.sum(axis=0), 0)
        means = np.concatenate([self._gains @ self._source.emitters, lost * self._source.emitters])
        outcomes = spread_like_bosons(n, np.tile(means, min(channels, 4)), rng)
        terms = np.minimum(_terms(outcomes), inputs * _terms(shared))
        # The last few photons take nearly all the time, unless they crowd into a few modes.
        steps = np.maximum(1, n / np.minimum(inputs, np.maximum((outcomes > 0).sum(axis=1), 1)) / 2)
        small = (
            1e-7 * (inputs + n)
            + 6e-8 * n * np.minimum(n, 10 * inputs)
            + 1e-9 * outputs * (channels * n * inputs + lonely.sum(axis=1))
        )
        random = self._optics.cost + self._optics.random * (1e-5 + 1e-8 * inputs**2 * outputs)
        return float((_SECONDS_PER_FACTOR * n * terms * steps + small).mean()) + random

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        from bosonstat_plugins.direct.kernels import clifford

        optics, occupied = self._optics, self._source.occupied
        if not len(occupied):
            return np.zeros((size, optics.modes), np.int64)
        survival, isometries = _split(optics.matrices(size, rng)[:, :, occupied]) if optics.random else self._fixed
        shared, lonely = (np.ascontiguousarray(a, dtype=np.int64) for a in self._emit(size, survival, rng))
        luck = rng.random((size, (shared + lonely).sum(axis=1).max(), 2))
        if (counts := clifford(isometries, self._internal, shared, lonely, luck)) is None:
            raise bs.UnsupportedError(f"the permanents of {luck.shape[1]} photons leave the range of floating point")
        return counts[:, : optics.modes]


def _terms(repeats: Array) -> Array:
    """The number of terms in the permanents of each row of repeated modes."""
    logs = np.log1p(repeats)
    return np.exp(np.clip(logs.sum(axis=1) - np.where(repeats, logs, np.inf).min(axis=1), 0, 600))


def _split(T: Array) -> tuple[Array, Array]:
    """Each `T[out, in]` as a chance that each input survives, and then an isometry `[in, out and lost]`.

    As much loss as possible is moved to the inputs: the same for all, or in proportion to each one's own.
    """
    overlaps, identity = T.conj().swapaxes(1, 2) @ T, np.eye(T.shape[2])
    if np.abs(overlaps - identity).max() < NEGLIGIBLE:
        return np.ones((len(T), T.shape[2])), np.ascontiguousarray(T.swapaxes(1, 2))
    own = np.maximum(overlaps.diagonal(axis1=1, axis2=2).real, 1e-100)
    scaled = own * np.linalg.eigvalsh(overlaps / np.sqrt(own[:, :, None] * own[:, None, :]))[:, -1:]
    common = np.linalg.eigvalsh(overlaps)[:, -1:]
    better = (scaled.max(axis=1) <= 1 + NEGLIGIBLE) & (scaled.mean(axis=1) < common[:, 0])
    survival = np.clip(np.where(better[:, None], scaled, common), 1e-100, 1)
    T = T / np.sqrt(survival)[:, None, :]
    sizes, vectors = np.linalg.eigh(identity - T.conj().swapaxes(1, 2) @ T)
    lost = (vectors.conj() * np.sqrt(np.maximum(sizes, 0))[:, None, :])[:, :, sizes.max(axis=0) > NEGLIGIBLE]
    return survival, np.ascontiguousarray(np.concatenate([T.swapaxes(1, 2), lost], axis=2))
