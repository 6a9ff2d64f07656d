"""Partial distinguishability."""

from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, in_range

__all__ = ["Distinguishability"]

_TOLERANCE = 1e-8


@attrs.frozen(eq=False, init=False)
class Distinguishability(bs.Step):
    """The light of input mode `i` has the internal state `φ_i`, so that `V → S ∘ V` with `S_ij = ⟨φ_i|φ_j⟩`.

    Give one of: `gram`, the matrix `S`, with a row for every input mode, empty ones too; `overlap`, the value
    of all its off-diagonal entries; or `visibility`, the Hong–Ou–Mandel visibility, which is `overlap²`. The
    step stands directly after the source, or after steps that do not mix modes.

    >>> splitter = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    >>> e = bs.Experiment(bs.Fock([1, 1]), bs.Distinguishability(visibility=0.9), splitter)
    >>> round(bs.probability(e, bs.ModeGroups([[0], [1]]), (1, 1)).value, 9)
    0.05
    """

    overlaps: Array | float

    stage = "source"

    def __init__(self, gram: Any = None, *, overlap: float | None = None, visibility: float | None = None):
        if sum(value is not None for value in (gram, overlap, visibility)) != 1:
            raise bs.InputError("Distinguishability takes exactly one of gram, overlap and visibility")
        if gram is not None:
            self.__attrs_init__(_gram(gram))
        elif overlap is not None:
            self.__attrs_init__(float(in_range(overlap, "Distinguishability: overlap", 0, 1, ndim=0)))
        else:
            self.__attrs_init__(float(in_range(visibility, "Distinguishability: visibility", 0, 1, ndim=0)) ** 0.5)

    def gram(self, modes: int) -> Array:
        """The matrix `S` for so many modes."""
        if isinstance(self.overlaps, np.ndarray):
            return self.overlaps
        return self.overlaps + (1 - self.overlaps) * np.eye(modes)

    def output_modes(self, modes: int) -> int:
        if (rows := len(self.gram(modes))) != modes:
            raise bs.InputError(f"gram has {rows} rows, but needs one for each of the {modes} input modes")
        return modes

    def pull_back(self, V: bs.Operator, rng: np.random.Generator) -> bs.Operator:
        return V.hadamard(self.overlaps)

    def propagate(self, first: Array, second: Array) -> tuple[Array, Array]:
        S = self.gram(len(first))
        return S * first, np.multiply.outer(S, S) * second

    @property
    def lossless(self) -> bool:
        return True

    @property
    def mixes(self) -> bool:
        return False

    def cost(self, modes: int) -> float:
        return 3e-10 * modes**3 if isinstance(self.overlaps, np.ndarray) else 2e-8 * modes


def _gram(value: Any) -> Array:
    name = "Distinguishability: gram"
    if isinstance(value, int | float):
        raise bs.InputError(f"{name} must be a matrix; for the one number {value:g}, write overlap= or visibility=")
    S = as_array(value, name, ndim=2, dtype=complex)
    if S.shape[0] != S.shape[1]:
        raise bs.InputError(f"{name} must be square, but has shape {S.shape}")
    if np.abs(S - S.conj().T).max() > _TOLERANCE:
        raise bs.InputError(f"{name} must be Hermitian, as overlaps ⟨φ_i|φ_j⟩ are")
    if (misses := np.abs(S.diagonal() - 1)).max() > _TOLERANCE:
        i = int(misses.argmax())
        raise bs.InputError(f"{name} must have a unit diagonal, but entry ({i}, {i}) is {S[i, i].real:g}")
    S = (S + S.conj().T) / 2
    if (least := np.linalg.eigvalsh(S)[0]) < -_TOLERANCE:
        raise bs.InputError(f"{name} must be positive semidefinite, but has the eigenvalue {least:.3g}")
    np.fill_diagonal(S, 1)
    S.setflags(write=False)
    return S


@bs.hookimpl
def bosonstat_steps() -> dict[str, Any]:
    return {"Distinguishability": Distinguishability}
