"""A table of columns as text, HTML and CSV."""

import csv
import html
import io
import numbers
from collections.abc import Mapping
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from bosonstat._core.errors import PluginError
from bosonstat._core.numbers import Array
from bosonstat._core.statistic import Between

Table = Mapping[str, Any]

_HTML_ROWS = 30
_ITEMS = 8
_FORMULA_MARKS = ("=", "+", "-", "@")


def brief(value: Any, figures: int = 6) -> str:
    """Any value for a person to read. Long numbers are rounded, and long lists lose their middle."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer | Fraction):
        top, bottom = int(value.numerator), int(value.denominator)
        if max(abs(top), bottom) >= 10**20:
            context = Context(prec=figures, Emax=10**9, Emin=-(10**9))
            return f"{context.normalize(context.divide(top, bottom)):g}"
        return _decimal(Fraction(top, bottom)) or str(value)
    if isinstance(value, numbers.Complex):
        return f"{value:.{figures}g}"
    if isinstance(value, Between):
        return " to ".join("any" if end is None else brief(end) for end in (value.low, value.high))
    if isinstance(value, Mapping):
        return "{" + brief([f"{brief(key)}: {brief(item)}" for key, item in value.items()])[1:-1] + "}"
    if isinstance(value, list | tuple | np.ndarray):
        items = value if len(value) <= _ITEMS else [*value[:3], "…", *value[-3:]]
        inner = ", ".join(brief(item, figures) for item in items)
        return f"({inner})" if isinstance(value, tuple) else f"[{inner}]"
    return str(value)


def as_text(table: Table, rows: int | None = None, weights: Array | None = None) -> str:
    """Aligned columns. Of more than `rows` rows, it shows the weightiest, or else evenly spaced ones."""
    lines, note = _shown(table, rows, weights)
    columns = []
    for (_, values), cells in zip(table.items(), zip(*lines, strict=True), strict=True):
        align = str.ljust if len(values) and isinstance(next(iter(values)), str) else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    text = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    return "\n".join([*text, note] if note else text)


def as_html(caption: str, table: Table, weights: Array | None = None) -> str:
    """The caption above the table, for a notebook."""
    (head, *body), note = _shown(table, _HTML_ROWS, weights)

    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f'<div><p style="white-space: pre-wrap">{html.escape(caption)}</p>'
        f"<table><thead>{row(head, 'th')}</thead><tbody>{''.join(row(cells, 'td') for cells in body)}</tbody></table>"
        f"{f'<p>{note}</p>' if note else ''}</div>"
    )


def as_csv(table: Table) -> bytes:
    """Every row at full precision. A complex column becomes two."""
    columns: dict[str, list[Any]] = {}
    for heading, values in _columns(table).items():
        if values and all(isinstance(value, complex | np.complexfloating) for value in values):
            columns[f"{heading} (real)"] = [value.real for value in values]
            columns[f"{heading} (imaginary)"] = [value.imag for value in values]
        else:
            columns[heading] = values
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in [columns, *zip(*columns.values(), strict=True)])
    # Without the mark, spreadsheets read other letters than ASCII in a local code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _columns(table: Table) -> dict[str, list[Any]]:
    columns = {
        name: values.tolist() if isinstance(values, np.ndarray) else list(values) for name, values in table.items()
    }
    if len(lengths := {len(values) for values in columns.values()}) > 1:
        raise PluginError(f"a result's table() must give columns of one length, but they have {sorted(lengths)}")
    return columns


def _shown(table: Table, most: int | None, weights: Array | None) -> tuple[list[list[str]], str]:
    """The cells of the headings and the rows, and a note on the rows that are left out."""
    columns = list(_columns(table).values())
    count = len(columns[0]) if columns else 0
    rows, note = list(range(count)), ""
    if most is not None and count > most:
        if weights is None:
            step = -(-count // most)
            rows, note = rows[::step], f"One in {step:,} of {count:,} rows is shown."
        else:
            rows = sorted(np.argsort(-weights, kind="stable")[:most].tolist())
            note = f"The {most:,} likeliest of {count:,} rows are shown."
    cells = [["" if column[i] is None else brief(column[i]) for column in columns] for i in rows]
    return [list(map(str, table)), *cells], note


def _decimal(value: Fraction) -> str | None:
    """All the digits of a number, if they end."""
    places = value.denominator.bit_length() - 1
    scaled, rest = divmod(value.numerator * 10**places, value.denominator)
    if rest:
        return None
    # Decimal writes integers of any length, where str has a limit.
    sign, digits, _ = Decimal(scaled).as_tuple()
    text = f"{Decimal((sign, digits, -places)):f}"
    return text.rstrip("0") if places else text


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, int | np.integer | Fraction) and not isinstance(value, bool):
        # A spreadsheet would read 1/3 as a date.
        ratio = Fraction(int(value.numerator), int(value.denominator))
        return _decimal(ratio) or str(Context(prec=17).divide(ratio.numerator, ratio.denominator))
    text = brief(value, figures=17)
    risky = text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky else text
