"""NOON states, as a bosonstat plugin."""

import attrs
import bosonstat as bs
import numpy as np


@attrs.frozen
class NOON(bs.Source):
    """`(|n, 0⟩ + e^{iφ}|0, n⟩)/√2` on the modes (0, 1), and a copy on each of (2, 3), (4, 5) and so on."""

    n: int = attrs.field(validator=[attrs.validators.instance_of((int, np.integer)), attrs.validators.ge(2)])
    phase: float = attrs.field(default=0.0, converter=float)
    copies: int = attrs.field(default=1, validator=attrs.validators.ge(1))

    @property
    def modes(self):
        return 2 * self.copies

    @property
    def photons(self):
        return self.n * self.copies, self.n * self.copies

    @property
    def exact(self):
        return self.copies == 1

    def expectation(self, V):
        # ⟨n_i|Γ(V)|n_j⟩ = V_ij^n, where |n_j⟩ has all n photons in mode j.
        c = np.array([1, np.exp(1j * self.phase)])
        return V.dense() ** self.n @ c @ c.conj() / 2

    def draw(self, V, rng):
        # In the ket, each copy takes one arm at random. Averaging over the phases of x keeps the terms with n
        # photons from each copy. No draw exceeds 1 for n ≥ 2, as |Vx| ≤ |x|.
        c = np.array([1, np.exp(1j * self.phase)])
        arms = np.eye(2)[rng.integers(2, size=(V.size, self.copies))]
        x = arms * np.exp(2j * np.pi * rng.random(arms.shape))
        y = V.apply(x.reshape(V.shape)).reshape(x.shape)
        return ((y**self.n @ c.conj()) * (x.conj() ** self.n @ c)).prod(axis=1)


@bs.hookimpl
def bosonstat_sources():
    return {"NOON": NOON}
