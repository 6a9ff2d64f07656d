"""Random test matrices, and the Fock-basis sums that plugins are compared with."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from bosonstat._core.checks import as_array, as_counts, in_range
from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Experiment
from bosonstat._core.numbers import Array
from bosonstat._core.registry import find

Occupation = tuple[int, ...]
Table = dict[Occupation, Any]

_MOST_MISSING = 1e-3


def built_in(name: str, *arguments: Any) -> Any:
    """An instance of a registered source, step or statistic."""
    return find(name, "sources", "steps", "statistics")(*arguments)


def unitary(modes: int, rng: np.random.Generator) -> Array:
    return np.linalg.qr(rng.normal(size=(modes, modes)) + 1j * rng.normal(size=(modes, modes)))[0]


def detector_points(modes: int, rng: np.random.Generator) -> dict[str, Array]:
    """Points `z`, by what they ask."""

    def phases(spread: float) -> Array:
        return np.exp(1j * rng.uniform(-spread, spread, modes))

    return {
        "no detector read": np.ones(modes, complex),
        "small phases": phases(0.3),
        "large phases": phases(np.pi),
        "a phase on one detector": np.where(np.arange(modes) == modes - 1, np.exp(2j), 1),
        "lossy detectors": phases(1.5) * rng.uniform(0.5, 1, modes),
        "vacuum in every detector": np.zeros(modes, complex),
    }


def contractions(modes: int, rng: np.random.Generator) -> dict[str, Array]:
    """Complex matrices `V` with no symmetry, and the two special ones."""
    matrices = {}
    for name, z in detector_points(modes, rng).items():
        U = unitary(modes, rng)
        matrices[name if (z == z[0].real).all() else f"{name} behind an interferometer"] = pulled(z, U)
    return matrices | {"a general contraction": 0.95 * unitary(modes, rng) * rng.uniform(0.7, 1, modes)}


def pulled(z: Array, T: Array) -> Array:
    """`I + T†(diag(z) − I)T`, for one point or a batch."""
    return np.eye(T.shape[1]) + (T.conj().T * (z[..., None, :] - 1)) @ T


def table_of(value: Any, modes: int | None = None) -> Table:
    """The argument `fock`, or a part of it, with checked keys."""
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"fock must be a mapping whose keys are tuples of counts, but holds {value!r:.60}")
    table = {tuple(as_counts(key, "each key of fock").tolist()): entry for key, entry in value.items()}
    for key in table:
        if modes not in (None, len(key)):
            raise InputError(f"fock has the key {key}, but there are {modes} modes")
    return table


def probabilities_of(value: Any, modes: int) -> tuple[Table, float]:
    """A distribution that was given as `fock`, and the probability that it leaves out."""
    table = table_of(value, modes)
    return table, _missing(in_range(list(table.values()), "the probabilities in fock", 0, 1, ndim=1).sum())


def mixture_of(value: Any, modes: int) -> tuple[list[tuple[float, Table]], float]:
    """A state that was given as `fock`, and the most by which its truncation can change a trace."""
    parts = value if isinstance(value, list | tuple) else [(1, value)]
    if not all(isinstance(part, list | tuple) and len(part) == 2 for part in parts):
        raise InputError("fock must be {occupation: amplitude}, or a list of (probability, such a mapping)")
    mixture = [(float(in_range(p, "each probability in fock", 0, 1, ndim=0)), table_of(ket, modes)) for p, ket in parts]
    kets = [as_array(list(ket.values()), "the amplitudes in fock", ndim=1, dtype=complex) for _, ket in mixture]
    missing = _missing(sum(p * np.vdot(ket, ket).real for (p, _), ket in zip(mixture, kets, strict=True)))
    return mixture, missing + 2 * math.sqrt(missing)


def _missing(total: float) -> float:
    if abs(1 - total) > _MOST_MISSING:
        raise InputError(f"fock must be normalised to within {_MOST_MISSING:g}, but its total is {total:.6g}")
    return abs(1 - total) if abs(1 - total) > 1e-14 else 0.0


def transformed(ket: Table, T: Array) -> Table:
    """`Γ(T)|ket⟩`, by `a†_j → Σ_i T[i, j] a†_i`, one photon at a time. `T` may carry a batch in a last axis."""
    total: Table = defaultdict(complex)
    for occupation, amplitude in ket.items():
        state: Table = {(0,) * len(T): amplitude / math.sqrt(math.prod(map(math.factorial, occupation)))}
        for j in np.repeat(np.arange(len(occupation)), occupation):
            raised: Table = defaultdict(complex)
            for counts, c in state.items():
                for i, count in enumerate(counts):
                    raised[(*counts[:i], count + 1, *counts[i + 1 :])] += c * T[i, j] * math.sqrt(count + 1)
            state = raised
        for counts, c in state.items():
            total[counts] += c
    return total


def trace(mixture: list[tuple[float, Table]], matrices: Array) -> Array:
    """`tr[ρ Γ(V)]` for each matrix."""
    total = np.zeros(len(matrices), complex)
    for p, ket in mixture:
        moved = transformed(ket, np.moveaxis(matrices, 0, -1))
        total += p * sum(np.conj(amplitude) * moved[occupation] for occupation, amplitude in ket.items())
    return total


def generating(distribution: Table, z: Array) -> Array:
    """`E[∏ z_j^{s_j}]` for each row of `z`."""
    return (z[:, None, :] ** np.array(list(distribution))).prod(axis=2) @ np.array(list(distribution.values()), float)


def few_photons(modes: int, transmission: float, rng: np.random.Generator) -> tuple[Experiment, Table]:
    """Two or three photons in a random interferometer, and the distribution of their outcomes."""
    occupation = [2, 1][:modes] if modes <= 8 else [1, 1]
    U, inputs = unitary(modes, rng), len(occupation)
    dilation = np.vstack([transmission**0.5 * U[:, :inputs], (1 - transmission) ** 0.5 * np.eye(inputs)])
    distribution: Table = defaultdict(float)
    for counts, amplitude in transformed({tuple(occupation): 1}, dilation).items():
        if amplitude != 0:
            distribution[counts[:modes]] += abs(amplitude) ** 2
    source = built_in("Fock", occupation + [0] * (modes - inputs))
    return Experiment(source, U, *[built_in("Loss", transmission)] * (transmission < 1)), distribution


def pushed(distribution: Table, statistic: Any) -> dict[tuple[Any, ...], float]:
    """The distribution of a statistic's value, as a tuple."""
    values: dict[tuple[Any, ...], float] = defaultdict(float)
    rows = np.reshape(statistic.evaluate(np.array(list(distribution))), (len(distribution), -1)).tolist()
    for row, p in zip(rows, distribution.values(), strict=True):
        values[tuple(row)] += p
    return values
