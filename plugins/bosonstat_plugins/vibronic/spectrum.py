"""The broadened spectrum, from the characteristic function of the transition's energy."""

import math
from typing import Any

import attrs
import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, Result, as_array, characteristic_function, exact, in_range, integer_form, show
from bosonstat_plugins.vibronic.lines import LINES
from bosonstat_plugins.vibronic.molecule import Molecule, as_molecule, boltzmann_factors, energy_weights, transition

_RUN_OPTIONS = ("workers", "executor", "checkpoint", "progress", "max_time")
_MOST_TIMES = 1 << 21
_WIDTHS = 1e-9, 1e9
# An allowance for rounding: this for each mode of a determinant, and a tenth of it in the place of a line.
_ROUNDING = 1e-14


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class Spectrum(Result):
    """A vibronic spectrum: `value[i]` per cm⁻¹ at `energies[i]`, in cm⁻¹ from the 0-0 line.

    Attributes:
        value: the line shape, whose area over all energies is 1. It is not clipped at 0.
        error: no value is further than this from the truth. It is a bound: nothing is drawn at random.
        evaluations: the number of times at which the characteristic function was worked out.
        converged: whether the run finished, and reached the error that was asked for.

    >>> s = bs.vibronic_spectrum(bs.Molecule([900], [900], [[1]], [2.0]), [0, 900, 1800], hwhm=50)
    >>> (s.value / s.value[0]).round(4), bool(s.error < 1e-8)
    (array([1., 2., 2.]), True)
    """

    energies: Array
    value: Array
    error: float
    hwhm: float
    temperature: float
    lineshape: str
    evaluations: int
    converged: bool

    @property
    def low(self) -> Array:
        """A sure lower bound on each value."""
        return np.nan_to_num(self.value) - self.error

    @property
    def high(self) -> Array:
        """A sure upper bound on each value."""
        return np.nan_to_num(self.value) + self.error

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.value, dtype=dtype, copy=copy)

    def table(self) -> dict[str, Any]:
        columns = {"energy": self.energies, "value": self.value, "low": self.low, "high": self.high}
        return {heading: np.ravel(column) for heading, column in columns.items()}

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draws the curve on `ax`, or on a new figure, and returns the axes. `style` goes to `ax.plot`."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        order = np.argsort(self.energies, axis=None)
        ax.plot(np.ravel(self.energies)[order], np.ravel(self.value)[order], **style)
        ax.set(xlabel="energy from the 0-0 line (cm$^{-1}$)", ylabel="intensity (per cm$^{-1}$)")
        return ax

    def __repr__(self) -> str:
        how = f"{self.lineshape} lines of HWHM {self.hwhm:g} cm⁻¹ at {self.temperature:g} K"
        if np.isnan(self.value).any():
            return f"Spectrum({self.value.size:,} energies, {how}; NOT converged)"
        top = int(np.argmax(self.value))
        peak = f"highest {self.value.flat[top]:.4g} ± {self.error:.1g} per cm⁻¹ at {self.energies.flat[top]:g} cm⁻¹"
        return f"Spectrum({self.value.size:,} energies, {how}; {peak}{'' if self.converged else '; NOT converged'})"


def vibronic_spectrum(
    molecule: Molecule,
    energies: Any,
    hwhm: float,
    temperature: float = 0,
    lineshape: str = "gaussian",
    *,
    error: float = 1e-6,
    **options: Any,
) -> Spectrum:
    """`S(E) = Σ_{n,m} p_n |⟨m|n⟩|² L(E − ω_final·m + ω_initial·n)`, with `p` the Boltzmann weights.

    `energies` and `hwhm` are in cm⁻¹, and `temperature` is in kelvin. `L` is a "gaussian" or "lorentzian" line of
    unit area, with the half width `hwhm` at half maximum. The energies need no order or even spacing, and need not
    cover the spectrum. `error` bounds every value's error, as a share of the spectrum's peak. The options `workers`,
    `executor`, `checkpoint`, `progress` and `max_time` are those of every question.

    >>> molecule = bs.Molecule([500, 1500], [450, 1400], [[0.8, 0.6], [-0.6, 0.8]], [1.0, 0.5])
    >>> s = bs.vibronic_spectrum(molecule, np.arange(-6000, 20000, 10), hwhm=60, temperature=300)
    >>> float(np.trapezoid(s.value, s.energies).round(5))
    1.0
    """
    excited = boltzmann_factors(as_molecule(molecule), temperature)
    grid = as_array(energies, "energies", ndim=(0, 1))
    if (width := float(as_array(hwhm, "hwhm", ndim=0))) <= 0:
        raise bs.InputError(f"hwhm must be positive, but is {width:g}; franck_condon gives lines without width")
    in_range(width, "hwhm", *_WIDTHS)
    if not isinstance(lineshape, str) or (shape := LINES.get(lineshape.lower())) is None:
        raise bs.InputError(f"lineshape must be {' or '.join(map(repr, LINES))}, but is {lineshape!r}")
    for name in options.keys() - _RUN_OPTIONS:
        raise bs.InputError(f"vibronic_spectrum has no option {name!r}; it takes error, {', '.join(_RUN_OPTIONS)}")

    # By Chebyshev, 3/4 of the sticks lie within two deviations of the mean, and half a line within `hwhm`.
    deviation = math.sqrt(max(bs.moments(*transition(molecule, excited)).variance, 0))
    least_peak, height = 0.375 / (4 * deviation + 2 * width), shape.height(width)
    share = float(in_range(error, "error", 1e-10, 1, ndim=0))
    # A quarter each goes to frozen modes, to sticks outside the window, to the folding, and to rounding.
    tolerance = share * least_peak / height / 4
    order = np.argsort(excited)
    frozen = order[np.cumsum(excited[order]) <= tolerance]
    neglected, excited[frozen] = float(excited[frozen].sum()), 0

    experiment, energy = transition(molecule, excited)
    integers, unit = integer_form([exact(weight) for weight in energy_weights(molecule, excited)])
    window = characteristic_function(experiment).window(integers, tolerance)
    line = shape(width, float(window.low * unit), float(window.high * unit), tolerance)
    if line.count > _MOST_TIMES:
        raise bs.UnsupportedError(
            f"hwhm: lines of {width:g} cm⁻¹ across {line.period:.3g} cm⁻¹ need {show(line.count)} evaluations, and "
            f"the limit is {show(_MOST_TIMES)}; widen them, or ask franck_condon for single lines"
        )
    # This sampler evaluates G at each time, and so adds no truncation of its own.
    waves = bs.characteristic(experiment, energy, line.times, method="exact", sampler="uniform", **options)
    rounding = _ROUNDING * (experiment.modes + (abs(line.centre) + line.period) / width / 10)
    bound = height * (neglected + window.tail * (1 + tolerance) + tolerance + rounding)
    value = line.fold(waves.value, grid.ravel()).reshape(grid.shape)
    return Spectrum(
        energies=grid,
        value=value,
        error=bound if waves.converged else math.inf,
        hwhm=width,
        temperature=float(temperature),
        lineshape=lineshape.lower(),
        evaluations=line.count + 1,
        converged=bool(waves.converged and bound <= share * max(least_peak, value.max() - bound)),
    )
