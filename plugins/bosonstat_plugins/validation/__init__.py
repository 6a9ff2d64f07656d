"""Tests of models against a real device's data."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.validation.verdict import Validation, validate

__all__ = ["Validation", "validate"]


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {name: globals()[name] for name in __all__}
