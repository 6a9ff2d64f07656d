"""Tests of models against a real device's data."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.validation.comparison import Comparison, compare
from bosonstat_plugins.validation.fitting import Fit, fit
from bosonstat_plugins.validation.opponents import rivals
from bosonstat_plugins.validation.verdict import Validation, validate

__all__ = ["Comparison", "Fit", "Validation", "compare", "fit", "rivals", "validate"]


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {name: globals()[name] for name in __all__}
