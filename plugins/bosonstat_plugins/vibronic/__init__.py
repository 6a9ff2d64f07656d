"""Vibronic spectra: Gaussian light whose photons are vibrational quanta, weighted by their frequencies."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.vibronic.factors import franck_condon
from bosonstat_plugins.vibronic.molecule import Molecule
from bosonstat_plugins.vibronic.spectrum import Spectrum, vibronic_spectrum

__all__ = ["Molecule", "Spectrum", "franck_condon", "vibronic_spectrum"]


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {
        "Molecule": Molecule,
        "Spectrum": Spectrum,
        "franck_condon": franck_condon,
        "vibronic_spectrum": vibronic_spectrum,
    }
