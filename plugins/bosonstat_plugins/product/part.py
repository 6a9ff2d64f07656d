"""What a product needs to know of each of its factors.

A pure state `Σ c_k |k⟩` has the Bargmann function `f(α) = Σ conj(c_k) α^k / √k!`, and the Husimi density
`|f(α)|² e^{−|α|²} / π`. With `α` drawn from that density, `f(Vα) / f(α)` is unbiased for `tr[ρ Γ(V)]`, and its
mean square is `‖Γ(V)†ψ‖² ≤ 1`. Both the density and `f` of a product state are products.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import attrs
import numpy as np

from bosonstat.plugin import Array
from bosonstat_plugins.product.exact import Kernel
from bosonstat_plugins.product.moments import Cumulants


@attrs.frozen(eq=False)
class Points:
    """One point `α` for each shot, and `log f` of each shot's pure state, up to a constant, row by row.

    `lonely` counts, by shot and mode, photons that interfere with nothing. Each contributes the factor `V_ii`.
    """

    alpha: Array
    log_bargmann: Callable[[Array], Array]
    lonely: Array | None = None


class Part(ABC):
    """One factor, on those of its modes that are not in vacuum."""

    @property
    def occupied(self) -> Array:
        """Those modes."""
        return np.zeros(1, int)

    @abstractmethod
    def points(self, size: int, rng: np.random.Generator) -> Points:
        """The points of so many shots."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Roughly the seconds that one shot takes."""

    def cumulants(self) -> Cumulants | None:
        """What exact moments need, if it is known."""
        return None

    def kernel(self) -> Kernel | None:
        """What the exact trace needs, if it is known."""
        return None


def logarithm(values: Array) -> Array:
    """The complex logarithm, finite at 0, so that `0 · log 0 = 0`."""
    return np.log(np.maximum(np.abs(values), 1e-300)) + 1j * np.angle(values)


def by_rejection(size: int, trial: Callable[[Array], tuple[Array, Array]], rng: np.random.Generator) -> Array:
    """One accepted value for each shot. `trial(shots)` gives a proposal, and its chance, for each shot listed."""
    values, waiting = np.zeros(size, complex), np.arange(size)
    while len(waiting):
        # The last few shots get many proposals at once. Which of the accepted ones is kept does not matter.
        shots = np.repeat(waiting, max(1, 512 // len(waiting)))
        proposals, chances = trial(shots)
        accepted = rng.random(len(shots)) < chances
        values[shots[accepted]] = proposals[accepted]
        waiting = waiting[~accepted.reshape(len(waiting), -1).any(axis=1)]
    return values
