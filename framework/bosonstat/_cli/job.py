"""A job: an experiment or a molecule, and what to ask of it. docs/file-formats.md describes the file."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

import bosonstat as bs
from bosonstat._cli.document import check_keys, read_toml
from bosonstat._cli.values import Reader, as_table, at, typed
from bosonstat._core.errors import InputError
from bosonstat._core.experiment import Condition, Experiment, as_experiment
from bosonstat._core.registry import entries, find, suggestion
from bosonstat._core.statistic import Statistic, as_statistic
from bosonstat._engine.options import Options, Settings

VERSION = 1

_TABLES = ("source", "circuit", "statistic", "question", "options", "validate", "molecule", "spectrum")
_KEYS = ("version", "title", "steps", "given", *_TABLES)
_OPTIONS = [name for name in Options.__annotations__ if name not in ("given", "executor", "progress")]
_QUESTIONS: dict[str, Callable[..., Any]] = {
    question.__name__: question
    for question in (
        bs.probability,
        bs.cdf,
        bs.bin_probabilities,
        bs.most_probable_bin,
        bs.distribution,
        bs.moments,
        bs.characteristic,
    )
}


@attrs.frozen
class Job:
    """The tables of a job, read as they are needed. `flags` holds the tables that the command line replaces."""

    path: Path
    tables: Mapping[str, Any]
    flags: Mapping[str, Any] = attrs.Factory(dict)
    files: set[Path] = attrs.Factory(set)

    @classmethod
    def open(cls, path: Path) -> "Job":
        """The job in a TOML file, or the one that asks for the total count of a circuit file."""
        if importer_of(path) is not None:
            return cls(path, {"circuit": {"file": path.name}, "statistic": "Total"})
        if path.suffix.lower() in (".xbb", ".json", ".npy", ".npz", ".mat", ".csv"):
            raise InputError(f"{path} is not a TOML job, and {_no_importer(path)}")
        tables = read_toml(path)
        with at(path):
            version = tables.get("version")
            if type(version) is int and version > VERSION:
                raise InputError(f"the job has version {version}, and this release reads up to {VERSION}")
            check_keys(tables, _KEYS)
            if type(version) is not int or version != VERSION:
                found = "it has none" if version is None else f"its version is {version!r:.20}"
                raise InputError(
                    f"a job must begin with the line version = {VERSION}, but {found if tables else 'it is empty'}"
                )
            for name in _TABLES:
                with at(name):
                    as_table(tables.get(name, {}))
        return cls(path, tables, files={path.resolve()})

    def replacing(self, **flags: Any) -> "Job":
        """The job with these tables in place of its own. Their paths start at the working directory."""
        return attrs.evolve(self, flags={**self.flags, **{k: v for k, v in flags.items() if v is not None}})

    def reader(self, name: str = "", statistic: Statistic | None = None) -> Reader:
        """What reads the values of this table."""
        return Reader(Path() if name in self.flags else self.path.parent, self.files, statistic)

    def get(self, name: str, default: Any = None) -> Any:
        """A table, which must be there unless it has a default."""
        value = self.flags.get(name, self.tables.get(name, default))
        if value is None:
            raise InputError(f"{self.path} has no table [{name}]")
        return value

    def place(self, name: str) -> str:
        """Where a table is, for messages."""
        return f"--{name}" if name in self.flags else f"{self.path}: {name}"

    def experiment(self) -> Experiment:
        """The source or circuit, the steps, and the post-selection."""
        if "circuit" in self.tables:
            if "source" in self.tables:
                raise InputError(f"{self.path} has both [source] and [circuit]; a circuit brings its own source")
            start = self._circuit()
        else:
            table = self.get("source")
            with at(self.place("source")):
                start = self.reader().build(table, "sources")
        steps = []
        for number, step in enumerate(_listed(self.get("steps", [])), 1):
            with at(self.place(f"step {number}")):
                steps.append(self.reader().build(step, "steps"))
        with at(self.place("given")):
            given = [self._condition(as_table(table)) for table in _listed(self.get("given", []))]
        with at(self.path):
            return Experiment(start, *steps, given=given or None)

    def statistic(self) -> Statistic:
        """The statistic that the question is about."""
        table = self.get("statistic")
        with at(self.place("statistic")):
            return as_statistic(self.reader("statistic").build(table, "statistics"))

    def options(self) -> dict[str, Any]:
        """The options of the question."""
        with at(self.place("options")):
            check_keys(table := as_table(self.get("options", {})), _OPTIONS)
            reader = self.reader()
            options = {key: (reader.path if key == "checkpoint" else reader.value)(item) for key, item in table.items()}
            Settings.of(options)
            return options

    def question(self, points: Any = None) -> Callable[..., Any]:
        """The question, waiting for its options. `points` replaces the argument that follows the statistic."""
        with at(self.place("question")):
            name, table = typed(self.get("question", "distribution"))
            function = _question(name)
            parameters = inspect.signature(function).parameters
            for key in table.keys() & _OPTIONS - parameters.keys():
                raise InputError(f"{key} is an option; move it to the table [options]")
        statistic = self.statistic() if "statistic" in parameters else None
        supplied = {"experiment": self.experiment()} | ({} if statistic is None else {"statistic": statistic})
        if points is not None:
            free = [p.name for p in parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD and p.name not in supplied]
            with at("--at"):
                if not free:
                    raise InputError(f"{name} takes no values; choose another question with --question")
                supplied[free[0]] = Reader(Path(), self.files, statistic).value(points)
                table.pop(free[0], None)
        hint = " (give it with --at)" if "question" in self.flags and points is None and not table else ""
        with at(f"{self.place('question')}: {name}{hint}"):
            return self.reader("question", statistic).bind(function, table, supplied)

    def _circuit(self) -> Experiment:
        with at(self.place("circuit")):
            table = dict(as_table(self.tables["circuit"]))
            if "file" not in table:
                raise InputError("the key 'file' is missing")
            path = self.reader().path(table.pop("file"))
            if (importer := importer_of(path)) is None:
                raise InputError(_no_importer(path))
            if args := {**as_table(table.get("args", {})), **self.flags.get("args", {})}:
                table["args"] = {"table": args}
            elif "args" in table:
                del table["args"]
            first = next(iter(inspect.signature(importer).parameters))
            read = self.reader().bind(importer, table, {first: path})
        return as_experiment(read())

    def _condition(self, table: dict[str, Any]) -> Condition:
        check_keys(table, ("statistic", "value"))
        if len(table) < 2:
            raise InputError("needs the keys 'statistic' and 'value'")
        statistic = self.reader("given").build(table["statistic"], "statistics")
        return statistic, self.reader("given", statistic).value(table["value"])


def importer_of(path: Path) -> Callable[..., Any] | None:
    """The importer whose `suffixes` hold this file's."""
    claims = [e for e in entries("importers") if path.name.lower().endswith(tuple(getattr(e.value, "suffixes", ())))]
    if len(claims) > 1:
        plugins = " and ".join(repr(entry.plugin) for entry in claims)
        raise bs.PluginError(f"the plugins {plugins} both claim to read {path}; remove one")
    return claims[0].value if claims else None


def _no_importer(path: Path) -> str:
    known = [suffix for entry in entries("importers") for suffix in getattr(entry.value, "suffixes", ())]
    return f"no importer reads {path.suffix or path.name} files (they read: {', '.join(known) or 'none'})"


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _question(name: str) -> Callable[..., Any]:
    """One of the framework's questions, or a plugin's function whose first argument is `experiment`."""
    if name in _QUESTIONS:
        return _QUESTIONS[name]
    functions = [entry for entry in entries("functions") if inspect.isfunction(entry.value)]
    known = [e.name for e in functions if list(inspect.signature(e.value).parameters)[:1] == ["experiment"]]
    if name not in known:
        names = [*_QUESTIONS, *known]
        raise InputError(f"{name!r} is not among the questions{suggestion(name, names)}. Known: {', '.join(names)}")
    return find(name, "functions")
