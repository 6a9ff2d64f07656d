"""Sources of a definite number of photons, perfect or not."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.fock.haar import haar_unitary
from bosonstat_plugins.fock.sources import Fock, ImperfectPhotons

__all__ = ["Fock", "ImperfectPhotons", "haar_unitary"]


@bs.hookimpl
def bosonstat_sources() -> dict[str, Any]:
    return {"Fock": Fock, "ImperfectPhotons": ImperfectPhotons}


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {"haar_unitary": haar_unitary}
