"""The hooks that a plugin may implement, each marked with `@bosonstat.hookimpl`.

The hooks that supply things return a mapping from name to object. A name belongs to one plugin only.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    import click

    from bosonstat._core.characteristic import CharacteristicFunction
    from bosonstat._core.experiment import Experiment
    from bosonstat._core.sampler import Sampler
    from bosonstat._core.source import Source
    from bosonstat._core.statistic import Statistic
    from bosonstat._core.step import Step

PROJECT = "bosonstat"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def bosonstat_sources() -> "Mapping[str, Callable[..., Source]] | None":
    """Input states. Each becomes `bosonstat.<name>`, and a source type in job files."""


@hookspec
def bosonstat_steps() -> "Mapping[str, Callable[..., Step]] | None":
    """Optics, noise and detectors. Each becomes `bosonstat.<name>`, and a step type in job files."""


@hookspec
def bosonstat_statistics() -> "Mapping[str, Callable[..., Statistic]] | None":
    """Functions of the outcome. Each becomes `bosonstat.<name>`, and a statistic type in job files."""


@hookspec
def bosonstat_samplers() -> "Mapping[str, Sampler] | None":
    """`Sampler` instances. Each bids for every question, and `sampler=<name>` selects it."""


@hookspec
def bosonstat_importers() -> "Mapping[str, Callable[..., Experiment]] | None":
    """Functions that turn a foreign circuit into an `Experiment`. Each becomes `bosonstat.<name>`.

    One with an attribute `suffixes`, such as `(".xbb",)`, also reads those files for the command line.
    """


@hookspec
def bosonstat_functions() -> Mapping[str, Any] | None:
    """Any other public functions and classes. Each becomes `bosonstat.<name>`."""


@hookspec
def bosonstat_commands() -> "Mapping[str, click.Command] | None":
    """Subcommands of `bosonstat`, as Click commands. Only the command line calls this hook."""


@hookspec(firstresult=True)
def bosonstat_characteristic_function(
    experiment: "Experiment", statistic: "Statistic"
) -> "CharacteristicFunction | None":
    """The generating function of the experiment's counts, or `None` to leave it to others.

    It ignores post-selection, and need only be right at points whose `z` is 1 on every mode that the
    statistic ignores. The first result is used. Plugins are asked in the order of their names, after those
    marked `tryfirst` and before those marked `trylast`. If none answers, the source supplies it.
    """
