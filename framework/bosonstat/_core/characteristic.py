"""The interface through which the engine sees all physics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np

from bosonstat._core.errors import PluginError
from bosonstat._core.guard import origin
from bosonstat._core.numbers import Array
from bosonstat._core.tails import Window, window

# Heavy-tailed draws have no largest value. Intervals allow for an unseen draw of this many times their rms.
_HEAVY_TAIL_SCALE = 4


@attrs.frozen
class Block:
    """Monomials `∏ z_g^{k_g}` over the first `len(caps)` groups, with `k_g ≤ caps[g]`. Other modes have z = 1.

    >>> bs.plugin.Block((2, 1)).count(degree=2)
    5
    """

    caps: tuple[int, ...]

    def count(self, degree: int | None = None) -> int:
        """The number of these monomials whose total degree is at most `degree`."""
        if degree is None or degree >= sum(self.caps):
            return math.prod(cap + 1 for cap in self.caps)
        ways = np.zeros(degree + 1, dtype=object)
        ways[0] = 1
        for cap in self.caps:
            ways = np.cumsum(ways)
            ways[cap + 1 :] = ways[cap + 1 :] - ways[: max(degree - cap, 0)]
        return int(ways.sum())


class Expansion(ABC):
    """Taylor coefficients of `G`, which are the probabilities of the counts in some groups of modes.

    Building one must be quick, however large it is: a sampler reads `terms` and the costs before it decides.

    >>> G = bs.plugin.characteristic_function(bs.Experiment(bs.Fock([1]), bs.Loss(0.25)))
    >>> G.expand([np.array([0])], [bs.plugin.Block((1,))]).part(0)
    array([0.75, 0.25])
    """

    @property
    @abstractmethod
    def terms(self) -> int:
        """The number of coefficients in all the blocks."""

    @abstractmethod
    def powers(self) -> list[Array]:
        """For each block, the exponents of its monomials, in the order in which their coefficients come."""

    @abstractmethod
    def cost(self, *, exact: bool) -> float:
        """Roughly the seconds for all the exact parts (infinity if there are none), or for one draw."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Real, unbiased draws of shape (size, terms). Each row expands one bounded draw of `G`."""

    def draw_sharp(self, size: int, rng: np.random.Generator) -> Array:
        """As `draw`, with less variance. It has no bound, so `rigorous=True` does not use it."""
        return self.draw(size, rng)

    @property
    def parts(self) -> int:
        """The number of parts into which the exact work is cut."""
        return 1

    def part(self, index: int) -> Array:
        """One of the arrays of shape (terms,) that add up to the exact coefficients."""
        raise PluginError(f"{type(self).__name__} has no exact form")


class CharacteristicFunction(ABC):
    """The generating function `G(z) = E[∏ z_j^{s_j}]` of the counts `s`, for `|z_j| ≤ 1`.

    A subclass gives `modes`, `photons`, and `evaluate` or `draw` or both. The other methods are optional
    short cuts. Points come in batches: `z` has shape (points, modes).

    >>> class Coin(bs.CharacteristicFunction):
    ...     modes, photons = 1, (0, 1)
    ...     def evaluate(self, z):
    ...         return (1 + z[:, 0]) / 2
    >>> Coin().window([3], 0).high
    3
    """

    @property
    @abstractmethod
    def modes(self) -> int:
        """The number of detectors."""

    @property
    @abstractmethod
    def photons(self) -> tuple[int, int | None]:
        """The least and the most counts in all. With no most, give `None`, and override `log_moment`."""

    def evaluate(self, z: Array) -> Array:
        """`G(z)` exactly, for each row of `z`."""
        raise PluginError(f"{self.name} has no exact form: it does not define `evaluate`")

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        """One unbiased, independent draw of `G(z)` for each row, with `rng` the only randomness."""
        return self.evaluate(z)

    def draw_sharp(self, z: Array, rng: np.random.Generator) -> Array:
        """As `draw`, with less variance. It may exceed `bound`, so `rigorous=True` does not use it."""
        return self.draw(z, rng)

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return origin(self)

    @property
    def exact(self) -> bool:
        """Whether `evaluate` can be called."""
        return type(self).evaluate is not CharacteristicFunction.evaluate

    @property
    def random(self) -> bool:
        """Whether `draw` differs from `evaluate`."""
        return type(self).draw is not CharacteristicFunction.draw

    @property
    def bound(self) -> float:
        """No draw exceeds this in modulus. Heavy-tailed draws give infinity here, and a finite `rms`."""
        return 1.0

    @property
    def rms(self) -> float:
        """A bound on the root mean square of a draw's modulus. Infinity rules out `rigorous=True`."""
        return self.bound

    @property
    def scale(self) -> float:
        """The size of a rare draw that a run may have missed. Intervals leave room for a few such."""
        return min(self.bound, _HEAVY_TAIL_SCALE * self.rms)

    @property
    def rounding(self) -> float:
        """The absolute error of `evaluate`, if it is more than the last digit. A rare condition magnifies it."""
        return 0.0

    def cost(self, active: int, *, exact: bool) -> float:
        """Roughly the seconds for one point, exact or drawn, at which `active` modes have `z ≠ 1`."""
        return 1e-6 + 1e-9 * self.modes * (active + 20)

    def log_moment(self, z: Array) -> float:
        """An upper bound on `log G(z)` at one point with positive entries, or infinity. It sizes windows."""
        most = self.photons[1]
        if most is None:
            raise PluginError(f"{self.name} has no most photons, so it must define `log_moment`")
        return most * math.log(max(1, z.max()))

    def window(self, weights: Sequence[int], tolerance: float) -> Window:
        """A range that holds `w·s` but for a probability of `tolerance`, which is 0 only if `photons` has a most."""
        return window(weights, self.photons, self.log_moment, tolerance)

    def evaluate_line(self, z: Array, modes: Array, values: Array) -> Array:
        """`G` at the one point `z` with the entries `modes` all set to each of `values` in turn."""
        points = np.tile(z, (len(values), 1))
        points[:, modes] = values[:, None]
        return self.evaluate(points)

    def line_cost(self, active: int, modes: int, points: int) -> float:
        """Roughly the seconds for one `evaluate_line`."""
        return 1e-4 + points * self.cost(active, exact=True)

    def expand(self, groups: Sequence[Array], blocks: Sequence[Block]) -> Expansion | None:
        """Taylor coefficients in one variable for each of the disjoint `groups` of modes, if on offer."""
        return None

    def moments(self, weights: Array) -> tuple[Array, Array] | None:
        """The exact mean and covariance of `weights @ s`, for a float matrix of (forms, modes), if known."""
        return None

    def given_total(self, total: int) -> "CharacteristicFunction | None":
        """A multiple of `E[∏ z_j^{s_j}; Σ s_j = total]` whose draws are of order 1, if there is one."""
        return None
