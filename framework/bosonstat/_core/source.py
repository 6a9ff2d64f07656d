"""The interface of an input state."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from bosonstat._core.errors import PluginError
from bosonstat._core.numbers import Array
from bosonstat._core.operator import Operator

if TYPE_CHECKING:
    from bosonstat._core.characteristic import CharacteristicFunction
    from bosonstat._core.experiment import Experiment


class Source(ABC):
    """An input state `ρ`. It evaluates `tr[ρ Γ(V)]`, where `Γ(V)` is the linear-optical operator of `V`.

    A subclass gives `modes`, `photons`, and `expectation` or `draw` or both. Every question and every step
    then works with it. `V` is a batch of contractions, and `⟨1_i|Γ(V)|1_j⟩ = V_ij`.

    >>> class OnePhoton(bs.Source):
    ...     modes, photons = 2, (1, 1)
    ...     def expectation(self, V):
    ...         return V.diagonal()[:, 0]
    >>> round(bs.probability(bs.Experiment(OnePhoton(), bs.Loss(0.3)), bs.Total(), 1).value, 9)
    0.3
    """

    @property
    @abstractmethod
    def modes(self) -> int:
        """The number of input modes."""

    @property
    @abstractmethod
    def photons(self) -> tuple[int, int | None]:
        """The least and the most photons in all. With no most, give `None`, and override `log_growth`."""

    def expectation(self, V: Operator) -> Array:
        """`tr[ρ Γ(V)]` exactly, for each matrix of the batch."""
        raise PluginError(f"{type(self).__name__} has no exact form: it does not define `expectation`")

    def draw(self, V: Operator, rng: np.random.Generator) -> Array:
        """One unbiased, independent draw of `tr[ρ Γ(V)]` for each matrix, with `rng` the only randomness."""
        return self.expectation(V)

    @property
    def exact(self) -> bool:
        """Whether `expectation` can be called."""
        return type(self).expectation is not Source.expectation

    @property
    def random(self) -> bool:
        """Whether `draw` differs from `expectation`."""
        return type(self).draw is not Source.draw

    @property
    def bound(self) -> float:
        """No draw exceeds this in modulus. Heavy-tailed draws give infinity here, and a finite `rms`."""
        return 1.0

    @property
    def rms(self) -> float:
        """A bound on the root mean square of a draw's modulus."""
        return self.bound

    def log_growth(self, t: float) -> float:
        """An upper bound on `log E[t^N]` for `t ≥ 1`, or infinity. `N` is the number of photons in all."""
        most = self.photons[1]
        if most is None:
            raise PluginError(f"{type(self).__name__} has no most photons, so it must define `log_growth`")
        return most * math.log(t)

    def cost(self, *, exact: bool) -> float:
        """Roughly the seconds that one `expectation` or one `draw` takes. It steers the choice of route."""
        return 1e-6 + (2e-9 * self.modes**3 if exact else 2e-8 * self.modes)

    def characteristic_function(self, experiment: "Experiment") -> "CharacteristicFunction":
        """The function of this source behind the experiment's steps. Override it to offer fast paths."""
        from bosonstat._core.composed import Composed

        return Composed(experiment)
