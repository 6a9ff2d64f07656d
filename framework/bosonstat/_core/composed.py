"""Any source behind any steps: the general characteristic function."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.errors import PluginError, UnsupportedError
from bosonstat._core.experiment import Experiment
from bosonstat._core.guard import checked, origin
from bosonstat._core.numbers import Array
from bosonstat._core.operator import Operator
from bosonstat._core.step import Detector, Step, Transfer

_DENSE_ENTRIES = 1 << 19
_TENSOR_MODES = 40
_UNUSED = np.random.default_rng(0)


@attrs.frozen(eq=False)
class _Fused(Transfer):
    """Neighbouring `Transfer` steps, multiplied once."""

    amplitudes: Array

    def matrix(self, modes: int) -> Array:
        return self.amplitudes

    def followed_by(self, later: Array) -> "_Fused":
        first = self.amplitudes
        if later.ndim == 1:
            return _Fused((later * first.T).T)
        return _Fused(later @ first if first.ndim == 2 else later * first)

    def cost(self, modes: int) -> float:
        return 0.0


class Composed(CharacteristicFunction):
    """`G(z) = tr[ρ Γ(V)]`, with `V = diag(z)` pulled back through the steps, times the detectors' own counts.

    A source with fast paths subclasses it, and returns the subclass from `characteristic_function`.

    >>> G = bs.plugin.Composed(bs.Experiment(bs.Fock([1]), bs.Loss(0.25)))
    >>> G.evaluate(np.array([[0j]]))
    array([0.75+0.j])
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.source = experiment.source
        self.optics: list[Step] = []
        self.added_counts: Array | None = None
        for step, modes in zip(experiment.steps, experiment.widths, strict=False):
            if isinstance(step, Detector):
                self._add_detector(step, modes)
            elif not isinstance(step, Transfer):
                self.optics.append(step)
            elif self.optics and isinstance(last := self.optics[-1], _Fused):
                self.optics[-1] = last.followed_by(step.matrix(modes))
            else:
                self.optics.append(_Fused(step.matrix(modes)))
        self.random_steps = any(step.random for step in self.optics)
        if not (self.source.exact or self.source.random):
            raise PluginError(f"{self.name} defines neither `expectation` nor `draw`")

    def _add_detector(self, detector: Detector, modes: int) -> None:
        if not detector.linear:
            raise UnsupportedError(
                f"{type(detector).__name__} reads the counts non-linearly, and no plugin offers its "
                "CharacteristicFunction"
            )
        added = detector.added_counts(modes)
        if added is not None and self.added_counts is not None:
            added = np.array([np.convolve(p, q) for p, q in zip(added, self.added_counts, strict=True)])
        if added is not None:
            self.added_counts = added

    @property
    def name(self) -> str:
        steps = ", ".join(type(step).__name__ for step in self.experiment.steps)
        source = origin(self.source)
        return f"{source} behind {steps}" if steps else source

    @property
    def modes(self) -> int:
        return self.experiment.modes

    @cached_property
    def photons(self) -> tuple[int, int | None]:
        least, most = self.source.photons
        lossless = all(step.lossless for step in self.experiment.steps)
        return least if lossless else 0, most if self.added_counts is None else None

    @property
    def exact(self) -> bool:
        return self.source.exact and not self.random_steps

    @property
    def random(self) -> bool:
        return self.source.random or self.random_steps

    @property
    def bound(self) -> float:
        return self.source.bound

    @property
    def rms(self) -> float:
        return self.source.rms

    def cost(self, active: int, *, exact: bool) -> float:
        steps = sum(step.cost(self.source.modes) for step in self.optics)
        return self.source.cost(exact=exact) + 4e-10 * active * self.source.modes + steps

    def pull_back(self, z: Array, rng: np.random.Generator | None = None) -> Operator:
        """The operator `V` at the source, for each row of `z`. Only random steps need `rng`."""
        V = Operator.at_detectors(z)
        for step in reversed(self.optics):
            V = step.pull_back(V, rng or _UNUSED)
        return V

    def background(self, z: Array) -> Any:
        """The generating function of the counts that the detectors add, for each row of `z`."""
        if self.added_counts is None:
            return 1.0
        total = np.zeros_like(z)
        for column in self.added_counts.T[::-1]:
            total = total * z + column
        return total.prod(axis=-1)

    def evaluate(self, z: Array) -> Array:
        return self._at(z, self.source.expectation, _UNUSED, dense=True)

    def draw(self, z: Array, rng: np.random.Generator) -> Array:
        return self._at(z, lambda V: self.source.draw(V, rng), rng, dense=not self.source.random)

    def _at(self, z: Array, trace: Callable[[Operator], Array], rng: np.random.Generator, dense: bool) -> Array:
        size = max(1, _DENSE_ENTRIES // max(self.experiment.widths) ** 2) if dense else len(z)
        parts = [z[start : start + size] for start in range(0, len(z), size)]
        values = [checked(self.name, trace(self.pull_back(part, rng)), len(part)) for part in parts]
        return np.concatenate(values) * self.background(z)

    def log_moment(self, z: Array) -> float:
        light = self.light_log_moment(z)
        if self.added_counts is None:
            return light
        with np.errstate(divide="ignore"):
            terms = np.log(self.added_counts) + np.outer(np.log(z), np.arange(self.added_counts.shape[1]))
        return light + float(np.logaddexp.reduce(terms, axis=1).sum())

    def light_log_moment(self, z: Array) -> float:
        """As `log_moment`, without the counts that the detectors add."""
        largest = float(z.max())
        if largest <= 1:
            return 0.0
        bound = self.source.log_growth(largest)
        return math.inf if math.isnan(bound) else bound

    def moments(self, weights: Array) -> tuple[Array, Array] | None:
        normal = self._through_random_steps(weights) if self.random_steps else self._normal_moments(weights)
        if normal is None:
            return None
        counts, pairs = normal
        mean = weights @ counts
        covariance = pairs - np.outer(mean, mean)
        spread = counts
        if self.added_counts is not None:
            k = np.arange(self.added_counts.shape[1])
            added = self.added_counts @ k
            mean, spread = mean + weights @ added, spread + self.added_counts @ k**2 - added**2
        return mean, covariance + (weights * spread) @ weights.T

    @cached_property
    def one_body(self) -> Array | None:
        """`⟨a†_i a_j⟩` of the source, if a subclass knows it. With `pair_moments` it makes moments exact."""
        return None

    def pair_moments(self, A: Array) -> Array:
        """`⟨:Â_k Â_l:⟩` of the source, with `Â = Σ A_ij a†_i a_j`, for a stack `A` of any matrices."""
        raise PluginError(f"{type(self).__name__} defines `one_body`, so it must define `pair_moments`")

    def count_pairs(self, transfer: Array) -> Array | None:
        """`⟨:s_j s_k:⟩` behind one matrix `T[out, in]`, if a subclass has a short cut to it."""
        return None

    def _normal_moments(self, weights: Array) -> tuple[Array, Array] | None:
        """The mean count of each mode, and `⟨:f_k f_l:⟩` for the forms."""
        if (first := self.one_body) is None:
            return None
        factors = self.pull_back(np.zeros((1, self.modes))).factors()
        if factors is not None and (pairs := self.count_pairs(T := factors[0])) is not None:
            return ((T.conj() @ first) * T).sum(axis=1).real, weights @ pairs @ weights.T
        identity = np.eye(self.source.modes)
        counts = [
            ((self.pull_back(1 + row[None]).dense()[0] - identity) * first).sum().real for row in np.eye(self.modes)
        ]
        return np.array(counts), self.pair_moments(self.pull_back(1 + weights).dense() - identity).real

    def _through_random_steps(self, weights: Array) -> tuple[Array, Array] | None:
        """As `_normal_moments`, by carrying the source's correlations forward through each step's average."""
        n = self.source.modes
        if (first := self.one_body) is None or max(self.experiment.widths) > _TENSOR_MODES:
            return None
        second = self.pair_moments(np.eye(n * n).reshape(n * n, n, n)).reshape(n, n, n, n)
        for step in self.optics:
            if (later := step.propagate(first, second)) is None:
                return None
            first, second = later
        return first.diagonal().real, weights @ np.einsum("iikk->ik", second).real @ weights.T
