"""What the readers of Blackbird and XIR share.

Both take a syntax tree from the language's own grammar, and work it out here with floats and a fixed list of
functions. The libraries' own loaders are not used: they open included files, build Python functions from
expressions, and drop `inv` and `ctrl`.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat.plugin import Array, as_array, as_counts, suggestion
from bosonstat_plugins.strawberryfields import commands
from bosonstat_plugins.strawberryfields.commands import Command, Script, TimeScript
from bosonstat_plugins.strawberryfields.library import import_strawberryfields
from bosonstat_plugins.strawberryfields.operations import REFUSED, SUPPORTED, check_supported

MOST_OPERATIONS = 200_000

_CIRCULAR = [f"{name}{h}" for name in ("sin", "cos", "tan") for h in ("", "h")]
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "exp", "log", *_CIRCULAR)}
_FUNCTIONS |= {f"{prefix}{name}": getattr(np, f"arc{name}") for name in _CIRCULAR for prefix in ("a", "arc")}
_FUNCTIONS |= {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power}

_SHORTHANDS = {"Vac": "Vacuum", "Fourier": "Fouriergate", "Del": "_Delete", "New": "_New_modes"}
_SHORTHANDS |= {"MeasureX": "MeasureHomodyne", "MeasureP": "MeasureHomodyne", "MeasureHD": "MeasureHeterodyne"}

_REAL = r"\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
NUMBER = re.compile(rf"[+-]?{_REAL}(?:j|[+-]{_REAL}j)?", re.ASCII)
"""A number that both languages and `complex` read alike."""

Arguments = tuple[list[Any], dict[str, Any]]


def calculate(name: str, *values: Any) -> Any:
    """The function or the operator of this name, applied to numbers or arrays."""
    if name not in _FUNCTIONS:
        raise bs.InputError(f"there is no function {name!r}{suggestion(name, _FUNCTIONS)}")
    try:
        return _FUNCTIONS[name](*values)
    except (TypeError, ValueError):
        raise bs.InputError(f"{name} needs numbers, or arrays of one shape") from None


def is_series(name: str) -> bool:
    """Whether, in a time-domain program, an array of this name holds one value for each time bin."""
    return re.fullmatch(r"p\d+", name) is not None


class Reader(ABC):
    """One file. `options` are those of its header; `series` are its arrays of one value for each time bin."""

    def __init__(self, args: Mapping[str, Any]) -> None:
        self.options: dict[str, Any] = {}
        self.series: dict[str, Array] = {}
        self.timed = False
        self._args, self._used = args, set[str]()
        self._commands: list[Command] = []
        self._time, self._effort = 0, 0

    @abstractmethod
    def run(self) -> None:
        """Calls `emit` for each operation."""

    def script(self) -> Script | TimeScript:
        """The whole file, worked out."""
        hbar = import_strawberryfields().hbar
        if not np.array_equal(self.options.get("hbar", hbar), hbar):
            raise bs.InputError(f"it is written for hbar = {self.options['hbar']}, but sf.hbar is {hbar}; set that")
        first = self._bin(0)
        if not first:
            raise bs.InputError("it holds no operations")
        commands.check_arguments(self._args, self._used)
        width = 1 + max(max(command.modes) for command in first)
        if not self.timed:
            return Script(width, first)
        bands = as_counts(self.options.get("N", width), "N", ndim=(0, 1)).ravel().tolist()
        if sum(bands) < width or 0 in bands:
            raise bs.InputError(f"N is {bands}, but it must be positive, and cover the {width} modes that are used")
        bins = [first, *map(self._bin, range(1, self._bin_count()))]
        if len({tuple(command.modes for command in each) for each in bins}) > 1:
            raise bs.InputError("its operations must act on the same modes in every time bin")
        shift = self.options.get("shift", "default")
        whole = isinstance(shift, float) and shift.is_integer()
        return TimeScript(bands, bins, int(shift) if whole else str(shift), bool(np.any(self.options.get("crop"))))

    def _bin_count(self) -> int:
        lengths = {name: len(values) for name, values in self.series.items()}
        if "temporal_modes" in self.options:
            lengths["temporal_modes"] = int(as_counts(self.options["temporal_modes"], "temporal_modes", ndim=0))
        if len(set(lengths.values())) != 1 or 0 in lengths.values():
            listed = ", ".join(f"{name} gives {length}" for name, length in lengths.items()) or "there are none"
            raise bs.InputError(f"the arrays p0, p1, ... must give one positive number of time bins, but {listed}")
        commands.check_width(count := max(lengths.values()))
        return count

    def _bin(self, time: int) -> list[Command]:
        self._time, self._commands = time, []
        self.run()
        return self._commands

    def spend(self, effort: int = 1) -> None:
        """Counts work, so that loops and nested gates end."""
        self._effort += effort
        if self._effort > MOST_OPERATIONS:
            raise bs.UnsupportedError(f"the file expands to more than {MOST_OPERATIONS:,} operations")

    def argument(self, name: str) -> Any:
        """The value of a free parameter."""
        if name not in self._args:
            raise commands.unbound(name)
        self._used.add(name)
        return self._args[name][()]

    def variable(self, name: str, value: Any) -> Any:
        """What a variable stands for in the present time bin."""
        if not (self.timed and is_series(name) and np.ndim(value)):
            return value
        if name not in self.series:
            self.series[name] = as_array(np.ravel(value), name, ndim=1)
        return self.series[name][self._time]

    def emit(self, name: str, modes: Sequence[Any], arguments: Callable[[], Arguments], line: int, inv: bool) -> None:
        """Adds an operation. Its arguments are worked out once it is known to be supported."""
        with commands.blame(f"line {line}"):
            self.spend()
            commands.check_width(as_array(modes, "the modes", ndim=1).max() + 1)
            on = tuple(as_counts(modes, "the modes").tolist())
        label = f"line {line}: {commands.label(len(self._commands) + 1, name, on)}"
        label += f" in time bin {self._time}" if self.timed else ""
        with commands.blame(label):
            kind = _SHORTHANDS.get(name, name)
            if kind not in SUPPORTED and kind not in REFUSED:
                raise bs.InputError(f"Strawberry Fields has no such operation{suggestion(name, SUPPORTED)}")
            check_supported(kind)
            if len(set(on)) < len(on):
                raise bs.InputError("it names a mode twice")
            op = _operation(kind, *arguments())
            if op.ns and op.ns != len(on):
                raise bs.InputError(f"it acts on {op.ns} mode{'s' * (op.ns != 1)}")
        self._commands.append(Command(op, op.p, on, inv, label))


def _operation(kind: str, positional: list[Any], named: dict[str, Any]) -> Any:
    def fitted(value: Any, place: int | str) -> Any:
        if isinstance(value, str):
            return value
        if kind.startswith("Measure"):
            return np.ravel(value).tolist()
        # Every array of Blackbird's is a matrix, vectors too.
        vector = kind == "Ket" or (kind == "Gaussian" and place in (1, "r"))
        return np.ravel(value) if vector and 1 in np.shape(value) else value

    if kind == "Fouriergate" and len(positional) == 1 and np.array_equal(positional[0], np.pi / 2):
        positional = []  # The library saves the angle, but does not take it back.
    try:
        cls = getattr(import_strawberryfields().ops, kind)
        return cls(*map(fitted, positional, range(len(positional))), **{k: fitted(v, k) for k, v in named.items()})
    except (TypeError, ValueError, LookupError, AttributeError, RuntimeError, ArithmeticError) as error:
        raise bs.InputError(f"Strawberry Fields refuses its arguments: {error!s:.200}") from None
