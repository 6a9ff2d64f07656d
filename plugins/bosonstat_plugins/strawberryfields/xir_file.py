"""XIR (`.xir`) files."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, partial
from importlib import resources
from typing import Any

import attrs
import lark
import numpy as np

import bosonstat as bs
from bosonstat_plugins.strawberryfields.commands import blame, check_width
from bosonstat_plugins.strawberryfields.reader import NUMBER, Arguments, Reader, calculate

_LONG_ROW = re.compile(r"\[([-+0-9 .,ej()]{200,})\]")
_OPERATORS = {"add": "+", "sub": "-", "prod": "*", "div": "/"}

# XIR has no strings, so the options of operations are bare words; `sf.save` writes truth values as Python does.
_MESHES = ["rectangular", "rectangular_phase_end", "rectangular_symmetric", "rectangular_compact"]
_MESHES += ["triangular", "triangular_compact", "sun_compact"]
_WORDS: dict[str, Any] = {"pi": np.pi, "True": True, "False": False, **{w: w for w in ("real", "complex", *_MESHES)}}


@cache
def _parser() -> Any:
    grammar = resources.files("xir").joinpath("xir.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, start="program", parser="lalr", maybe_placeholders=True, propagate_positions=True)


def _text(node: Any) -> str:
    return str(node.children[0])


def _is(node: Any, *kinds: str) -> bool:
    return isinstance(node, lark.Tree) and node.data in kinds


@attrs.frozen
class _Scope:
    """The inside of the defined `gates`: the values of the parameters, and the mode of each wire."""

    gates: tuple[str, ...] = ()
    values: Mapping[str, Any] = attrs.field(factory=dict)
    modes: Mapping[str, int] | None = None


class Xir(Reader):
    """Options, constants, defined gates, `inv` and time-domain programs. Any other name is a free parameter."""

    def __init__(self, text: str, args: Mapping[str, Any]) -> None:
        super().__init__(args)
        self._constants: dict[str, Any] = {}
        try:
            *includes, circuit = _parser().parse(_LONG_ROW.sub(self._set_aside, text)).children
        except lark.exceptions.UnexpectedInput as error:
            token: Any = getattr(error, "token", None) or getattr(error, "char", "")
            cause = f"unexpected {str(token)!r:.40}" if token else "the file ends too early; is a ; missing?"
            raise bs.InputError(f"line {error.line}: {cause}") from None
        for include in includes:
            path = _text(next(include.find_data("path")))
            raise bs.UnsupportedError(
                f"line {include.meta.line}: it uses {path}, and no other file is opened; define those gates here"
            )
        self._gates: dict[str, Any] = {}
        self._statements = [node for node in circuit.children if _is(node, "application_stmt")]
        for node in circuit.children:
            if _is(node, "gate_def"):
                with blame(f"line {node.meta.line}"):
                    _define(self._gates, _text(node.children[0]), node)
            for entry in node.children if _is(node, "script_options", "constants") else ():
                with blame(f"line {entry.meta.line}"):
                    self._setting(node.data, *entry.children)
        if (kind := str(self.options.get("_type_", ""))) not in ("", "tdm"):
            raise bs.UnsupportedError(f"the only known _type_ is tdm, but this is {kind}")
        self.timed = bool(kind)
        if self.timed and "N" not in self.options:
            raise bs.InputError("a time-domain program needs the option N, its number of concurrent modes")

    def _set_aside(self, row: re.Match[str]) -> str:
        """Makes a constant of a long row of plain numbers, as the parser is slow on large matrices."""
        cells = [cell[1:-1] if cell[:1] + cell[-1:] == "()" else cell for cell in map(str.strip, row[1].split(","))]
        if all(map(str.isdigit, cells)) or not all(map(NUMBER.fullmatch, cells)):
            return row[0]
        values = np.array([complex(cell) for cell in cells])
        self._constants[name := f"_long_row_{len(self._constants)}"] = values if "j" in row[1] else values.real
        return f" {name} "

    def _setting(self, block: str, key: Any, value: Any) -> None:
        name = _text(key)
        if block == "constants":
            _define(self._constants, name, self._value(value, _Scope()))
        elif name == "_type_" or (name == "shift" and _is(value, "var")):
            _define(self.options, name, _text(value.children[0]) if _is(value, "var") else self._value(value, _Scope()))
        elif name in ("N", "crop", "shift", "hbar"):
            _define(self.options, name, self._value(value, _Scope()))

    def run(self) -> None:
        self._apply(self._statements, _Scope(), inverse=False)

    def _apply(self, statements: Sequence[Any], scope: _Scope, inverse: bool) -> None:
        for node in statements[::-1] if inverse else statements:
            line, parts = node.meta.line, node.children
            name = _text(next(part for part in parts if _is(part, "name")))
            given = next((part for part in parts if _is(part, "params_list", "params_dict")), None)
            arguments = partial(self._arguments, given, scope)
            inverted = inverse ^ (parts.count("inv") % 2 == 1)
            with blame(f"line {line}"):
                modes = [_mode(wire, scope) for wire in _wires(parts[-1])]
                if "ctrl" in parts:
                    raise bs.UnsupportedError(f"ctrl {name} on modes {modes}: controlled gates are not supported")
                inner = self._enter(name, modes, arguments(), scope) if name in self._gates else None
            if inner is None:
                self.emit(name, modes, arguments, line, inverted)
            else:
                self._apply(self._gates[name].children[3:], inner, inverted)

    def _enter(self, name: str, modes: list[int], arguments: Arguments, scope: _Scope) -> _Scope:
        self.spend()
        if name in scope.gates:
            raise bs.InputError(f"the gate {name} is defined by itself")
        _, declared, listed, *body = self._gates[name].children
        if not all(_is(parameter, "var") for parameter in (declared.children if declared else ())):
            raise bs.InputError(f"the parameters of the gate {name} must be names")
        names = [_text(parameter.children[0]) for parameter in declared.children] if declared else []
        if listed:
            wires = _wires(listed)
        else:
            used = [int(wire) for statement in body for wire in _wires(statement.children[-1]) if wire.isdigit()]
            wires = [str(wire) for wire in range(max(used, default=0) + 1)]
        positional, named = arguments
        values = named or dict(zip(names, positional, strict=False))
        if values.keys() != set(names) or len(positional) > len(names):
            raise bs.InputError(f"the gate {name} takes the parameters ({', '.join(names)})")
        if not len(set(modes)) == len(modes) == len(set(wires)) == len(wires):
            raise bs.InputError(f"the gate {name} acts on {len(wires)} different modes, but is given {modes}")
        return _Scope((*scope.gates, name), values, dict(zip(wires, modes, strict=True)))

    def _arguments(self, node: Any, scope: _Scope) -> Arguments:
        if not _is(node, "params_dict"):
            return [self._value(value, scope) for value in (node.children if node else ())], {}
        named: dict[str, Any] = {}
        for key, value in (entry.children for entry in node.children):
            _define(named, _text(key), self._value(value, scope))
        return [], named

    def _value(self, node: Any, scope: _Scope) -> Any:
        if isinstance(node, lark.Token):
            return np.pi
        kind, parts = node.data, node.children
        if kind in ("int_", "float_"):
            return float(parts[0])
        if kind == "bool_":
            return parts[0] == "true"
        if kind == "name":
            return self._named(str(parts[0]), scope)
        if kind in ("math_op", "neg") and len(parts) == 2:
            values = [calculate(_text(parts[0]), self._value(parts[1], scope))]
        else:
            values = [self._value(part, scope) for part in parts]
        if kind in _OPERATORS:
            return calculate(_OPERATORS[kind], *values)
        if kind == "array":
            if len({np.shape(value) for value in values}) > 1:
                raise bs.InputError("the rows of an array must have the same length")
            return np.array(values)
        return calculate("*", {"neg": -1.0, "imag_": 1j}[kind], *values) if kind in ("neg", "imag_") else values[0]

    def _named(self, name: str, scope: _Scope) -> Any:
        if name in scope.values:
            return scope.values[name]
        if name in self._constants:
            return self.variable(name, self._constants[name])
        return _WORDS[name] if name in _WORDS else self.argument(name)


def _define(known: dict[str, Any], name: str, value: Any) -> None:
    if name in known:
        raise bs.InputError(f"{name} is given twice")
    known[name] = value


def _wires(node: Any) -> list[str]:
    wires = []
    for wire in node.children:
        if _is(wire, "name"):
            wires.append(_text(wire))
            continue
        check_width(max(map(float, wire.children)))
        numbers = [int(float(number)) for number in wire.children]
        wires += [str(number) for number in (range(*numbers) if _is(wire, "range_") else numbers)]
    return wires


def _mode(wire: str, scope: _Scope) -> int:
    if scope.modes is None and wire.isdigit():
        return int(wire)
    if scope.modes is None:
        raise bs.InputError(f"outside a gate's definition a wire must be a number, but one is {wire!r}")
    if wire not in scope.modes:
        raise bs.InputError(f"the gate {scope.gates[-1]} has no wire {wire}")
    return scope.modes[wire]
