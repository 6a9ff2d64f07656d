"""The tables [validate], [molecule] and [spectrum], which call the plugins' functions of those names."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bosonstat._cli.document import check_keys
from bosonstat._cli.job import Job
from bosonstat._cli.values import READER_KEYS, Reader, as_table, at
from bosonstat._core.errors import InputError
from bosonstat._core.registry import find
from bosonstat._io.readers import iter_samples

# The names that Strawberry Fields gives to a molecule's arrays.
_MOLECULE = {"initial_frequencies": "w", "final_frequencies": "wp", "duschinsky": "Ud", "displacement": "delta"}


def validation_of(job: Job, flags: dict[str, Any]) -> Callable[..., Any]:
    """The test of the job's model against its data, or the ranking of its rivals, waiting for the options."""
    experiment, statistic = job.experiment(), job.statistic()
    table = dict(as_table(job.get("validate", {})))
    with at(job.place("validate")):
        check_keys(table, ("samples", "counts", "edges", "rivals"))
    if flags.keys() & {"samples", "counts"}:
        table = {key: value for key, value in table.items() if key not in ("samples", "counts")}
    table |= flags
    if len(table.keys() & {"samples", "counts"}) != 1:
        raise InputError(f"give the data with either --samples or --counts, or in the table [validate] of {job.path}")
    arguments = {}
    for key, value in table.items():
        reader = Reader(Path() if key in flags else job.path.parent, job.files, statistic)
        with at(f"--{key}" if key in flags else job.place(f"validate: {key}")):
            if key == "samples" and not isinstance(value, list):
                arguments[key] = _samples(reader, value, experiment.modes)
            elif key == "rivals" and not isinstance(value, bool):
                raise InputError(f"must be true or false, but is {value!r:.60}")
            else:
                arguments[key] = (reader.path if key == "counts" and isinstance(value, str) else reader.value)(value)
    if arguments.pop("rivals", False):
        models = {"model": experiment, **find("rivals", "functions")(experiment)}
        return functools.partial(find("compare", "functions"), models, statistic, **arguments)
    return functools.partial(find("validate", "functions"), experiment, statistic, **arguments)


def _samples(reader: Reader, value: Any, modes: int) -> Any:
    """The shots, which are read in chunks when the test needs them."""
    if not isinstance(value, dict):
        return reader.path(value)
    check_keys(value, ("file", *READER_KEYS))
    options = {key: item for key, item in value.items() if key != "file"}
    return iter_samples(reader.path(value.get("file")), modes=modes, **options)


def spectrum_job(path: Path) -> Job:
    """The job in a TOML file, or the one whose molecule is this file of arrays."""
    return Job(path, {"molecule": {"file": path.name}}) if path.suffix.lower() in (".npz", ".mat") else Job.open(path)


def spectrum_of(job: Job, flags: dict[str, Any]) -> Callable[..., Any]:
    """The spectrum of the job's molecule, waiting for the options."""
    reader, table = job.reader(), dict(as_table(job.get("molecule")))
    with at(job.place("molecule")):
        check_keys(table, ("file", *_MOLECULE))
        if (file := table.pop("file", None)) is not None:
            table = {key: {"file": file, "variable": name} for key, name in _MOLECULE.items()} | table
        if isinstance(matrix := table.get("duschinsky"), dict) and "file" in matrix:
            table["duschinsky"] = {"flatten": False} | matrix
        molecule = reader.bind(find("Molecule", "functions"), table)()
    table = as_table(job.get("spectrum", {})) | flags
    with at(job.place("spectrum")):
        check_keys(table, ("energies", "hwhm", "temperature", "lineshape"))
    if missing := [name for name in ("energies", "hwhm") if name not in table]:
        raise InputError(f"give {' and '.join(f'--{name}' for name in missing)}, or a job with the table [spectrum]")
    with at(job.place("spectrum")):
        return reader.bind(find("vibronic_spectrum", "functions"), table, {"molecule": molecule})
