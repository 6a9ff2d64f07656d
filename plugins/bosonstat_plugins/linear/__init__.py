"""Linear statistics: weighted sums of the counts."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.linear.lexicographic import Lexicographic
from bosonstat_plugins.linear.statistics import Linear, ModeGroups, Total

__all__ = ["Lexicographic", "Linear", "ModeGroups", "Total"]


@bs.hookimpl
def bosonstat_statistics() -> dict[str, Any]:
    return {"Linear": Linear, "Lexicographic": Lexicographic, "Total": Total, "ModeGroups": ModeGroups}
