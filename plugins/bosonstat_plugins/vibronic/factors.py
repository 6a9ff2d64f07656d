"""Franck–Condon factors, one line at a time."""

import math
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_counts, show
from bosonstat_plugins.gaussian.state import State
from bosonstat_plugins.vibronic.molecule import Molecule, as_molecule, final_state

_MOST_TERMS, _MOST_PRECISE_TERMS = 1 << 24, 1 << 18
_AMPLITUDE_ERROR = 1e-12
_LEAST_LOG = -600


def franck_condon(molecule: Molecule, quanta: Any, *, initial: Any = None) -> Any:
    """`|⟨quanta|initial⟩|²`, the squared overlap of a final and an initial vibrational state.

    `quanta` has one count for each mode, or is a matrix with a row for each line, which gives an array.
    `initial` is the ground state by default. The factors of all `quanta` add up to 1.

    >>> molecule = bs.Molecule([1000], [1000], [[1]], [np.sqrt(2)])
    >>> round(bs.franck_condon(molecule, [2]), 6)  # Poisson, with the mean δ²/2 = 1
    0.18394
    """
    modes = as_molecule(molecule).modes
    final = as_counts(quanta, "quanta", ndim=(1, 2))
    start = np.zeros(modes, int) if initial is None else as_counts(initial, "initial")
    for name, counts in (("quanta", final), ("initial", start)):
        if counts.shape[-1] != modes:
            raise bs.InputError(f"{name} has {counts.shape[-1]} entries, but the molecule has {modes} modes")
    # Any thermal mixture that holds `start` will do: its weight is divided out. This one makes it likely.
    held = start[start > 0]
    light = final_state(molecule, start / (1.0 + start))
    K, nu, log_vacuum = State((light.cov - np.eye(len(light.cov))) / 2, light.means).husimi
    log_weight = float((held * np.log(held / (1.0 + held)) - np.log1p(held)).sum())
    factors = []
    for line in np.atleast_2d(final):
        counts = np.concatenate([line, held])
        lit = np.flatnonzero(counts)
        factors.append(_amplitude(K[np.ix_(lit, lit)], nu[lit] / 2, (log_vacuum - log_weight) / 2, counts[lit]) ** 2)
    return np.array(factors) if final.ndim == 2 else factors[0]


def _amplitude(B: Array, gamma: Array, log_norm: float, counts: Array) -> float:
    """`⟨counts| exp(log_norm + ½ a†ᵀB a† + γᵀa†) |0⟩`, with as many digits as its cancellations need."""
    terms = math.prod(int(count) + 1 for count in counts)
    _refuse_beyond(terms, _MOST_TERMS)
    roots = np.sqrt(np.arange(counts.max(initial=0) + 1))
    _refuse_beyond(len(roots), _MOST_PRECISE_TERMS)
    if log_norm > _LEAST_LOG:
        with np.errstate(over="ignore", invalid="ignore"):
            unsigned = _climb(np.abs(B), np.abs(gamma), math.exp(log_norm), counts, roots)
        if unsigned * counts.sum() * np.finfo(float).eps < _AMPLITUDE_ERROR:
            return float(_climb(B, gamma, math.exp(log_norm), counts, roots))
    import mpmath

    _refuse_beyond(terms, _MOST_PRECISE_TERMS)
    precise, root = np.frompyfunc(mpmath.mpf, 1, 1), np.frompyfunc(mpmath.sqrt, 1, 1)
    B, gamma, integers = precise(B), precise(gamma), np.arange(len(roots)).astype(object)
    unsigned = _climb(abs(B), abs(gamma), mpmath.exp(log_norm), counts, root(integers))
    with mpmath.workdps(25 + int(mpmath.log10(1 + unsigned))):
        return float(_climb(B, gamma, mpmath.exp(log_norm), counts, root(integers)))


def _climb(B: Array, gamma: Array, ground: Any, counts: Array, roots: Array) -> Any:
    """`√(n_k + 1) ψ(n + e_k) = γ_k ψ(n) + Σ_j B_kj √n_j ψ(n − e_j)`, adding one mode `k` at a time."""
    table = np.array([ground])
    for k, count in enumerate(counts):
        layers = [table]
        for n in range(count):
            step = layers[-1] * gamma[k]
            if n:
                step += layers[-2] * (B[k, k] * roots[n])
            for j in range(k):
                above, below = np.moveaxis(step, j + 1, -1), np.moveaxis(layers[-1], j + 1, -1)
                above[..., 1:] += below[..., :-1] * (roots[1 : counts[j] + 1] * B[k, j])
            layers.append(step / roots[n + 1])
        table = np.stack(layers, axis=-1)
    return table.flat[-1]


def _refuse_beyond(terms: int, most: int) -> None:
    if terms > most:
        raise bs.UnsupportedError(
            f"quanta: this factor is a loop hafnian that needs {show(terms)} terms, and the limit is {show(most)}; "
            "vibronic_spectrum sums such lines without listing them"
        )
