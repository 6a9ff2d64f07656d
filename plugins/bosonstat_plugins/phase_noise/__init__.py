"""Phases that wander from shot to shot."""

from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, in_range, per_mode

__all__ = ["PhaseNoise"]


def _std(value: Any) -> Array:
    return in_range(value, "PhaseNoise: std", 0)


@attrs.frozen(eq=False)
class PhaseNoise(bs.Step):
    """Each mode takes an independent Gaussian phase, new in every shot: `V → D†VD` with `D = diag(e^{iφ})`.

    `std` is in radians: one number, or one for each mode.

    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> e = bs.Experiment(bs.Fock([1, 0]), splitter, bs.PhaseNoise([1, 0]), splitter)
    >>> round(bs.moments(e, bs.Linear([1, 0])).mean, 4)  # (1 + exp(−1/2)) / 2
    0.8033
    """

    std: Array = attrs.field(converter=_std)

    random = True

    def output_modes(self, modes: int) -> int:
        return len(per_mode(self.std, modes, "std"))

    def pull_back(self, V: bs.Operator, rng: np.random.Generator) -> bs.Operator:
        return V.through_diagonal(np.exp(1j * self.std * rng.standard_normal(V.shape)))

    def realise(self, modes: int, rng: np.random.Generator) -> Array:
        return np.exp(1j * self.std * rng.standard_normal(modes))

    def propagate(self, first: Array, second: Array) -> tuple[Array, Array]:
        # E[exp(iφ)] = exp(−Var φ / 2), for φ = φ_j − φ_i and for φ = φ_j − φ_i + φ_l − φ_k.
        C = np.diag(per_mode(self.std, len(first), "std") ** 2)
        pair = C.diagonal()[:, None] + C.diagonal() - 2 * C
        rows = C[:, None, :] - C[None, :, :]
        cross = rows[:, :, :, None] - rows[:, :, None, :]
        return first * np.exp(-pair / 2), second * np.exp(-np.add.outer(pair, pair) / 2 - cross)

    @property
    def lossless(self) -> bool:
        return True

    @property
    def mixes(self) -> bool:
        return False

    def cost(self, modes: int) -> float:
        return 6e-8 * modes + 4e-10 * modes**2


@bs.hookimpl
def bosonstat_steps() -> dict[str, Any]:
    return {"PhaseNoise": PhaseNoise}
