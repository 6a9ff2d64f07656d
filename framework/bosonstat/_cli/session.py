"""The flags that the working commands share, and the way from a bound question to its report."""

import contextlib
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from bosonstat._cli.job import Job
from bosonstat._core.errors import InputError, UnsupportedError
from bosonstat._results.display import as_csv, as_text
from bosonstat._results.result import PICTURES, Result
from bosonstat._results.storage import to_json

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(dir_okay=False, path_type=Path)
_SUFFIXES = (".json", ".csv", *PICTURES)
_CONNECT_SECONDS = 10


def flags(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which `--help` lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


ACCURACY = flags(
    click.option("--error", type=float, help="The half-width of each interval."),
    click.option("--confidence", type=float, help="The chance that an interval holds the truth."),
    click.option("--draws", type=int, help="A fixed effort, in place of an error."),
    click.option("--rigorous/--no-rigorous", default=None, help="Use a finite-sample bound."),
    click.option("--seed", "rng", type=int, help="The seed, which is rng in a job."),
    click.option("--method", type=click.Choice(["auto", "exact", "monte-carlo"]), help="The route to take."),
    click.option("--sampler", metavar="NAME", help="The sampler to use."),
)
SESSION = flags(
    click.option("--max-time", type=float, metavar="SECONDS", help="Stop then, and report what is known."),
    click.option("--workers", type=int, help="The number of threads, or -1 for one on each core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    click.option("--checkpoint", type=FILE, help="Save progress to this file, and resume from it."),
    click.option("--progress/--no-progress", default=None, help="Show a progress bar. [default: on a terminal]"),
    click.option(
        "-o", "--output", "outputs", type=FILE, multiple=True, help=f"Write a file: {', '.join(_SUFFIXES)}. Repeatable."
    ),
    click.option(
        "--format", "form", type=click.Choice(["table", "json", "csv"]), default="table", help="What to print."
    ),
    click.option("--rows", type=click.IntRange(min=0), default=60, help="The most rows to print. [default: 60]"),
)


def carry_out(
    job: Job,
    question: Callable[..., Any],
    *,
    scheduler: str | None,
    progress: bool | None,
    outputs: Sequence[Path],
    form: str,
    rows: int,
    **overrides: Any,
) -> None:
    """Asks the question with the job's options, which the flags override, and reports the answer."""
    options = job.options()
    overrides = {name: value for name, value in overrides.items() if value is not None}
    if overrides.keys() & {"error", "draws"}:
        options = {name: value for name, value in options.items() if name not in ("error", "draws")}
    options |= overrides
    if (sys.stderr.isatty() if progress is None else progress) and _takes(question, "progress"):
        options["progress"] = True
    for name in [*options, *(["executor"] if scheduler else [])]:
        if not _takes(question, name):
            raise InputError(f"this question does not take the option {name}")
    checkpoint = options.get("checkpoint")
    _check_outputs(outputs, job.files | ({checkpoint.resolve()} if checkpoint else set()))
    resume = f"Progress is saved in {checkpoint}; run the same command to go on."
    with _cluster(scheduler) as executor:
        start = time.perf_counter()
        try:
            result = _as_result(question(**options, **executor))
            table = result.table()
        except KeyboardInterrupt as interrupt:
            # A validation keeps a numbered file for each of its questions.
            if checkpoint and (checkpoint.exists() or Path(f"{checkpoint}.1").exists()):
                interrupt.add_note(resume)
            raise
        seconds = time.perf_counter() - start
    # The files come first, as a pipe may close. If one fails, the answer is still printed.
    try:
        for path in outputs:
            result.save(path)
    finally:
        if form == "table":
            parts = [job.tables.get("title"), result._caption(), rows and _excerpt(result, table, rows)]
            click.echo("\n\n".join(str(part) for part in parts if part))
        else:
            click.echo(as_csv(table) if form == "csv" else to_json(result), nl=False)
    wrote = f" Wrote {', '.join(map(str, outputs))}." if outputs else ""
    if form == "table":
        click.echo(f"\nTook {seconds:.2f} s.{wrote}")
    if not getattr(getattr(result, "probabilities", result), "converged", True):
        advice = f" {resume}" if checkpoint and "max_time" in options else ""
        click.echo(f"Warning: the run did not reach the error that was asked for.{advice}", err=True)


def _excerpt(result: Result, table: dict[str, Any], rows: int) -> str:
    text = as_text(table, rows, result._weights())
    return text + (" --rows shows more, and -o FILE.csv writes all." if len(next(iter(table.values()))) > rows else "")


def _takes(function: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(function).parameters
    return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _check_outputs(outputs: Sequence[Path], inputs: set[Path]) -> None:
    """Refuses before the work what would fail after it."""
    for path in outputs:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"--output {path} must end in one of {', '.join(_SUFFIXES)}")
        if path.resolve() in inputs:
            raise InputError(f"--output {path} would overwrite a file that the job reads")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"cannot write {path}: the folder {path.parent} is missing, or is read-only")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[dict[str, Any]]:
    if address is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise UnsupportedError("--scheduler needs Dask: pip install 'bosonstat[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from error
    with client:
        if not client.nthreads():
            click.echo(f"The scheduler at {address} has no workers yet; waiting for one.", err=True)
        yield {"executor": client}


class _Rows(Result):
    """An array, such as shots, as a table."""

    def __init__(self, array: Any) -> None:
        self._array = array.reshape(len(array), -1)

    def table(self) -> dict[str, Any]:
        return {f"mode {j}": column for j, column in enumerate(self._array.T)}

    def _stored(self) -> dict[str, Any]:
        raise UnsupportedError("an array cannot be written as JSON; write it as CSV")

    def __repr__(self) -> str:
        return f"{len(self._array):,} rows"


def _as_result(answer: Any) -> Result:
    if isinstance(answer, np.ndarray) and answer.ndim == 2:
        return _Rows(answer)
    if not isinstance(answer, Result):
        raise UnsupportedError(f"the question gives a {type(answer).__name__}, where a job needs a Result")
    return answer
