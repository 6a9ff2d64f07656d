"""Where the numbers of a text are: below which titles and headers, and beside which index column.

A row or a column is left out only on evidence. Where both readings are likely, a refusal names the option.
"""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from bosonstat._io.readers import cells
from bosonstat._io.readers.dialect import find_decimal, find_delimiter
from bosonstat._io.readers.request import Request, plural, quoted

_INDEX_NAME = re.compile(r"|unnamed: 0|index|idx|id|row|no\.?|(?:shot|sample)(?:[ _]?(?:id|no\.?|number))?", re.I)
_INTEGER = re.compile(r"[-+]?\d+")

_LONG_RUN = 8
"""Counting up from 0 or 1 for this long does not happen by chance."""


class Row(NamedTuple):
    line: int
    cells: list[str]


@attrs.frozen(kw_only=True)
class Layout:
    """How to read the rows from line `start` on. With `strings`, a row has a digit for each mode."""

    start: int
    delimiter: str
    decimal: str
    index: bool
    width: int
    strings: bool


def find_layout(request: Request, head: Sequence[tuple[int, str]]) -> Layout:
    """Judge the layout from the first rows that are not blank, each with its line."""
    skipped = sum(line <= (request.header or 0) for line, _ in head)
    if skipped == len(head):
        below = f" below line {request.header}" if request.header else ""
        raise request.error(f"the file is empty: it holds no numbers{below}")
    delimiter = find_delimiter(request, head[skipped:])
    rows = [Row(line, cells.split(row, delimiter) or [""]) for line, row in head]
    first = _count_headings(request, rows, delimiter) if request.header is None else skipped
    named = first > 0 and len(rows[first - 1].cells) == len(rows[first].cells) < _LONG_RUN
    if request.header is None and _is_numbered_header(request, rows[first], rows[first + 1 :], named):
        first += 1
    names, data = rows[first - 1].cells if first else None, rows[first:]
    columns = _usual_width(data)
    if names and len(names) > columns and delimiter != " " and head[first][1].count(delimiter) == len(names) - 1:
        raise request.error(f"column {columns + 1}, {quoted(names[columns])}, is empty", data[0].line)
    index = _has_index(request, names, data) if request.index is None else bool(request.index)
    if index and columns == 1:
        raise request.error("there is nothing beside the index column; pass index=False", data[0].line)
    data = [Row(line, row[index:]) for line, row in data]
    length = _string_length(request, data) if request.shots else None
    width = length or columns - index
    if request.modes not in (None, width) and all(len(row.cells) != request.modes for row in data):
        hint = "; if the first is an index, pass index=True" if width - 1 == request.modes and not index else ""
        raise request.error(
            f"the shot has {plural(width, 'value')}, but there are {plural(request.modes, 'mode')}{hint}",
            data[0].line,
        )
    return Layout(
        start=data[0].line,
        delimiter=delimiter,
        decimal=find_decimal(request, delimiter, data),
        index=index,
        width=request.modes or width,
        strings=length is not None,
    )


def _usual_width(rows: Sequence[Row]) -> int:
    return collections.Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _counts_up(labels: Sequence[str]) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..."""
    if any(re.match(r"0\d", label) for label in labels):  # click strings
        return False
    return any(all(cells.number(label, ".") == i for i, label in enumerate(labels, start)) for start in (0, 1))


def _has_row_names(rows: Sequence[Row]) -> bool:
    """Whether the rows each have a name of their own before their numbers."""
    names = {row.cells[0] for row in rows}
    return len(names) == len(rows) > 1 and all(
        len(row) > 1 and cells.is_word(row[0]) and cells.is_number(row[1]) for _, row in rows
    )


def _count_headings(request: Request, rows: Sequence[Row], delimiter: str) -> int:
    """The number of titles, notes and rows of names at the top. A damaged row of data is none of them."""
    named = int(request.index or _has_row_names(rows[-2:]))
    numeric = (i for i, (_, row) in enumerate(rows) if row[named:] and all(map(cells.is_number, row[named:])))
    plain = (i for i, (_, row) in enumerate(rows) if all(map(cells.is_number, row)))
    end = next(plain, None) if not named else next(numeric, None)
    if named and end is not None:  # A note such as "Modes,4" looks like a named row, but for its width.
        width = _usual_width(rows[end:])
        while end < len(rows) - 1 and len(rows[end].cells) != width and cells.is_word(rows[end].cells[0]):
            end = next(numeric, len(rows) - 1)
    end = len(rows) if end is None else end
    width = _usual_width(rows[end:] or rows[-1:])
    wordy = [i for i in range(end) if all(cells.is_word(cell) for cell in rows[i].cells if cell)]
    for i, (_, row) in enumerate(rows[:end]):
        above_names = wordy and i <= wordy[-1] and cells.is_word(row[0])
        if not (i in wordy or above_names or _is_note(row, width, delimiter)):
            return i
    if end == len(rows):
        line, row = rows[-1]
        raise request.error(
            f"found no row of numbers, only text such as {quoted(delimiter.join(row))}; "
            "if there are numbers, say how they are written with delimiter=, decimal= or encoding=",
            line,
        )
    return end


def _is_note(row: Sequence[str], width: int, delimiter: str) -> bool:
    """Whether a row that mixes words and numbers is a title or a note, such as "Run 5" or "Modes: 16"."""
    words = sum(map(cells.is_word, row))
    if cells.is_word(row[0]) and row[0].endswith((":", "=")):
        return True
    if len(row) == width:
        return delimiter == " " and 2 * words > len(row)
    return 2 * words >= len(row) or (len(row) == 1 and any(map(str.isalpha, row[0])))


def _is_numbered_header(request: Request, top: Row, below: Sequence[Row], named: bool) -> bool:
    """Whether the first row numbers the columns, as pandas does. If `named`, they have names above it."""
    labels = top.cells
    if not below:
        return False
    width = _usual_width(below)
    side = [row.cells[0] for row in below]
    if not any(side):  # an empty first column
        return False
    if len(labels) == width > 1 and _counts_up(labels[1:]) and (request.index or not cells.is_number(labels[0])):
        if cells.is_missing(labels[0]):
            return False
        if labels[0] and _has_row_names([top, *below]) and not _INDEX_NAME.fullmatch(labels[0]):
            return width > _LONG_RUN
        from_zero = cells.number(labels[1], ".") == 0
        evident = (from_zero and width > 3 and not labels[0]) or width > _LONG_RUN or _has_row_names(below)
        return evident or (_counts_up(side) and (from_zero or len(side) > 1)) or bool(request.index and not labels[0])
    if named or not _counts_up(labels) or not all(map(_INTEGER.fullmatch, labels)):
        return False
    if len(labels) == width - 1:  # Aligned with spaces, the corner above the index leaves no cell.
        return width > 2 and len(side) > 1 and _counts_up(side)
    if len(labels) != width:
        return False
    verdict = _heads_shots(labels, below) if request.shots else _heads_matrix(labels, below)
    if verdict is None:
        raise request.error(
            f"{quoted(', '.join(labels))} may be data or the numbers of the columns; "
            f"pass header={top.line - 1} if it is data or header={top.line} if it is not",
            top.line,
        )
    return verdict


def _heads_shots(labels: Sequence[str], below: Sequence[Row]) -> bool | None:
    """Whether a first row that counts up is a header above shots. None if there is no telling."""
    values = {cell for row in below for cell in row.cells}
    if len(labels) == 1:
        return labels == ["0"] and all(len(cell) > 1 for cell in values) and any(c[:1] == "0" for c in values)
    if len(labels) >= _LONG_RUN or (labels[0] == "0" and all("." in cell for cell in values)):
        return True
    if len(labels) == 2:  # One of the commonest shots of two modes.
        return False
    if labels[0] == "1":
        return None if len(below) >= 20 and labels[-1] not in values else False
    return True if len(below) >= 20 and values <= {"0", "1"} else None


def _heads_matrix(labels: Sequence[str], below: Sequence[Row]) -> bool | None:
    """Whether a first row that counts up is a header above a matrix. None if there is no telling."""
    values = (cell for row in below for cell in row.cells if cells.is_number(cell))
    integers = [_INTEGER.fullmatch(cell) is not None for cell in values]
    from_zero, square_with, square_without = (
        labels[0] == "0",
        len(below) + 1 == len(labels),
        len(below) == len(labels),
    )
    if len(labels) == 1:
        return None if from_zero and integers and not any(integers) else False
    if all(integers):
        return None if from_zero and not square_with else False
    if square_with and len(labels) < _LONG_RUN:
        return None if from_zero and not any(integers) else False
    return True if square_without or len(labels) >= _LONG_RUN or (from_zero and not any(integers)) else None


def _has_index(request: Request, names: Sequence[str] | None, data: Sequence[Row]) -> bool:
    """Whether the first column labels the rows."""
    width, side = _usual_width(data), [row.cells[0] for row in data]
    if width == 1:
        return False
    if not any(side) or _has_row_names(data):
        return True
    distinct = len(set(side)) == len(side)
    counts_up = _counts_up(side)
    if names and len(names) == width:
        # A row of units or of group names may have an empty corner too, so the column must look the part.
        if _INDEX_NAME.fullmatch(names[0]) and (counts_up or all(map(_INTEGER.fullmatch, side))):
            if counts_up or _counts_up(names[1:]) or (distinct and request.modes != width and all(names[1:])):
                return True
        elif _counts_up(names):
            return False
        elif _counts_up(names[1:]) and (counts_up or not names[0]):
            return True
    if names and len(names) == width - 1 and counts_up and (_counts_up(names) or (len(side) > 2 and width > 2)):
        return request.modes != width
    if request.modes is not None:
        beside_strings = width == 2 and len(data[0].cells[-1]) == request.modes > 2
        return counts_up and len(side) > 2 and (width - 1 == request.modes or beside_strings)
    fractions = not any(_INTEGER.fullmatch(cell) for row in data for cell in row.cells[1:])
    suspect = len(side) >= _LONG_RUN or (fractions and len(side) > 1 and len(side) != width)
    if (counts_up and suspect and all(map(_INTEGER.fullmatch, side))) or (
        names and len(names) == width and not names[0] and all(names[1:])
    ):
        raise request.error(
            f"the first column ({', '.join(side[:3])}, ...) may be data or the labels of the rows; "
            "pass index=False if it is data or index=True if it is not",
            data[0].line,
        )
    return False


def _string_length(request: Request, data: Sequence[Row]) -> int | None:
    """The number of modes, if the shots are strings such as 0110."""
    digits = [(line, cell) for line, row in data for cell in row if cell.isascii() and cell.isdigit()]
    padded = [(line, cell) for line, cell in digits if len(cell) > 1 and cell[0] == "0"]
    binary = not any(cell.strip("01") for _, cell in digits)
    lengths = collections.Counter(len(cell) for _, cell in digits)
    if (width := _usual_width(data)) > 1:
        if padded and request.modes != width and (len(lengths) > 1 or binary):
            line, cell = padded[0]
            raise request.error(
                f"{quoted(cell)} looks like a click string, but has other columns beside it; pass index=True "
                f"if the first is an index, or modes={width} if each column is a count",
                line,
            )
        return None
    if request.modes == 1 or max(lengths, default=1) == 1:
        return None
    length = lengths.most_common(1)[0][0]
    if request.modes or padded or (binary and min(lengths) > 3):
        return request.modes or length
    if len(lengths) > 1 and not binary:
        return None
    line, cell = max(digits, key=lambda entry: len(entry[1]))
    raise request.error(
        f"{quoted(cell)} may be one count or a digit for each of {len(cell)} modes; pass modes=1 or modes={len(cell)}",
        line,
    )
