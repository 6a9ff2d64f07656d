"""Loss, and its embedding in a larger lossless experiment."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.lossy.embed import embed_loss
from bosonstat_plugins.lossy.loss import Loss

__all__ = ["Loss", "embed_loss"]


@bs.hookimpl
def bosonstat_steps() -> dict[str, Any]:
    return {"Loss": Loss}


@bs.hookimpl
def bosonstat_functions() -> dict[str, Any]:
    return {"embed_loss": embed_loss}
