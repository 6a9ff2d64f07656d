"""Coarse-grained statistics of boson samplers.

Sources, steps and statistics such as `Fock`, `Loss` and `Linear` come from plugins, and are looked up on first
use. `bosonstat.plugin` holds the rest of the interface for plugin authors, and `bosonstat.testing` checks it.
"""

from contextlib import suppress as _suppress
from importlib import import_module as _import
from typing import Any

from bosonstat import plugin
from bosonstat._core.characteristic import CharacteristicFunction
from bosonstat._core.errors import BosonStatError, InputError, PluginError, PluginWarning, UnsupportedError
from bosonstat._core.experiment import Experiment
from bosonstat._core.hookspec import hookimpl
from bosonstat._core.operator import Operator
from bosonstat._core.registry import ATTRIBUTE_KINDS as _KINDS
from bosonstat._core.registry import register, unregister
from bosonstat._core.sampler import Sampler
from bosonstat._core.source import Source
from bosonstat._core.statistic import Between, Joint, LinearStatistic, Statistic
from bosonstat._core.step import Detector, Interferometer, Step, Transfer
from bosonstat._core.version import __version__
from bosonstat._engine.moments import moments
from bosonstat._engine.options import Options
from bosonstat._engine.questions import bin_probabilities, cdf, characteristic, distribution, probability
from bosonstat._engine.race import most_probable_bin
from bosonstat._results.estimate import Distribution, Estimate, Moments, MostProbableBin

__all__ = [
    "Between",
    "BosonStatError",
    "CharacteristicFunction",
    "Detector",
    "Distribution",
    "Estimate",
    "Experiment",
    "InputError",
    "Interferometer",
    "Joint",
    "LinearStatistic",
    "Moments",
    "MostProbableBin",
    "Operator",
    "Options",
    "PluginError",
    "PluginWarning",
    "Sampler",
    "Source",
    "Statistic",
    "Step",
    "Transfer",
    "UnsupportedError",
    "__version__",
    "bin_probabilities",
    "cdf",
    "characteristic",
    "distribution",
    "hookimpl",
    "iter_samples",
    "load",
    "moments",
    "most_probable_bin",
    "plugin",
    "probability",
    "read_matrix",
    "read_samples",
    "register",
    "unregister",
]

# These are imported on first use, which keeps `import bosonstat` quick.
_LATE = {"load": "bosonstat._results.storage"} | dict.fromkeys(
    ("iter_samples", "read_matrix", "read_samples"), "bosonstat._io.readers"
)


def __getattr__(name: str) -> Any:
    if name == "testing":
        return _import("bosonstat.testing")
    if name in _LATE:
        return getattr(_import(_LATE[name]), name)
    if not name.startswith("_"):
        with _suppress(InputError):
            return plugin.find(name, *_KINDS)
    hint = "" if name.startswith("_") else plugin.suggestion(name, __dir__())
    raise AttributeError(f"module 'bosonstat' has no attribute {name!r}{hint}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(entry.name for entry in plugin.entries(*_KINDS))})
