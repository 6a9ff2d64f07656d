"""Non-linear statistics: quadratic forms, and any function of the outcome."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.quadratic.kerr import Kerr
from bosonstat_plugins.quadratic.rank_one import RankOne
from bosonstat_plugins.quadratic.statistics import Function, Quadratic

__all__ = ["Function", "Quadratic"]


@bs.hookimpl
def bosonstat_statistics() -> dict[str, Any]:
    return {"Function": Function, "Quadratic": Quadratic}


@bs.hookimpl
def bosonstat_samplers() -> dict[str, bs.Sampler]:
    return {"kerr": Kerr(), "rank-one": RankOne()}
