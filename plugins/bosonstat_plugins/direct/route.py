"""What the ways of making shots share: their interface, and the optics as matrices."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.distinguishable import Distinguishability

NEGLIGIBLE = 1e-13


class Route(ABC):
    """A way to draw the photons that reach each detector. Costs are in seconds, from operation counts."""

    name: str
    cost: float
    setup: float = 0.0

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Counts of shape (size, modes)."""


class Optics:
    """The steps that act on light: one Gram matrix on the inputs, and then one matrix in each shot."""

    def __init__(self, experiment: bs.Experiment) -> None:
        self.inputs, self.modes = experiment.source.modes, experiment.modes
        self.gram: Array | None = None
        self._steps: list[tuple[bs.Step, int]] = []
        for step, modes in zip(experiment.steps, experiment.widths, strict=False):
            if isinstance(step, Distinguishability):
                gram, kept = np.eye(self.inputs, dtype=complex), min(self.inputs, modes)
                gram[:kept, :kept] = step.gram(modes)[:kept, :kept]
                self.gram = gram if self.gram is None else self.gram * gram
            elif not isinstance(step, bs.Detector):
                self._steps.append((step, modes))
        self.random = any(step.random for step, _ in self._steps)
        self.cost = sum(1e-5 + 1e-9 * modes**2 * self.inputs for _, modes in self._steps) * self.random

    def matrices(self, size: int, rng: np.random.Generator) -> Array:
        """`T[shot, out, in]`. If no step is random, one matrix serves all the shots."""
        T = np.ones((1, self.inputs))
        for step, modes in self._steps:
            shots = [step.realise(modes, rng) for _ in range(size if step.random else 1)]
            if shots[0] is None:
                raise bs.UnsupportedError(f"{type(step).__name__} has no matrix for one shot: it lacks `realise`")
            later = np.array(shots)
            if later.ndim == 2:
                T = later * T if T.ndim == 2 else later[:, :, None] * T
            else:
                T = later * T[:, None] if T.ndim == 2 else later @ T
        return (T if T.ndim == 3 else T[:, :, None] * np.eye(self.inputs)).astype(complex, copy=False)

    @cached_property
    def typical(self) -> Array:
        """The matrix of every shot, or that of some shot if steps are random."""
        return self.matrices(1, np.random.default_rng(0))[0]

    def internal(self, inputs: Array) -> Array:
        """Rows `φ` with `S = φ†φ`: the amplitude of each of these inputs in each internal mode."""
        if self.gram is None or not len(inputs):
            return np.ones((1, len(inputs)), complex)
        sizes, vectors = np.linalg.eigh(self.gram[np.ix_(inputs, inputs)])
        return np.ascontiguousarray((vectors * np.sqrt(np.abs(sizes)))[:, sizes > NEGLIGIBLE * len(sizes)].conj().T)


def spread_like_bosons(totals: Array, means: Array, rng: np.random.Generator) -> Array:
    """Rough outcomes with these totals, to estimate costs from. Speckle makes them bunch as photons do."""
    weights = (means + 1e-300) * rng.exponential(size=(len(totals), len(means)))
    return rng.multinomial(totals, weights / weights.sum(axis=1, keepdims=True))


def choose(weights: Array, size: int, rng: np.random.Generator) -> Array:
    """Indices drawn in proportion to `weights`."""
    running = np.cumsum(weights)
    return np.searchsorted(running, rng.random(size) * running[-1], side="right")
