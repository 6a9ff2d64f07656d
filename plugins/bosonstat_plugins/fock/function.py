"""The characteristic function of photon sources, with its short cuts."""

import math
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Block, Composed, Expansion
from bosonstat_plugins.fock import glynn
from bosonstat_plugins.fock.expansion import PhotonExpansion
from bosonstat_plugins.fock.sources import Fock, PhotonSource

_SMALLEST_CONTROL = 0.02


class PhotonFunction(Composed):
    """Adds Taylor coefficients, moments, a tail bound and a control variate to the general function."""

    source: PhotonSource
    rescaled = False

    def slope(self, modes: Array, size: int, rng: np.random.Generator | None) -> bs.Operator:
        """On the occupied inputs, `I + dV/dz` for the one `z` that `modes` share."""
        z = np.ones(self.modes)
        z[modes] = 2
        return Composed.pull_back(self, np.broadcast_to(z, (size, self.modes)), rng).restrict(self.source.occupied)

    @cached_property
    def transfer(self) -> Array | None:
        """`T[out, occupied inputs]`, if the steps amount to one fixed matrix."""
        factors = self.slope(np.arange(self.modes), 1, None).factors()
        return None if factors is None else factors[0]

    def expand(self, groups: Sequence[Array], blocks: Sequence[Block]) -> Expansion | None:
        return PhotonExpansion(self, groups, blocks) if len(self.source.occupied) else None

    def draw_sharp(self, z: Array, rng: np.random.Generator) -> Array:
        """The draw, less its first-order fluctuation `Σ t_i (y_i / V_ii − 1)`, whose mean is 0.

        That is weighted by `d|d|`, with `d = ∏ V_ii^{t_i}`, which is close to `G` in a well-mixed device.
        """
        source = self.source
        if self.random_steps or not isinstance(source, Fock):
            return self.draw(z, rng)
        V = self.pull_back(z).restrict(source.occupied)
        x = source.vectors(len(z), rng)
        changes, diagonal = V.change(x), V.diagonal()
        values, d = glynn.product_of_ratios(changes, x, source.emitters), glynn.power_product(diagonal, source.emitters)
        near = np.flatnonzero(np.abs(d) > _SMALLEST_CONTROL)
        y = 1 + glynn.ratios(changes[near], x[near])
        values[near] -= d[near] * np.abs(d[near]) * ((y / diagonal[near] - 1) * source.emitters).sum(axis=1)
        return values * self.background(z)

    def light_log_moment(self, z: Array) -> float:
        """Every normally ordered moment of a Fock state is at most that of thermal light of the same mean."""
        general = super().light_log_moment(z)
        if self.random_steps or not isinstance(self.source, Fock) or general == 0:
            return general
        V = self.pull_back(np.maximum(z, 1)[None]).restrict(self.source.occupied)
        V = V.through_diagonal(np.sqrt(self.source.emitters))
        if (factors := V.factors()) is not None and len(factors[0]) < V.modes:
            rows = factors[0] * np.sqrt(factors[1].real).T
            matrix = np.eye(len(rows)) - rows @ rows.conj().T
        else:
            matrix = 2 * np.eye(V.modes) - V.dense()[0]
        try:
            return min(general, -2 * float(np.log(np.linalg.cholesky(matrix).diagonal().real).sum()))
        except np.linalg.LinAlgError:
            return general

    @cached_property
    def _number_moments(self) -> tuple[Array, Array, Array]:
        """For each mode `⟨N⟩`, the mean shared photons, and `⟨N(N−1)⟩ − ⟨N⟩² − shared²`."""
        p, shared, lonely = map(np.array, zip(*self.source.emissions, strict=True))
        t, total = self.source.occupation, shared + lonely
        means = t * (p @ total), t * (p @ shared)
        return *means, t * (p @ (total * (total - 1)) - (p @ total) ** 2) - means[1] ** 2

    @cached_property
    def one_body(self) -> Array | None:
        return np.diag(self._number_moments[0])

    def pair_moments(self, A: Array) -> Array:
        mean, shared, excess = self._number_moments
        diagonals = A.diagonal(axis1=1, axis2=2)
        exchange = (A * np.outer(shared, shared)).reshape(len(A), -1) @ A.swapaxes(1, 2).reshape(len(A), -1).T
        return np.outer(diagonals @ mean, diagonals @ mean) + exchange + (diagonals * excess) @ diagonals.T

    def count_pairs(self, transfer: Array) -> Array:
        mean, shared, excess = self._number_moments
        P = np.abs(transfer) ** 2
        exchange = np.abs((transfer * shared) @ transfer.conj().T) ** 2
        return np.outer(P @ mean, P @ mean) + exchange + (P * excess) @ P.T

    def given_total(self, total: int) -> bs.CharacteristicFunction | None:
        if self.added_counts is not None or self.source.photons != (total, total) or total == 0:
            return None
        if self.rescaled or not isinstance(self.source, Fock):
            return None
        return AllDetected(self)


class AllDetected(PhotonFunction):
    """The part of `G` in which no photon is lost, rescaled so that it is not exponentially small.

    It is the top-degree part, `Per(T†ZT) / ∏ t_i!`. Dividing each input's column of `T` by its norm changes it
    by a constant only, which cancels in the conditional probability.
    """

    rescaled = True

    def __init__(self, whole: PhotonFunction) -> None:
        super().__init__(whole.experiment)
        everything = whole.slope(np.arange(self.modes), 1, np.random.default_rng(0))
        survival = everything.diagonal()[0].real - 1
        if survival.min() < 1e-14 and not self.random_steps:
            raise bs.InputError("given: the condition has probability zero, as one input is lost entirely")
        self._gains = 1 / np.sqrt(np.where(survival < 1e-14, 1, survival))
        self._norm = float(self._gains.max() ** 2)
        if not self.random_steps:
            self._norm = float(np.linalg.eigvalsh(everything.through_diagonal(self._gains).dense()[0])[-1] - 1)

    @property
    def photons(self) -> tuple[int, int]:
        return self.source.photons

    @property
    def rms(self) -> float:
        return math.exp(min(self.photons[0] * math.log(self._norm), 700))

    @property
    def bound(self) -> float:
        return self.rms * self.source.bound

    @property
    def scale(self) -> float:
        return min(self.rms, 2) * min(self.source.bound, 4)

    def slope(self, modes: Array, size: int, rng: np.random.Generator | None) -> bs.Operator:
        return super().slope(modes, size, rng).through_diagonal(self._gains)

    def pull_back(self, z: Array, rng: np.random.Generator | None = None) -> bs.Operator:
        gains = np.zeros(self.source.modes)
        gains[self.source.occupied] = self._gains
        return _LessIdentity(super().pull_back(z + 1, rng).through_diagonal(gains))

    def draw_sharp(self, z: Array, rng: np.random.Generator) -> Array:
        return self.draw(z, rng)

    def light_log_moment(self, z: Array) -> float:
        return self.photons[0] * math.log(max(1, z.max()))

    def moments(self, weights: Array) -> None:
        return None


@attrs.frozen(eq=False)
class _LessIdentity(bs.Operator):
    """`V − I`."""

    inner: bs.Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.inner.shape

    def change(self, x: Array) -> Array:
        return self.inner.change(x) - x

    def dense(self) -> Array:
        return self.inner.dense() - np.eye(self.modes)

    def restrict(self, modes: Array) -> bs.Operator:
        return _LessIdentity(self.inner.restrict(modes))
