"""Loss."""

from typing import Any

import bosonstat as bs
from bosonstat_plugins.lossy.loss import Loss

__all__ = ["Loss"]


@bs.hookimpl
def bosonstat_steps() -> dict[str, Any]:
    return {"Loss": Loss}
