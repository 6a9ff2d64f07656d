"""Whole outcomes, shot by shot: `sample`, and the sampler that answers any question by counting shots."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.direct.sampler import Direct
from bosonstat_plugins.direct.shots import sample

__all__ = ["sample"]


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {"sample": sample}


@bs.hookimpl
def bosonstat_samplers() -> dict[str, bs.Sampler]:
    return {"direct": Direct()}
