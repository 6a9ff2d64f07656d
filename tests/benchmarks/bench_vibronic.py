"""Spectra of two real molecules, against sampling with Strawberry Fields."""

import importlib.util
import math
import time

import numpy as np

import bosonstat as bs
from benchmarks.harness import Row, duration, timed
from support.checks import DATA

HWHM = 100
Z = 1.959964
SAMPLING_SECONDS = 10


def arrays(name):
    data = np.load(DATA / "molecules" / f"{name}.npz")
    return [data[key] for key in ("w", "wp", "Ud", "delta")]


def spectrum_seconds(molecule, repeats=5, **options):
    energies = np.linspace(-2000, 10_000, 3001)
    return timed(lambda _: bs.vibronic_spectrum(bs.Molecule(*molecule), energies, HWHM, **options), repeats)


def samples_needed(molecule, spectrum):
    """The samples that put every broadened value within 1% of the peak, each at 95% confidence.

    The square of a Gaussian line is a narrower Gaussian line, so a second spectrum gives each sample's variance.
    """
    narrow = bs.vibronic_spectrum(bs.Molecule(*molecule), spectrum.energies, HWHM / math.sqrt(2))
    variance = narrow.value * math.sqrt(math.log(2) / (2 * math.pi)) / HWHM - spectrum.value**2
    return variance.max() * (Z / (0.01 * spectrum.value.max())) ** 2


def sample_seconds(molecule):
    bs.import_strawberryfields()
    from strawberryfields.apps.qchem import vibronic

    parameters = vibronic.gbs_params(*molecule, 0)
    vibronic.sample(*parameters, 2)
    start, samples = time.perf_counter(), 0
    while time.perf_counter() < start + SAMPLING_SECONDS:
        samples += len(vibronic.sample(*parameters, 50))
    return (time.perf_counter() - start) / samples


def rows():
    if not DATA.is_dir():
        yield Row("vibronic spectra", "skipped: the public data sets are not beside this checkout")
        return
    formic, blue = arrays("formic_acid"), arrays("methylene_blue")
    seconds, spectrum = spectrum_seconds(formic)
    yield Row("formic acid, 7 modes, HWHM 100 cm⁻¹", duration(seconds))
    case = "formic acid, against sampling with Strawberry Fields to ±1% of the peak"
    if importlib.util.find_spec("strawberryfields"):
        each, needed = sample_seconds(formic), samples_needed(formic, spectrum)
        ratio = each * needed / seconds
        yield Row(case, f"{ratio:,.0f}× ({needed:,.0f} samples of {duration(each)})", "1000×", ratio >= 1000)
    else:
        yield Row(case, "skipped: Strawberry Fields is not installed")
    seconds = spectrum_seconds(blue)[0]
    yield Row("methylene blue, 108 modes, HWHM 100 cm⁻¹", duration(seconds), "under 0.5 s", seconds < 0.5)
    yield Row("methylene blue, Lorentzian lines", duration(spectrum_seconds(blue, 1, lineshape="lorentzian")[0]))
    yield Row("methylene blue at 300 K", duration(spectrum_seconds(blue, 1, temperature=300)[0]))
