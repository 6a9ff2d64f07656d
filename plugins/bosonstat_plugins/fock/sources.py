"""Fock states, and the mixtures of them that real single-photon sources emit."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_counts, in_range
from bosonstat_plugins.distinguishable import Distinguishability
from bosonstat_plugins.fock import glynn
from bosonstat_plugins.lossy.loss import Loss

Emission = tuple[float, int, int]


def _occupation(value: Any) -> Array:
    return as_counts(value, "occupation")


@attrs.frozen(eq=False, slots=False)
class PhotonSource(bs.Source):
    """`occupation[i]` independent emitters in mode `i`.

    An emitter gives some *shared* photons, in the internal state common to all, and some *lonely* ones, each
    in a state of its own. A shared photon contributes the factor `y_i = (Vx)_i / x_i`, and a lonely one `V_ii`.
    """

    occupation: Array = attrs.field(converter=_occupation)

    @property
    @abstractmethod
    def emissions(self) -> list[Emission]:
        """(probability, shared photons, lonely photons) for all that one emitter can do."""

    @property
    def modes(self) -> int:
        return len(self.occupation)

    @cached_property
    def photons(self) -> tuple[int, int]:
        totals = [shared + lonely for _, shared, lonely in self.emissions]
        return min(totals) * int(self.emitters.sum()), max(totals) * int(self.emitters.sum())

    @cached_property
    def occupied(self) -> Array:
        """The modes that have emitters."""
        return np.flatnonzero(self.occupation)

    @cached_property
    def emitters(self) -> Array:
        """The number of emitters in each of those."""
        return self.occupation[self.occupied]

    def emit(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The shared and the lonely photons of `size` shots, each in shape (size, occupied modes)."""
        chances, shared, lonely = map(np.array, zip(*self.emissions, strict=True))
        chosen = np.searchsorted(np.cumsum(chances)[:-1], rng.random((size, self.emitters.sum())))
        starts = np.cumsum(self.emitters) - self.emitters
        return np.add.reduceat(shared[chosen], starts, axis=1), np.add.reduceat(lonely[chosen], starts, axis=1)

    def emitted_vectors(self, shared: Array, rng: np.random.Generator) -> Array:
        """A vector `x` for each shot's shared photons. It is 0 where a mode has none."""
        return np.sqrt(shared) * np.exp(2j * np.pi * np.floor(rng.random(shared.shape) * (shared + 1)) / (shared + 1))

    @cached_property
    def _most_shared(self) -> Array:
        return self.emitters * max(shared for _, shared, _ in self.emissions)

    def expectation(self, V: bs.Operator) -> Array:
        from bosonstat_plugins.fock.kernels import glynn_sum

        if not len(self.occupied):
            return np.ones(V.size, complex)
        matrices = np.ascontiguousarray(V.restrict(self.occupied).dense(), dtype=complex)
        diagonal = matrices.diagonal(axis1=1, axis2=2)[:, :, None]
        # Each mode's factor is a polynomial in its y: the product of those of its emitters.
        factors = np.zeros((*diagonal.shape[:2], self._most_shared.max() + 1), complex)
        factors[:, :, 0] = 1
        for emitter in range(self.emitters.max()):
            more = sum(p * diagonal**lonely * np.roll(factors, k, axis=2) for p, k, lonely in self.emissions)
            factors = np.where((self.emitters > emitter)[:, None], more, factors)
        return glynn_sum(matrices, factors, np.sqrt(self.emitters), glynn.orders_of(self._most_shared))

    def cost(self, *, exact: bool) -> float:
        n = len(self.occupied)
        if not exact:
            return 2e-7 + (1e-8 if self.emitters.max(initial=1) == 1 and len(self.emissions) == 1 else 1e-7) * n
        work = n * (int(self._most_shared.max(initial=0)) + 2)
        return 2e-6 + 1e-8 * n * n + 2e-9 * work * min(glynn.vector_count(self._most_shared), 10**100)

    def characteristic_function(self, experiment: bs.Experiment) -> bs.CharacteristicFunction:
        from bosonstat_plugins.fock.function import PhotonFunction

        return PhotonFunction(experiment)


@attrs.frozen(eq=False, slots=False)
class Fock(PhotonSource):
    """The state `|t_0, t_1, ...⟩` with `t = occupation`, for which `tr[ρ Γ(V)] = Per(V_tt) / ∏ t_i!`.

    Both estimators draw `∏ ((Vx)_i / x_i)^{t_i}`. For "glynn", `|x_i|² = t_i`, and no draw exceeds 1. For
    "lim-oh", `x` comes from the state's Husimi density; those draws are heavy-tailed, and slower to converge.

    >>> bs.Fock([2, 0, 1]).photons
    (3, 3)
    """

    estimator: str = attrs.field(default="glynn")

    @estimator.validator
    def _known(self, _: Any, value: str) -> None:
        if value not in ("glynn", "lim-oh"):
            raise bs.InputError(f"estimator must be 'glynn' or 'lim-oh', but is {value!r}")

    @property
    def emissions(self) -> list[Emission]:
        return [(1.0, 1, 0)]

    @property
    def bound(self) -> float:
        return 1.0 if self.estimator == "glynn" else math.inf

    @property
    def rms(self) -> float:
        return 1.0

    def vectors(self, size: int, rng: np.random.Generator) -> Array:
        """Random vectors `x` on the occupied modes."""
        if self.estimator == "glynn":
            return glynn.random_vectors(self.emitters, size, rng)
        shape = (size, len(self.emitters))
        return np.sqrt(rng.gamma(self.emitters + 1.0, size=shape)) * np.exp(2j * np.pi * rng.random(shape))

    def draw(self, V: bs.Operator, rng: np.random.Generator) -> Array:
        x = self.vectors(V.size, rng)
        return glynn.product_of_ratios(V.restrict(self.occupied).change(x), x, self.emitters)


@attrs.frozen(eq=False, slots=False)
class ImperfectPhotons(PhotonSource):
    """Real single-photon sources, `occupation[i]` of them in mode `i`, as in Perceval's `NoiseModel`.

    A source emits with probability `brightness = p₁ + p₂`, where `p₂` is the chance of two photons, and
    `g2 = 2p₂ / (p₁ + 2p₂)²`. Its photon is in the common internal state with probability
    `√indistinguishability`, and otherwise in one of its own. A second photon is in a state of its own if
    `g2_distinguishable`, and otherwise in the common one.

    >>> source = bs.ImperfectPhotons([1, 1], brightness=0.5)
    >>> round(bs.probability(bs.Experiment(source), bs.Total(), 2).value, 9)
    0.25
    """

    brightness: float = 1.0
    g2: float = 0.0
    indistinguishability: float = 1.0
    g2_distinguishable: bool = True

    def __attrs_post_init__(self) -> None:
        for name in ("brightness", "g2", "indistinguishability"):
            value = in_range(getattr(self, name), f"ImperfectPhotons: {name}", 0, 1, ndim=0)
            object.__setattr__(self, name, float(value))
        if self.brightness * self.g2 > 0.5:
            raise bs.InputError("ImperfectPhotons: brightness × g2 must be at most 0.5 for two photons at most")
        if not isinstance(self.g2_distinguishable, bool | np.bool_):
            raise bs.InputError("ImperfectPhotons: g2_distinguishable must be True or False")

    @property
    def emissions(self) -> list[Emission]:
        b, common = self.brightness, math.sqrt(self.indistinguishability)
        two = b * b * self.g2 / (1 - b * self.g2 + math.sqrt(1 - 2 * b * self.g2))
        shared, lonely = (0, 1) if self.g2_distinguishable else (1, 0)
        emissions = [
            (1 - b, 0, 0),
            ((b - two) * common, 1, 0),
            ((b - two) * (1 - common), 0, 1),
            (two * common, 1 + shared, lonely),
            (two * (1 - common), shared, 1 + lonely),
        ]
        return [emission for emission in emissions if emission[0] > 0]

    def draw(self, V: bs.Operator, rng: np.random.Generator) -> Array:
        if not len(self.occupied):
            return np.ones(V.size, complex)
        V = V.restrict(self.occupied)
        shared, lonely = self.emit(V.size, rng)
        x = self.emitted_vectors(shared, rng)
        y = V.apply(x) / np.where(shared, x, 1)
        return (y**shared * V.diagonal() ** lonely).prod(axis=1)

    def characteristic_function(self, experiment: bs.Experiment) -> bs.CharacteristicFunction:
        if self.g2 > 0:
            return super().characteristic_function(experiment)
        # Averaged over what it emits, a photon's factor is that of a Fock photon behind these two steps.
        noise: list[bs.Step] = [Loss(self.brightness)]
        if self.indistinguishability < 1:
            noise.append(Distinguishability(visibility=self.indistinguishability))
        ideal = Fock(self.occupation)
        return ideal.characteristic_function(bs.Experiment(ideal, *noise[::-1], *experiment.steps))
