"""The commands that do a job."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from bosonstat._cli.applications import spectrum_job, spectrum_of, validation_of
from bosonstat._cli.document import read_flag
from bosonstat._cli.job import Job
from bosonstat._cli.session import ACCURACY, FILE, SESSION, carry_out, flags
from bosonstat._cli.values import at
from bosonstat._core.errors import InputError

_MODEL = flags(
    click.option("--statistic", metavar="NAME|TABLE", help="A statistic, as in Total or '{type = \"Linear\", ...}'."),
    click.option(
        "--group", "groups", metavar="MODES", multiple=True, help="Count these modes, as in 0-3,7. Repeatable."
    ),
    click.option("--weights", metavar="LIST", help="A linear statistic, as in 1,-2,1/3."),
    click.option("--given", metavar="TABLE", help="Post-select, as in '{statistic = \"Total\", value = 4}'."),
    click.option("--arg", "args", metavar="NAME=VALUE", multiple=True, help="A circuit's parameter. Repeatable."),
)


@click.command()
@click.argument("file", type=FILE)
@click.option("--question", metavar="NAME|TABLE", help="Such as distribution, probability, cdf or moments.")
@click.option("--at", "points", metavar="LIST", help="The question's values, thresholds or edges, as in 2,4,6.")
@_MODEL
@ACCURACY
@SESSION
def run(file: Path, question: str | None, points: str | None, **rest: Any) -> None:
    """Answer the question of a job, or about a circuit.

    FILE is a TOML job, or a circuit that an importer reads, such as a Blackbird script (.xbb). Flags override
    the job. For a circuit, the default is the distribution of the total count.
    """
    job = _open(file, rest).replacing(question=_flag("--question", question))
    asks = "question" in job.tables or question is not None or points is not None
    bound: Callable[..., Any]
    if not asks and "molecule" in job.tables:
        bound = spectrum_of(job, {})
    elif not asks and "validate" in job.tables:
        bound = validation_of(job, {})
    else:
        bound = job.question(_flag("--at", points))
    carry_out(job, bound, **rest)


@click.command()
@click.argument("file", type=FILE)
@click.option("--samples", type=FILE, help="A file of shots, one in each row.")
@click.option("--counts", type=FILE, help="A file of counts, indexed by the statistic's value.")
@click.option("--edges", metavar="LIST", help="Bin the statistic by these upper edges, or as in '{bins = 8}'.")
@click.option("--rivals/--no-rivals", default=None, help="Rank the model against the usual classical ones.")
@_MODEL
@ACCURACY
@SESSION
def validate(
    file: Path, samples: Path | None, counts: Path | None, edges: str | None, rivals: bool | None, **rest: Any
) -> None:
    """Test a model against measured shots or counts.

    FILE is a TOML job or a circuit. The data come from the flags, or from the job's table [validate].
    """
    job = _open(file, rest)
    given = {"samples": samples and str(samples), "counts": counts and str(counts), "edges": _flag("--edges", edges)}
    carry_out(job, validation_of(job, _present(given | {"rivals": rivals})), **rest)


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--energies",
    type=(float, float, click.IntRange(min=1)),
    metavar="FIRST LAST COUNT",
    help="Evenly spaced energies, in cm⁻¹ from the 0-0 line.",
)
@click.option("--hwhm", type=float, help="The lines' half width at half maximum, in cm⁻¹.")
@click.option("--temperature", type=float, help="In kelvin.")
@click.option("--lineshape", metavar="NAME", help="gaussian or lorentzian.")
@click.option("--error", type=float, help="The largest error, as a share of the peak.")
@SESSION
def spectrum(file: Path, energies: tuple[float, float, int] | None, **rest: Any) -> None:
    """Work out a molecule's vibronic spectrum.

    FILE is a TOML job with a table [molecule], or a .npz or .mat file with the arrays w, wp, Ud and delta.
    """
    job = spectrum_job(file)
    given = {name: rest.pop(name) for name in ("hwhm", "temperature", "lineshape")}
    given["energies"] = energies and {"linspace": list(energies)}
    carry_out(job, spectrum_of(job, _present(given)), **rest)


def _open(file: Path, rest: dict[str, Any]) -> Job:
    """The job, as the model's flags change it. It takes those flags out of `rest`."""
    statistic, groups, weights, given, args = map(rest.pop, ("statistic", "groups", "weights", "given", "args"))
    choices = [
        _flag("--statistic", statistic),
        {"type": "ModeGroups", "groups": [_modes(group) for group in groups]} if groups else None,
        None if weights is None else {"type": "Linear", "weights": _weights(weights)},
    ]
    if len(chosen := [choice for choice in choices if choice is not None]) > 1:
        raise click.UsageError("give only one of --statistic, --group and --weights")
    job = Job.open(file)
    if args and "circuit" not in job.tables:
        raise click.UsageError(f"--arg sets a circuit's parameters, and {file} has no circuit")
    return job.replacing(statistic=next(iter(chosen), None), given=_flag("--given", given), args=_arguments(args))


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _flag(name: str, text: str | None) -> Any:
    with at(name):
        return None if text is None else read_flag(text)


def _weights(text: str) -> Any:
    value = _flag("--weights", text)
    return [value] if isinstance(value, int | float) else value


def _modes(text: str) -> list[int]:
    modes: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,6})\s*(?:-\s*(\d{1,6})\s*)?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise InputError(f"--group must list modes and rising ranges, as in 0-3,7, but is {text!r:.60}")
        modes += range(int(match[1]), int(match[2] or match[1]) + 1)
    return modes


def _arguments(pairs: Sequence[str]) -> dict[str, Any]:
    arguments = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--arg must be NAME=VALUE, but is {pair!r:.60}")
        arguments[name.strip()] = _flag(f"--arg {name}", text)
    return arguments
