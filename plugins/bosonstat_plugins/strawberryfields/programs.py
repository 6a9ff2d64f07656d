"""A `Program` or `TDMProgram` as commands. Nothing here binds, compiles, unrolls or locks it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

import bosonstat as bs
from bosonstat.plugin import as_array
from bosonstat_plugins.strawberryfields import commands
from bosonstat_plugins.strawberryfields.commands import Command, Script, TimeScript
from bosonstat_plugins.strawberryfields.library import import_strawberryfields
from bosonstat_plugins.strawberryfields.operations import kind_of


def read(program: Any, args: Mapping[str, Any]) -> Script | TimeScript:
    """The script of `program`. A parameter takes its value from `args`, else the one bound to it, else its default."""
    timed = isinstance(program, import_strawberryfields().TDMProgram)
    if timed and not program.timebins:
        raise bs.InputError("the TDMProgram has no time bins; fill it in `with program.context(...)` first")
    series = program.parameters if timed else {}
    commands.check_arguments(args, program.free_params.keys() - series.keys())
    own = {name: free.default if free.val is None else free.val for name, free in program.free_params.items()}
    values = {**own, **args}
    if not timed:
        return Script(len(program.reg_refs), _commands(program.circuit, values, ""))
    # The library's own unrolling forgets `.H`, `select` and `dark_counts`.
    circuit = program.rolled_circuit if program.is_unrolled else program.circuit
    bins = [
        _commands(circuit, values | {name: entries[t] for name, entries in series.items()}, f" in time bin {t}")
        for t in range(program.timebins)
    ]
    return TimeScript(list(program.N), bins, program.shift, bool(program.run_options.get("crop")))


def _commands(circuit: list[Any], values: Mapping[str, Any], when: str) -> list[Command]:
    found = []
    for position, entry in enumerate(circuit, 1):
        op, modes = entry.op, tuple(register.ind for register in entry.reg)
        label = commands.label(position, type(op).__name__, modes) + when
        with commands.blame(label):
            if op.measurement_deps:
                raise commands.feed_forward(min(register.ind for register in op.measurement_deps))
            kind_of(op)
            parameters = [_evaluated(parameter, values) for parameter in op.p]
        found.append(Command(op, parameters, modes, getattr(op, "dagger", False), label))
    return found


def _evaluated(parameter: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(parameter, np.ndarray) and parameter.dtype == object:
        return np.array([_evaluated(entry, values) for entry in parameter])
    if isinstance(parameter, sympy.Symbol):
        if (value := values.get(parameter.name)) is None:
            raise commands.unbound(parameter.name)
        return value
    if not isinstance(parameter, sympy.Basic):
        return parameter
    numbers = {}
    for symbol in sorted(parameter.free_symbols, key=lambda symbol: symbol.name):
        number = complex(as_array(_evaluated(symbol, values), repr(symbol.name), ndim=0, dtype=complex))
        numbers[symbol] = sympy.Float(number.real) + sympy.I * sympy.Float(number.imag)
    try:
        return np.real_if_close(complex(parameter.xreplace(numbers)))
    except (TypeError, ValueError, ArithmeticError):
        raise bs.InputError(f"{parameter} has no value for these arguments") from None
