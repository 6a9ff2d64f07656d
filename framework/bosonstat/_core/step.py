"""The interfaces of what the light meets."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from bosonstat._core.checks import as_array
from bosonstat._core.errors import InputError, PluginError
from bosonstat._core.guard import origin
from bosonstat._core.numbers import Array
from bosonstat._core.operator import Operator

ROUNDING_TOLERANCE = 5e-3
_MACHINE_TOLERANCE = 1e-13
_PLUGIN_TOLERANCE = 1e-7


class Step(ABC):
    """Something between the source and the counts. It pulls `V` back from its output to its input.

    `V − I` before the step must be linear in `V − I` after it, as it is for every passive process. A step
    that is one fixed matrix subclasses `Transfer` instead; one that acts on counts subclasses `Detector`.

    >>> class Flicker(bs.Step):  # all the light is blocked one time in ten
    ...     random = True
    ...     def pull_back(self, V, rng):
    ...         return V.through_diagonal(np.ones(V.shape) * (rng.random((V.size, 1)) > 0.1))
    >>> round(bs.probability(bs.Experiment(bs.Fock([2]), Flicker()), bs.Total(), 0, rng=0).value, 1)
    0.1
    """

    stage: ClassVar[Literal["source", "optics", "detectors"]] = "optics"
    """Where it may stand. A "source" step comes before any step that mixes modes."""

    random: ClassVar[bool] = False
    """Whether `pull_back` uses `rng`. Each matrix of the batch must get its own random numbers."""

    @abstractmethod
    def pull_back(self, V: Operator, rng: np.random.Generator) -> Operator:
        """The operator ahead of this step, given the operator `V` behind it."""

    def output_modes(self, modes: int) -> int:
        """The number of modes that leave when `modes` enter. Raise `InputError` if they do not fit."""
        return modes

    @property
    def lossless(self) -> bool:
        """Whether every photon that enters is sure to leave."""
        return False

    @property
    def mixes(self) -> bool:
        """Whether light can change mode."""
        return True

    def cost(self, modes: int) -> float:
        """Roughly the seconds that the step adds to one draw."""
        return 2e-8 * modes

    def realise(self, modes: int, rng: np.random.Generator) -> Array | None:
        """The step's matrix `T[out, in]`, or its diagonal, in one shot. Without it there are no shots."""
        return None

    def propagate(self, first: Array, second: Array) -> tuple[Array, Array] | None:
        """`⟨a†_i a_j⟩` and `⟨a†_i a†_k a_l a_j⟩`, indexed `[i, j]` and `[i, j, k, l]`, behind the step.

        A random step that defines this keeps `moments` exact for a few dozen modes.
        """
        return None


class Transfer(Step):
    """A step that is one fixed contraction `T[out, in]`, so that `V → I + T†(V − I)T`.

    >>> class Reverse(bs.Transfer):
    ...     def matrix(self, modes):
    ...         return np.eye(modes)[::-1]
    >>> bs.moments(bs.Experiment(bs.Fock([2, 0]), Reverse()), bs.Linear([0, 1])).mean
    2.0
    """

    @abstractmethod
    def matrix(self, modes: int) -> Array:
        """The amplitudes `T[out, in]` for `modes` inputs, or their diagonal if `T` is diagonal."""

    def output_modes(self, modes: int) -> int:
        matrix = self.matrix(modes)
        if matrix.shape[-1] != modes:
            raise InputError(
                f"the matrix has shape {matrix.shape}, so it takes {matrix.shape[-1]} modes (matrices are "
                f"T[out, in]), but {modes} modes reach it"
            )
        return len(matrix)

    def pull_back(self, V: Operator, rng: np.random.Generator) -> Operator:
        matrix = self.matrix(V.modes)
        return V.through(matrix) if matrix.ndim == 2 else V.through_diagonal(matrix)

    def realise(self, modes: int, rng: np.random.Generator) -> Array:
        return self.matrix(modes)

    def propagate(self, first: Array, second: Array) -> tuple[Array, Array]:
        T = self.matrix(len(first))
        T = T if T.ndim == 2 else np.diag(T)
        for side in (T.conj(), T, T.conj(), T):
            second = np.tensordot(second, side, axes=(0, 1))
        return T.conj() @ first @ T.T, second


@attrs.frozen(eq=False, init=False)
class Interferometer(Transfer):
    """The step that a plain matrix stands for: amplitudes `T[out, in]`, unitary or lossy, square or not.

    A matrix with no singular value above 1 is used as it is. One whose largest exceeds 1 by at most 0.005
    counts as rounded: if all of them are that close to 1 they are set to 1, which gives the nearest unitary,
    and otherwise those above 1 are. More gain than that is refused.

    >>> bs.Interferometer([[0.708, 0.707], [0.707, -0.707]]).lossless
    True
    """

    amplitudes: Array
    _lossless: bool = attrs.field(repr=False)

    def __init__(self, matrix: Any) -> None:
        T = as_array(matrix, "matrix", ndim=2, dtype=complex)
        # A matrix that returns two irregular vectors to the last digits is an isometry. That spares a product.
        probes = np.exp(1j * np.outer(np.sqrt(np.arange(2, T.shape[1] + 2)), [1e3, 1e4]))
        lossless = np.abs((T.T @ (T @ probes).conj()).conj() - probes).max() < _MACHINE_TOLERANCE
        if not lossless:
            identity = np.eye(T.shape[1])
            deficit = identity - T.conj().T @ T
            lossless = np.abs(deficit).max() < _MACHINE_TOLERANCE
        if not lossless:
            try:
                np.linalg.cholesky(deficit + _MACHINE_TOLERANCE * identity)
            except np.linalg.LinAlgError:
                T, lossless = _without_rounding(T)
        self.__attrs_init__(T, bool(lossless))

    def matrix(self, modes: int) -> Array:
        return self.amplitudes

    @property
    def lossless(self) -> bool:
        return self._lossless

    @property
    def mixes(self) -> bool:
        return bool(np.count_nonzero(self.amplitudes) > np.count_nonzero(self.amplitudes.diagonal()))


def _without_rounding(T: Array) -> tuple[Array, bool]:
    left, gains, right = np.linalg.svd(T, full_matrices=False)
    if gains[0] > 1 + ROUNDING_TOLERANCE:
        raise InputError(
            f"matrix has gain: its largest singular value is {gains[0]:.6g}, where a unitary or lossy "
            f"matrix has at most 1 (rounding up to {1 + ROUNDING_TOLERANCE} is accepted)"
        )
    unitary = gains[-1] >= 1 - ROUNDING_TOLERANCE
    mended = (left * (1 if unitary else np.minimum(gains, 1))) @ right
    mended.setflags(write=False)
    return mended, unitary and T.shape[0] >= T.shape[1]


class Detector(Step):
    """A step that acts on the counts. It stands after every step that acts on the light.

    A detector may add counts of its own, and may then read the sum non-linearly. One that does the second
    needs a plugin that offers its `CharacteristicFunction`.

    >>> class StuckPixel(bs.Detector):  # every detector fires once more, half of the time
    ...     def added_counts(self, modes):
    ...         return np.full((modes, 2), 0.5)
    >>> bs.moments(bs.Experiment(bs.Fock([1]), StuckPixel()), bs.Total()).mean
    1.5
    """

    stage = "detectors"

    def pull_back(self, V: Operator, rng: np.random.Generator) -> Operator:
        return V

    def added_counts(self, modes: int) -> Array | None:
        """`P[j, k]`, the probability that detector `j` adds `k` counts, independently of everything else."""
        return None

    def read(self, counts: Array) -> Array:
        """What is reported for `counts` of shape (shots, modes), which include every added count."""
        return counts

    @property
    def linear(self) -> bool:
        """Whether `read` leaves the counts as they are."""
        return type(self).read is Detector.read

    @property
    def lossless(self) -> bool:
        return self.linear

    @property
    def mixes(self) -> bool:
        return False


def try_out(step: Step, inputs: int, outputs: int) -> None:
    """Calls a step once, so that a broken one is named before a fast path builds on what it returns."""
    if isinstance(step, Interferometer):
        return
    if isinstance(step, Transfer):
        T = np.asarray(step.matrix(inputs))
        if not np.isfinite(T).all():
            raise PluginError(f"{origin(step)} returned a matrix with NaN or infinity")
        if (gain := np.abs(T).max() if T.ndim == 1 else np.linalg.norm(T, 2)) > 1 + _PLUGIN_TOLERANCE:
            raise PluginError(f"{origin(step)} returned a matrix with gain: it has the singular value {gain:.6g}")
    elif isinstance(step, Detector):
        P = step.added_counts(inputs)
        shaped = P is not None and np.ndim(P) == 2 and len(P) == inputs
        if P is not None and not (shaped and P.min() >= 0 and np.abs(P.sum(axis=1) - 1).max() <= _PLUGIN_TOLERANCE):
            raise PluginError(f"{origin(step)}: `added_counts` must be {inputs} rows of probabilities that add up to 1")
    else:
        rng = np.random.default_rng(0)
        before = rng.bit_generator.state
        V = step.pull_back(Operator.at_detectors(np.zeros((1, outputs), complex)), rng)
        if not step.random and rng.bit_generator.state != before:
            raise PluginError(f"{origin(step)}: `pull_back` uses `rng`, so the class must declare `random = True`")
        if not isinstance(V, Operator) or V.shape != (1, inputs):
            raise PluginError(
                f"{origin(step)}: `pull_back` must return an Operator of the same size, on {inputs} modes"
            )
        if not np.isfinite(V.apply(np.ones((1, inputs), complex))).all():
            raise PluginError(f"{origin(step)}: `pull_back` returned NaN or infinity")
