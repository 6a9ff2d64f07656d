"""Gaussian light: squeezed, coherent, thermal, or any covariance."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.gaussian.sources import Coherent, Gaussian, Squeezed, Thermal

__all__ = ["Coherent", "Gaussian", "Squeezed", "Thermal"]


@bs.hookimpl
def bosonstat_sources() -> dict[str, Any]:
    return {"Gaussian": Gaussian, "Squeezed": Squeezed, "Coherent": Coherent, "Thermal": Thermal}
