"""Strawberry Fields programs, and Blackbird and XIR files, as experiments."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.strawberryfields.library import import_strawberryfields

__all__ = ["import_strawberryfields"]


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {"import_strawberryfields": import_strawberryfields}
