"""What an operation does to the light. Quadratures are in xxpp order with ħ = 2."""

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array

_ROUNDING = 1e-14


@attrs.frozen(eq=False)
class Channel:
    """`means → X means + d` and `N → X N Xᵀ + added`, where `N = cov − I`."""

    X: Array
    added: Array
    d: Array
    unitary: bool = False


@attrs.frozen(eq=False)
class Passive:
    """The contraction `T[out, in]`. What it loses is replaced by thermal light of `heat` photons."""

    T: Array
    heat: float = 0.0
    unitary: bool = False

    @property
    def noise(self) -> Array:
        """The added `⟨a†_j a_i⟩`, indexed `[i, j]`."""
        return self.heat * (np.eye(len(self.T)) - self.T @ self.T.conj().T)

    def channel(self) -> Channel:
        """The same, on quadratures."""
        return Channel(on_quadratures(self.T), 2 * on_quadratures(self.noise), np.zeros(2 * len(self.T)), self.unitary)


@attrs.frozen(eq=False)
class Prepare:
    """Puts `state` in place of what the modes held."""

    state: bs.Source


@attrs.frozen
class Measure:
    """A detector on one mode."""

    threshold: bool = False
    select: int | None = None
    dark_counts: float = 0.0


class Discard:
    """Takes the modes out of the register."""


Action = Channel | Passive | Prepare | Measure | Discard


def on_quadratures(T: Array) -> Array:
    """The real matrix of `a → T a`."""
    return np.block([[T.real, -T.imag], [T.imag, T.real]])


def bogoliubov(S: Array) -> tuple[Array, Array]:
    """`u` and `v` such that the real matrix `S` is `a → u a + v a†`."""
    (xx, xp), (px, pp) = (np.hsplit(half, 2) for half in np.vsplit(S, 2))
    return (xx + pp + 1j * (px - xp)) / 2, (xx - pp + 1j * (px + xp)) / 2


def gate(S: Array, d: Array | None = None) -> Channel | Passive:
    """The unitary `means → S means + d`. It is passive if it neither squeezes nor displaces."""
    d = np.zeros(len(S)) if d is None else d
    u, v = bogoliubov(S)
    if np.abs(v).max() < _ROUNDING and not d.any():
        return Passive(u, unitary=True)
    return Channel(S, S @ S.T - np.eye(len(S)), d, unitary=True)


def inverse(action: Action) -> Channel | Passive:
    """The action that undoes a unitary one."""
    if isinstance(action, Passive) and action.unitary:
        return Passive(action.T.conj().T, unitary=True)
    if isinstance(action, Channel) and action.unitary:
        omega = on_quadratures(1j * np.eye(len(action.X) // 2))
        S = omega @ action.X.T @ omega.T
        return gate(S, -S @ action.d)
    raise bs.InputError("only a unitary gate has an inverse")
