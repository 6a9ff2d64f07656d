"""A non-Gaussian state of one mode, behind Gaussian gates on that mode alone."""

import attrs
import numpy as np
import scipy

import bosonstat as bs
from bosonstat.plugin import Array
from bosonstat_plugins.fock import Fock
from bosonstat_plugins.product import Cat, Ket, SqueezedFock
from bosonstat_plugins.strawberryfields.actions import Channel, bogoliubov

_ROUNDING = 1e-14
_NEGLIGIBLE = 1e-12
_CUTOFFS = (64, 128, 256, 512, 1024)


@attrs.frozen(eq=False)
class Dressed:
    """`source` is `bare` behind the unitary `means → S means + d`."""

    bare: bs.Source
    source: bs.Source
    S: Array = attrs.field(factory=lambda: np.eye(2))
    d: Array = attrs.field(factory=lambda: np.zeros(2))

    def then(self, gate: Channel) -> "Dressed":
        """The state behind one more gate."""
        S, d = gate.X @ self.S, gate.X @ self.d + gate.d
        # The unitary is D(α) S(r e^{iφ}) R(θ), for which u = e^{iθ} cosh r and v = −e^{i(φ−θ)} sinh r.
        u, v = (complex(part[0, 0]) for part in bogoliubov(S))
        theta = float(np.angle(u))
        z = np.arcsinh(abs(v)) * np.exp(1j * np.angle(-u * v)) if abs(v) > _ROUNDING else 0
        alpha = complex(*d) / 2 if np.abs(d).max() > _ROUNDING else 0
        return Dressed(self.bare, _behind(self.bare, theta, z, alpha), S, d)


def _behind(state: bs.Source, theta: float, z: complex, alpha: complex) -> bs.Source:
    if isinstance(state, Fock) and not alpha:
        return SqueezedFock(int(state.occupation[0]), abs(z), float(np.angle(z))) if z else state
    if isinstance(state, Cat) and not (alpha or z):
        return Cat(state.alpha * np.exp(1j * theta), state.parity)
    if isinstance(state, Ket) and not (alpha or z):
        return Ket(state.coefficients * np.exp(1j * theta * np.arange(len(state.coefficients))))
    for cutoff in _CUTOFFS:
        if (ket := _in_fock_basis(state, theta, z, alpha, cutoff)) is not None:
            return Ket(ket)
    raise bs.UnsupportedError(f"it spreads a non-Gaussian state beyond {_CUTOFFS[-1] * 3 // 4} photons")


def _in_fock_basis(state: bs.Source, theta: float, z: complex, alpha: complex, cutoff: int) -> Array | None:
    """`D(α) S(z) R(θ)|state⟩`, or `None` if at any stage it reaches the last quarter of so many Fock states."""
    k, safe = np.arange(cutoff), cutoff * 3 // 4
    if isinstance(state, Cat):
        if abs(state.alpha) ** 2 > safe:
            return None
        logs = k * np.log(state.alpha) - scipy.special.gammaln(k + 1) / 2 - abs(state.alpha) ** 2 / 2
        ket = np.exp(logs) * (1 + np.exp(1j * np.pi * state.parity) * (-1) ** k)
    elif (most := state.photons[1] or 0) >= safe:
        return None
    else:
        ket = np.pad(state.coefficients, (0, cutoff - most - 1)) if isinstance(state, Ket) else 1.0 * (k == most)
    if abs(alpha) ** 2 > safe:
        return None
    a = scipy.sparse.diags_array(np.sqrt(k[1:]), offsets=1, format="csr")
    stages = [ket * np.exp(1j * theta * k) / np.linalg.norm(ket)]
    for half in (np.conj(z) / 2 * (a @ a), -np.conj(alpha) * a):
        # The generator is anti-Hermitian, so its exponential comes from real eigenvalues.
        angles, vectors = np.linalg.eigh(1j * (half - half.conj().T).toarray())
        stages.append(vectors @ (np.exp(-1j * angles) * (vectors.conj().T @ stages[-1])))
    if np.abs(stages)[:, safe:].max() > _NEGLIGIBLE:
        return None
    return np.where(np.abs(stages[-1]) > _NEGLIGIBLE, stages[-1], 0)
