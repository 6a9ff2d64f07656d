"""A molecule's two harmonic surfaces, and the Gaussian state that a jump between them leaves."""

from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, in_range
from bosonstat_plugins.gaussian import Gaussian
from bosonstat_plugins.linear import Linear

# k/(hc) in cm⁻¹ per kelvin, from the values that define the SI.
BOLTZMANN = 1.380649e-23 / (6.62607015e-34 * 2.99792458e10)
# Rounding a large matrix to two decimals stays inside both of these.
_OVERLAP_TOLERANCE, _STRETCH_TOLERANCE = 0.05, 0.15
_NEVER_EXCITED = 1e-16


def _frequencies(value: Any, field: "attrs.Attribute[Array]") -> Array:
    frequencies = as_array(value, f"Molecule: {field.name}", ndim=1)
    if (wrong := np.flatnonzero(frequencies <= 0)).size:
        raise bs.InputError(
            f"Molecule: {field.name} must be positive, but entry {wrong[0]} is {frequencies[wrong[0]]:g}; "
            "leave out translations, rotations and imaginary modes"
        )
    return frequencies


def _duschinsky(value: Any) -> Array:
    matrix = as_array(value, "Molecule: duschinsky", ndim=2)
    if matrix.shape[0] != matrix.shape[1]:
        raise bs.InputError(f"Molecule: duschinsky must be square, but has shape {matrix.shape}")
    excess = matrix.T @ matrix - np.eye(len(matrix))
    entry, norm = np.abs(excess).max(), np.abs(np.linalg.eigvalsh(excess)).max()
    if entry > _OVERLAP_TOLERANCE or norm > _STRETCH_TOLERANCE:
        raise bs.InputError(
            f"Molecule: duschinsky must be orthogonal but for rounding, but UᵀU − I has an entry of size {entry:.3g} "
            f"and the norm {norm:.3g}; it relates mass-weighted normal coordinates, not dimensionless ones"
        )
    return matrix


def _displacement(value: Any) -> Array:
    return as_array(value, "Molecule: displacement", ndim=1)


_FREQUENCIES = attrs.Converter(_frequencies, takes_field=True)


@attrs.frozen(eq=False, repr=False)
class Molecule:
    """The normal modes of two electronic states, related by `q_final = duschinsky @ q_initial + d`.

    Frequencies are in cm⁻¹. `displacement` is the dimensionless `δ = √(ω_final/ħ) d`, so a mode's Huang–Rhys
    factor is `δ²/2`. A Duschinsky matrix that is orthogonal but for rounding is used as it is given.

    With `J = diag(√ω_final) duschinsky diag(1/√ω_initial)`, the transition is the Gaussian unitary
    `x → Jx + √2 δ`, `p → J⁻ᵀp` (ħ = 2).

    >>> molecule = bs.Molecule([1000], [1000], [[1]], [1.0])
    >>> round(bs.moments(*molecule.transition()).mean, 6)  # the reorganisation energy, ω δ²/2
    500.0
    """

    initial_frequencies: Array = attrs.field(converter=_FREQUENCIES)  # type: ignore[misc]
    final_frequencies: Array = attrs.field(converter=_FREQUENCIES)  # type: ignore[misc]
    duschinsky: Array = attrs.field(converter=_duschinsky)
    displacement: Array = attrs.field(converter=_displacement)

    def __attrs_post_init__(self) -> None:
        for name in ("final_frequencies", "duschinsky", "displacement"):
            if len(array := getattr(self, name)) != self.modes:
                raise bs.InputError(
                    f"Molecule: {name} has shape {array.shape}, but initial_frequencies has {self.modes} modes"
                )

    @property
    def modes(self) -> int:
        """The number of normal modes."""
        return len(self.initial_frequencies)

    def transition(self, temperature: float = 0) -> tuple[bs.Experiment, bs.Statistic]:
        """The experiment that counts quanta, and the statistic that is the energy in cm⁻¹ from the 0-0 line.

        The first `modes` modes count the final quanta. At a `temperature` in kelvin above 0, each initial mode
        that can be excited adds one more, in order, which counts its quanta and has the weight `−ω_initial`.

        >>> experiment, energy = bs.Molecule([200], [180], [[1]], [1.0]).transition(temperature=300)
        >>> energy([2, 1])
        160
        """
        return transition(self, boltzmann_factors(self, temperature))

    def __repr__(self) -> str:
        return f"Molecule({self.modes} modes)"


def as_molecule(value: Any) -> Molecule:
    """The argument, if it is a `Molecule`."""
    if not isinstance(value, Molecule):
        raise bs.InputError(f"molecule must be a Molecule, but is {value!r:.60}")
    return value


def boltzmann_factors(molecule: Molecule, temperature: Any) -> Array:
    """`exp(−ω/kT)` for each initial mode: the probability that it is excited."""
    energy = BOLTZMANN * float(in_range(temperature, "temperature (in kelvin)", 0, ndim=0))
    with np.errstate(divide="ignore", over="ignore"):
        factors = np.exp(-molecule.initial_frequencies / energy)
    if factors.max() > 1 - 1e-6:
        raise bs.UnsupportedError(f"temperature: at {temperature:g} K a mode holds over a million quanta")
    return np.where(factors > _NEVER_EXCITED, factors, 0)


def final_state(molecule: Molecule, excited: Array) -> Gaussian:
    """The state after the jump, where initial mode `j` held `n` quanta with probability `∝ excited[j]^n`.

    Each mode with `excited > 0` starts as half of a two-mode squeezed vacuum, whose other half records `n`.
    """
    m, warm = molecule.modes, np.flatnonzero(excited)
    size, twins = m + len(warm), m + np.arange(len(warm))
    cosh = np.eye(size)
    cosh[warm, warm] = cosh[twins, twins] = 1 / np.sqrt(1 - excited[warm])
    sinh = np.zeros((size, size))
    sinh[warm, twins] = sinh[twins, warm] = np.sqrt(excited[warm] / (1 - excited[warm]))
    J = np.eye(size)
    J[:m, :m] = molecule.duschinsky * np.sqrt(np.outer(molecule.final_frequencies, 1 / molecule.initial_frequencies))
    x, p = J @ (cosh + sinh), np.linalg.solve(J.T, cosh - sinh)
    cov, means = np.zeros((2 * size, 2 * size)), np.zeros(2 * size)
    cov[:size, :size], cov[size:, size:], means[:m] = x @ x.T, p @ p.T, np.sqrt(2) * molecule.displacement
    return Gaussian(cov, means)


def energy_weights(molecule: Molecule, excited: Array) -> Array:
    """The energy that a quantum in each mode of `final_state` adds."""
    return np.concatenate([molecule.final_frequencies, -molecule.initial_frequencies[excited > 0]])


def transition(molecule: Molecule, excited: Array) -> tuple[bs.Experiment, bs.Statistic]:
    """`final_state` as an experiment, and its energy as a statistic."""
    return bs.Experiment(final_state(molecule, excited)), Linear(energy_weights(molecule, excited))
