"""From the values of a job to Python's: numbers, files, short forms of lists, and registered things."""

import contextlib
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bosonstat._cli.document import check_keys, read_text
from bosonstat._cli.numbers import read_number
from bosonstat._core.checks import as_array, as_counts
from bosonstat._core.errors import BosonStatError, InputError
from bosonstat._core.numbers import Array, Exact, exact
from bosonstat._core.registry import find
from bosonstat._core.statistic import Between, Statistic
from bosonstat._io.readers import read_matrix

MAX_ENTRIES = 10**7
READER_KEYS = ("variable", "delimiter", "decimal", "encoding", "header", "index")

_NESTED = ("sources", "steps", "statistics", "functions")
_DATA_FILE = re.compile(r".+\.(csv|tsv|txt|dat|npy|npz|mat|gz)", re.IGNORECASE)
# The key that marks each form, and the others that it takes.
_FORMS = {
    "file": ("imag", "transpose", "scale", "flatten", "exact", *READER_KEYS),
    "repeat": ("times",),
    "range": (),
    "linspace": (),
    "between": (),
    "bins": ("edge",),
    "path": (),
    "text": (),
    "table": (),
}


@contextlib.contextmanager
def at(place: object) -> Iterator[None]:
    """Puts the place in the job ahead of any refusal from within."""
    try:
        yield
    except BosonStatError as error:
        raise type(error)(f"{place}: {error}") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{place}: {error}") from error


def as_table(value: Any) -> dict[str, Any]:
    """A table. A bare name is short for a table with only that `type`."""
    if isinstance(value, str):
        return {"type": value}
    if not isinstance(value, dict):
        raise InputError(f"must be a table of keys, but is {value!r:.60}")
    return value


def typed(value: Any) -> tuple[str, dict[str, Any]]:
    """The `type` of a table, and its other keys."""
    rest = dict(as_table(value))
    if not isinstance(name := rest.pop("type", None), str):
        raise InputError('needs a name in the key type, as in type = "Fock"; `bosonstat plugins` lists the names')
    return name, rest


@attrs.frozen
class Reader:
    """Reads values. Paths start at `folder`, and each is noted in `files`. `bins` are those of `statistic`."""

    folder: Path
    files: set[Path]
    statistic: Statistic | None = None

    def path(self, name: Any) -> Path:
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of a file must be text, but is {name!r:.60}")
        path = self.folder / Path(name).expanduser()
        if "\\" in name and not path.exists():
            path = self.folder / name.replace("\\", "/")
        self.files.add(path.resolve())
        return path

    def build(self, value: Any, *kinds: str) -> Any:
        """The registered source, step, statistic or function's value that a table names."""
        name, table = typed(value)
        maker = find(name, *kinds)
        with at(name):
            if "rng" in inspect.signature(maker).parameters and table.get("rng") is None:
                self.bind(maker, table)
                raise InputError("needs a seed in the key rng, so that the job means the same at every run")
            return self.bind(maker, table)()

    def bind(
        self, function: Callable[..., Any], table: Mapping[str, Any], supplied: Mapping[str, Any] | None = None
    ) -> Callable[..., Any]:
        """`function` with the table's keys as its arguments, beside the `supplied` ones. It takes more by name."""
        parameters = inspect.signature(function).parameters.values()
        named = {p.name: p for p in parameters if p.kind is not p.VAR_KEYWORD}
        # Where the experiment is supplied, further keywords are options, which have a table of their own.
        if len(named) == len(parameters) or supplied:
            check_keys(table, [name for name in named if name not in (supplied or ())])
        arguments = dict(supplied or {})
        for key, value in table.items():
            with at(key):
                arguments[key] = self.value(value)
        positional = []
        ordered = any(p.kind in (p.POSITIONAL_ONLY, p.VAR_POSITIONAL) for p in parameters)
        for name, p in named.items():
            if name not in arguments and p.default is p.empty:
                raise InputError(f"the key {name!r} is missing")
            if p.kind is p.VAR_POSITIONAL:
                positional += list(arguments.pop(name))
            elif ordered and p.kind is not p.KEYWORD_ONLY:
                positional.append(arguments.pop(name, p.default))
        return functools.partial(function, *positional, **arguments)

    def value(self, value: Any) -> Any:
        """What any value of a job stands for."""
        match value:
            case bool() | int() | float() | Path():
                return value
            case str() if _DATA_FILE.fullmatch(value):
                return self._file({"file": value})
            case str():
                return value if (number := read_number(value)) is None else number
            case list():
                return [self.value(item) for item in value]
            case {"type": _}:
                return self.build(value, *_NESTED)
            case dict():
                form = next((key for key in value if key in _FORMS), None)
                check_keys(value, [form, *_FORMS[form]] if form else ["type", *_FORMS])
                if form is None:
                    raise InputError("the table is empty")
                return self._form(form, value)
        raise InputError(f"{value} is a date or a time, which jobs have no use for")

    def _form(self, form: str, table: dict[str, Any]) -> Any:
        match form, table[form]:
            case "file", _:
                return self._file(table)
            case "path", name:
                return self.path(name)
            case "text", str(text):
                return text
            case "table", dict(items):
                return {key: self.value(item) for key, item in items.items()}
            case "repeat", items:
                return _repeat(self.value(items), table.get("times"))
            case "range", [*ends] if 1 <= len(ends) <= 3 and all(type(end) is int for end in ends):
                return list(_limited(range(*ends)))
            case "linspace", [first, last, int(count)]:
                low, high = as_array(self.value([first, last]), "linspace", ndim=1).tolist()
                return np.linspace(low, high, len(_limited(range(count))))
            case "between", [_, _] as ends:
                return Between(*(None if end in (-math.inf, math.inf) else end for end in self.value(ends)))
            case "bins", int(count):
                return self._edges(count, table.get("edge"))
        wanted = {
            "range": "[start, stop] or [start, stop, step], in whole numbers",
            "linspace": "[first, last, count]",
            "between": "[low, high]",
            "bins": "a whole number",
        }
        raise InputError(f"{form} must be {wanted.get(form, f'a {form}')}, but is {table[form]!r:.60}")

    def _edges(self, count: int, edge: Any) -> Any:
        if not callable(edges := getattr(self.statistic, "edges", None)):
            raise InputError("bins needs a statistic that has edges of its own, such as Lexicographic; list the edges")
        if edge is not None and (type(edge) is not int or edge not in range(count)):
            raise InputError(f"edge must be a whole number from 0 to {count - 1}, but is {edge!r}")
        every = edges(len(_limited(range(count))))
        return every if edge is None else every[edge]

    def _file(self, table: dict[str, Any]) -> Any:
        path, options = self.path(table["file"]), {key: table[key] for key in READER_KEYS if key in table}
        for key in ("transpose", "flatten", "exact"):
            if not isinstance(table.get(key, False), bool):
                raise InputError(f"{key} must be true or false, but is {table[key]!r:.60}")
        if table.get("exact"):
            check_keys(table, ("file", "exact"))
            return _exact_list(path)
        matrix = read_matrix(path, self.path(table["imag"]) if "imag" in table else None, **options)
        if np.abs(matrix).max() >= 2**53:
            raise InputError(f"{path} holds numbers that floats round; read a list of them with exact = true")
        if "scale" in table:
            matrix = matrix * np.real_if_close(as_array(self.value(table["scale"]), "scale", ndim=0, dtype=complex), 0)
        if table.get("flatten", True) and 1 in matrix.shape:
            return matrix.ravel()
        return matrix.T if table.get("transpose") else matrix


def _limited(entries: range) -> range:
    if entries[MAX_ENTRIES:]:
        raise InputError(f"the list is longer than the limit of {MAX_ENTRIES:,} entries")
    return entries


def _repeat(items: Any, times: Any) -> list[Any]:
    if times is None:
        raise InputError("repeat needs the key 'times'")
    counts = as_counts(times, "times", ndim=(0, 1)).tolist()
    items = list(items) if isinstance(items, list | np.ndarray) else [items]
    if isinstance(counts, int):
        _limited(range(len(items) * counts))
        return items * counts
    if len(counts) != len(items):
        raise InputError(f"times has {len(counts)} entries, but repeat has {len(items)}")
    _limited(range(sum(counts)))
    return [item for item, count in zip(items, counts, strict=True) for _ in range(count)]


def _exact_list(path: Path) -> list[Exact]:
    """The integers of a .npy file, or the one number on each line of a text file."""
    if path.suffix.lower() == ".npy":
        read_matrix(path)  # It refuses a file that is damaged, too large or pickled.
        stored: Array = np.load(path, allow_pickle=False)
        return [exact(number, str(path)) for number in stored.ravel()]
    numbers = []
    for line, text in enumerate(read_text(path).split("\n"), 1):
        if cell := text.partition("#")[0].strip().strip('"'):
            with at(f"{path}, line {line}"):
                number = read_number(cell)
                numbers.append(exact(cell if number is None else number, "each line"))
    return numbers
