"""`bosonstat new-plugin`, which writes a working plugin package to start from."""

from typing import Any

import bosonstat as bs


@bs.hookimpl
def bosonstat_commands() -> dict[str, Any]:
    from bosonstat_plugins.scaffold.command import new_plugin

    return {"new-plugin": new_plugin}
