"""Blackbird (`.xbb`) files."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import antlr4  # type: ignore[import-untyped]
import numpy as np
from blackbird.blackbirdLexer import blackbirdLexer as Lexer
from blackbird.blackbirdParser import blackbirdParser as Parser

import bosonstat as bs
from bosonstat.plugin import Array, as_array, as_counts
from bosonstat_plugins.strawberryfields.commands import blame, feed_forward
from bosonstat_plugins.strawberryfields.reader import MOST_OPERATIONS, NUMBER, Arguments, Reader, calculate

_CODE = re.compile(r'(?:[^"#]+|"[^"]*"?)*')
_OPENS_BLOCK = re.compile(r"for |\w+ array ")


class _Mistake(Exception):
    """A syntax error: the line of the tidied text, and the token."""


class _Strict(antlr4.error.ErrorListener.ErrorListener):  # type: ignore[misc]
    """Stands in for Blackbird's listener, which fails with a `KeyError` on most mistakes."""

    def syntaxError(self, recognizer: Any, token: Any, line: int, *rest: Any) -> None:
        raise _Mistake(line, token.text)


def _parser(text: str) -> Any:
    parser = Parser(antlr4.CommonTokenStream(Lexer(antlr4.InputStream(text))))
    parser.removeErrorListeners()
    parser.addErrorListener(_Strict())
    return parser


def _spaced(code: str) -> str:
    """The lexer takes `0,1` for one token, and four spaces for a tab, and no rule allows either."""
    return " ".join(code.replace(",", ", ").split())


class Blackbird(Reader):
    """Variables, arrays, loops, templates and time-domain programs, with the meaning that Blackbird gives them."""

    def __init__(self, text: str, args: Mapping[str, Any]) -> None:
        super().__init__(args)
        self._variables: dict[str, Any] = {}
        self._plain_rows: dict[int, Array] = {}
        self._lines: list[int] = []
        self._quoted = False
        tidy = self._tidied(text)
        try:
            tree = _parser("\n".join(tidy) + "\n").start()
        except _Mistake as mistake:
            at, token = min(mistake.args[0], len(tidy)), mistake.args[1]
            cause = {"\n": "the line ends too early", "<EOF>": "the file ends too early"}.get(token)
            hint = "; a file starts with the lines `name <name>` and `version 1.0`" if at <= 2 else ""
            raise bs.InputError(f"line {self._lines[at - 1]}: {cause or f'unexpected {token!r:.40}'}{hint}") from None
        self._program = tree.program()
        self._header(tree.metadatablock())

    def _tidied(self, text: str) -> list[str]:
        """The lines that hold code. Rows of plain numbers are read here, as the parser is slow on large matrices."""
        tidy: list[str] = []
        opener, margin = "", 0
        for number, line in enumerate(text.expandtabs(4).split("\n"), 1):
            if not (code := _spaced(match[0] if (match := _CODE.match(line)) else "")):
                continue
            indent, cells = len(line) - len(line.lstrip()), code.split(", ")
            if not opener or indent <= margin:
                opener, margin = match[0] if (match := _OPENS_BLOCK.match(code)) else "", indent
            elif "array" in opener and all(map(NUMBER.fullmatch, cells)):
                self._plain_rows[number], code = np.array([complex(cell) for cell in cells]), "\t0"
            else:
                code = f"\t{code}"
            if any(code.count(left) != code.count(right) for left, right in ("()", "[]")):
                raise bs.InputError(f"line {number}: its brackets do not match")
            tidy.append(code)
            self._lines.append(number)
        if not tidy:
            raise bs.InputError("it holds no operations")
        return tidy

    def _line(self, node: Any) -> int:
        return self._lines[node.start.line - 1]

    def _header(self, header: Any) -> None:
        for include in header.include():
            raise bs.UnsupportedError(
                f"line {self._line(include)}: it includes {include.STR().getText()}, and no other file is opened; "
                "write those operations out, or load the file with Strawberry Fields and pass the Program"
            )
        for part in filter(None, [header.target(), header.declaretype()]):
            with blame(f"line {self._line(part)}"):
                self.options |= self._arguments(part.arguments())[1]
        if kind := header.declaretype():
            if (name := kind.programtype().getText()) != "tdm":
                raise bs.UnsupportedError(f"line {self._line(kind)}: the only known type is tdm, but this is {name}")
            self.timed = True

    def run(self) -> None:
        self._variables = {}
        for node in self._program.getChildren():
            if isinstance(node, Parser.StatementContext):
                self._statement(node)
            elif isinstance(node, Parser.ForloopContext):
                self._loop(node)
            elif isinstance(node, Parser.ArrayvarContext):
                self._declare(node, self._array(node))
            elif isinstance(node, Parser.ExpressionvarContext):
                with blame(f"line {self._line(node)}"):
                    value = self._value(node)
                self._declare(node, value)

    def _declare(self, node: Any, value: Any) -> None:
        name = (node.NAME() if isinstance(node, Parser.ForloopContext) else node.name()).getText()
        kind = node.vartype().getText()
        with blame(f"line {self._line(node)}"):
            if re.fullmatch(r"q\d+", name):
                raise bs.InputError(f"the name {name} is kept for a measured value")
            if name in self.series and self._variables.get(name) is not None:
                raise bs.InputError(f"{name} is declared again after it was used")
            if kind in ("int", "float", "complex"):
                value = as_array(value, name, ndim=(0, 1, 2), dtype=complex if kind == "complex" else float)[()]
            if kind == "int" and np.any(value % 1):
                raise bs.InputError(f"{name} is declared int, but is not whole")
        self._variables[name] = value

    def _array(self, node: Any) -> Array:
        rows: list[Any] = []
        for row in node.arrayval().arrayrow() if node.arrayval() else ():
            with blame(f"line {(line := self._line(row))}"):
                plain = self._plain_rows.get(line)
                rows.append([self._number(cell) for cell in row.expression()] if plain is None else plain)
                if len(rows[-1]) != len(rows[0]):
                    raise bs.InputError(f"the row has {len(rows[-1])} entries, but the first has {len(rows[0])}")
        with blame(f"line {self._line(node)}"):
            if node.parameter():
                rows = [[self.argument(node.parameter().NAME().getText())]]
            if not rows:
                raise bs.InputError("the array has no rows; they follow on lines of their own, indented")
            whole = len(rows) == len(rows[0]) == 1
            array = as_array(np.atleast_2d(rows[0][0]) if whole else rows, "the array", ndim=2, dtype=complex)
            if node.shape() and (shape := tuple(map(int, node.shape().getText().split(",")))) != array.shape:
                raise bs.InputError(f"the array is declared with shape {shape}, but has shape {array.shape}")
        return array

    def _loop(self, node: Any) -> None:
        with blame(f"line {self._line(node)}"):
            if node.rangeval():
                bounds = [float(bound) for bound in node.rangeval().getText().split(":")]
                if 0 in bounds[2:] or max(bounds) > MOST_OPERATIONS:
                    raise bs.InputError(f"a range needs a step other than 0, and no number above {MOST_OPERATIONS:,}")
                values = list(np.arange(*bounds))
            else:
                values = [self._value(value) for value in node.vallist().val()]
            self.spend(len(values))
        for value in values:
            self._declare(node, value)
            for statement in node.statement():
                self._statement(statement)
        self._variables.pop(node.NAME().getText(), None)

    def _statement(self, node: Any) -> None:
        name, line = (node.operation() or node.measure()).getText(), self._line(node)
        with blame(f"line {line}"):
            modes = [self._number(mode) for mode in node.arrayrow().expression()]
        self.emit(name, modes, partial(self._arguments, node.arguments()), line, inv=False)

    def _arguments(self, node: Any) -> Arguments:
        if node is None:
            return [], {}
        named = {}
        for keyword in node.kwarg():
            if (name := keyword.NAME().getText()) in named:
                raise bs.InputError(f"{name} is given twice")
            listed = keyword.vallist().val() if keyword.vallist() else []
            named[name] = self._value(keyword.val()) if keyword.val() else [self._value(value) for value in listed]
        return [self._value(value) for value in node.val()], named

    def _value(self, node: Any) -> Any:
        if node.expression():
            return self._number(node.expression())
        text = node.nonnumeric().getText()
        if node.nonnumeric().BOOL():
            return text == "True"
        return self._saved_expression(text[1:-1]) if "{" in text else text[1:-1]

    def _saved_expression(self, text: str) -> Any:
        """`sf.save` writes an expression in free parameters as a string, in which `-a**b` is `-(a**b)`."""
        parser, self._quoted = _parser(_spaced(text)), True
        try:
            node = parser.expression()
            if parser.getCurrentToken().type != antlr4.Token.EOF:
                raise _Mistake
            return self._number(node)
        except _Mistake:
            raise bs.InputError(f"{text!r:.60} is not an expression that Blackbird can hold") from None
        finally:
            self._quoted = False

    def _number(self, node: Any) -> Any:
        if isinstance(node, Parser.NumberLabelContext):
            text = node.getText()
            return np.pi if text == "pi" else complex(text) if node.number().COMPLEX() else float(text)
        if isinstance(node, Parser.ParameterLabelContext):
            name = node.parameter().NAME().getText()
            return self._named(name) if self._quoted and name in self._variables else self.argument(name)
        if isinstance(node, Parser.VariableLabelContext):
            if node.REGREF():
                raise feed_forward(node.getText()[1:])
            return self._named(node.getText())
        if isinstance(node, Parser.ArrayIdxLabelContext):
            return self._entry(node.NAME().getText(), self._number(node.expression()))
        if isinstance(node, Parser.FunctionLabelContext):
            return calculate(node.function().getText(), self._number(node.expression()))
        if isinstance(node, Parser.BracketsLabelContext):
            return self._number(node.expression())
        if isinstance(node, Parser.SignLabelContext):
            return calculate(node.getChild(0).getText(), 0.0, self._number(node.expression()))
        (left, right), operator = node.expression(), node.getChild(1).getText()
        if self._quoted and operator == "**" and isinstance(left, Parser.SignLabelContext):
            power = calculate("**", self._number(left.expression()), self._number(right))
            return calculate(left.getChild(0).getText(), 0.0, power)
        return calculate(operator, self._number(left), self._number(right))

    def _declared(self, name: str) -> Any:
        if name not in self._variables:
            raise bs.InputError(f"{name!r} is not defined; a free parameter is written {{{name}}}")
        return self._variables[name]

    def _named(self, name: str) -> Any:
        return self.variable(name, self._declared(name))

    def _entry(self, name: str, index: Any) -> Any:
        entries = np.ravel(self._declared(name))
        place = as_array(index, "an index", ndim=0)
        if not -len(entries) <= place < len(entries):
            raise bs.InputError(f"{name} has {len(entries)} entries, so none has the index {place:g}")
        return entries[as_counts(place % len(entries), "an index", ndim=0)]
