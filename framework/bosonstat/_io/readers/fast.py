"""Whole blocks of clean text at once. What is declined here is read cell by cell, to the same effect."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bosonstat._io.readers.layout import Layout

_SPELLINGS = {"*^": "e", "*I": "j", "im": "j", "i": "j", " + ": "+", " - ": "-"}


def parse_block(text: str, layout: Layout) -> NDArray[Any] | None:
    """The rows of a block, or None if they are not all clean."""
    if not text.isascii():
        return None
    delimiter = layout.delimiter
    if '"' in text:
        if delimiter == layout.decimal or not _has_plain_quotes(text, delimiter):
            return None
        text = text.replace('"', "")
    if layout.index:
        if any(mark in text for mark in ("#", "%", "//", "`", "(*")):  # A comment may pass for a label.
            return None
        rows = (row.lstrip() if delimiter == " " else row for row in text.split("\n"))
        values = [row.partition(delimiter)[2] for row in rows if row]
        if not all(map(str.strip, values)):
            return None
        text = "\n".join(values) + "\n"
    if not text.strip(f" \t\n\v\f\x1c\x1d\x1e\x1f{delimiter}"):
        return None
    digits = _single_digits(text, layout)
    return digits if digits is not None or layout.strings else _numbers(text, layout)


def _has_plain_quotes(text: str, delimiter: str) -> bool:
    """Whether each pair of quotes encloses one whole cell, so that they can be dropped."""
    parts = text.split('"')
    inside = "".join(parts[1::2])
    opened = text.startswith('"') + text.count(delimiter + '"') + text.count('\n"')
    closed = text.count('"' + delimiter) + text.count('"\n')
    return delimiter not in inside and "\n" not in inside and opened == closed == (len(parts) - 1) / 2


def _single_digits(text: str, layout: Layout) -> NDArray[np.uint8] | None:
    """Rows of equal length with one digit for each mode, viewed as a grid of bytes."""
    length = text.index("\n") + 1
    step = 1 if layout.strings else 2
    if length != step * (layout.width - 1) + 2 or len(text) % length:
        return None
    grid = np.frombuffer(text.encode("ascii"), np.uint8).reshape(-1, length)
    if (grid[:, -1] != ord("\n")).any() or (step == 2 and (grid[:, 1:-1:2] != ord(layout.delimiter)).any()):
        return None
    digits = grid[:, :-1:step] - np.uint8(ord("0"))
    return digits if digits.max() <= 9 else None


def _numbers(text: str, layout: Layout) -> NDArray[Any] | None:
    delimiter = layout.delimiter
    if layout.decimal == ",":
        if "." in text or delimiter == ",":
            return None
        text = text.replace(",", ".")
    if delimiter != " ":
        text = text.replace(delimiter + "\n", "\n")
    dtype: type = float
    if any(unit in text for unit in "ijI"):
        dtype = complex
    if dtype is complex or "^" in text:
        for spelling, plain in _SPELLINGS.items():
            text = text.replace(spelling, plain)
    if "(" in text and text.count("(") != text.count("j)"):  # NumPy would read an accountant's (5) as 5.
        return None
    try:
        values: NDArray[Any] = np.loadtxt(
            text.split("\n"), dtype, comments=None, delimiter=None if delimiter == " " else delimiter, ndmin=2
        )
    except ValueError:
        return None
    return values if values.shape[1] == layout.width else None
