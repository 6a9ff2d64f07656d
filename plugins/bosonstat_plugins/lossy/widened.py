"""Matrices, steps and statistics, made to act on the first modes of a wider experiment."""

from collections.abc import Sequence

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Exact


def dilation(T: Array, lost: int, earlier: int, total: int) -> Array:
    """A unitary on `total` modes that acts as `T[out, in]` on the first ones.

    The `earlier` loss modes follow these and pass untouched. What `T` loses goes to the next `lost` modes.
    """
    outputs, inputs = T.shape
    columns = T
    if lost:
        sizes, vectors = np.linalg.eigh(np.eye(inputs) - T.conj().T @ T)
        columns = np.vstack([T, (vectors * np.sqrt(np.maximum(sizes, 0))) @ vectors.conj().T])
    square = np.hstack([columns, np.linalg.qr(columns, mode="complete")[0][:, inputs:]])
    end = earlier + len(square)
    U = np.diag(np.arange(total) >= end).astype(complex)
    U[np.ix_(np.r_[:outputs, outputs + earlier : end], np.r_[:inputs, inputs + earlier : end])] = square
    U[outputs : outputs + earlier, inputs : inputs + earlier] = np.eye(earlier)
    return U


@attrs.frozen(eq=False)
class Dilated(bs.Step):
    """A lossy step on the first `inputs` modes, as the `dilation` of its matrix in each shot."""

    step: bs.Step
    inputs: int
    earlier: int

    random = True

    def realise(self, modes: int, rng: np.random.Generator) -> Array:
        T = np.asarray(self.step.realise(self.inputs, rng))
        return dilation(T if T.ndim == 2 else np.diag(T), self.inputs, self.earlier, modes)

    def pull_back(self, V: bs.Operator, rng: np.random.Generator) -> bs.Operator:
        U = np.array([self.realise(V.modes, rng) for _ in range(V.size)])
        return bs.Operator.from_dense(U.conj().swapaxes(1, 2) @ V.dense() @ U)

    @property
    def lossless(self) -> bool:
        return True

    def cost(self, modes: int) -> float:
        return 2e-4 + 1e-8 * modes**3


@attrs.frozen(eq=False)
class _Blocks(bs.Operator):
    """The direct sum of two operators."""

    first: bs.Operator
    second: bs.Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.first.size, self.first.modes + self.second.modes

    def change(self, x: Array) -> Array:
        cut = self.first.modes
        return np.hstack([self.first.change(x[:, :cut]), self.second.change(x[:, cut:])])


@attrs.frozen(eq=False)
class WideStep(bs.Step):
    """A lossless step on the first `inputs` modes. The others are vacuum, or never meet those again."""

    step: bs.Step
    inputs: int

    @property
    def random(self) -> bool:  # type: ignore[override]
        return self.step.random

    def pull_back(self, V: bs.Operator, rng: np.random.Generator) -> bs.Operator:
        own, others = np.split(np.arange(V.modes), [self.inputs])
        return _Blocks(self.step.pull_back(V.restrict(own), rng), V.restrict(others))

    def realise(self, modes: int, rng: np.random.Generator) -> Array | None:
        T = self.step.realise(self.inputs, rng)
        return None if T is None else dilation(T if T.ndim == 2 else np.diag(T), 0, 0, modes)

    @property
    def lossless(self) -> bool:
        return True

    def cost(self, modes: int) -> float:
        return self.step.cost(self.inputs) + 2e-8 * modes


@attrs.frozen(eq=False)
class WideDetector(bs.Detector):
    """A detector on the first `inputs` modes. The others are counted perfectly."""

    detector: bs.Detector
    inputs: int

    def added_counts(self, modes: int) -> Array | None:
        added = self.detector.added_counts(self.inputs)
        return None if added is None else np.vstack([added, np.eye(added.shape[1])[[0] * (modes - self.inputs)]])

    def read(self, counts: Array) -> Array:
        return np.hstack([self.detector.read(counts[:, : self.inputs]), counts[:, self.inputs :]])

    @property
    def linear(self) -> bool:
        return self.detector.linear


@attrs.frozen(eq=False)
class WideStatistic(bs.Statistic):
    """A statistic of the first `inputs` modes."""

    statistic: bs.Statistic
    inputs: int

    def evaluate(self, outcomes: Array) -> Array:
        return self.statistic.evaluate(outcomes[:, : self.inputs])

    @property
    def components(self) -> int | None:
        return self.statistic.components

    @property
    def linear(self) -> bool:
        return self.statistic.linear

    @property
    def advice(self) -> str:
        return self.statistic.advice

    def forms(self, modes: int) -> Sequence[Sequence[Exact]]:
        return [[*row, *[0] * (modes - self.inputs)] for row in self.statistic.forms(self.inputs)]

    def combine(self, values: Array) -> Array:
        return self.statistic.combine(values)


def widen_statistic(statistic: bs.Statistic, inputs: int) -> bs.Statistic:
    """`statistic` of the first `inputs` modes, however many follow."""
    if isinstance(statistic, bs.Joint):
        return bs.Joint(*(WideStatistic(leaf, inputs) for leaf in statistic.leaves()))
    return WideStatistic(statistic, inputs)
