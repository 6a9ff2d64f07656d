"""Numbers and notes for people."""

import textwrap
from collections.abc import Iterable
from statistics import NormalDist


def quantile(confidence: float) -> float:
    """The half-width of a normal interval, in standard errors."""
    return NormalDist().inv_cdf((1 + confidence) / 2)


def p_number(p_value: float) -> str:
    """A p-value. One that has underflowed is not shown as zero."""
    return f"{p_value:.2g}" if p_value > 1e-300 else "< 1e-300"


def p_text(p_value: float) -> str:
    """As `p_number`, with its name."""
    return f"p = {p_number(p_value)}".replace("= <", "<")


def wrapped(notes: Iterable[str]) -> list[str]:
    """Notes as indented lines."""
    return [textwrap.fill(note, 110, initial_indent="  ", subsequent_indent="    ") for note in notes]


def columns(rows: list[list[str]]) -> list[str]:
    """Rows as indented lines, with names to the left and numbers to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join(["", row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
