"""The numbers of a text, a block of rows at a time."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bosonstat._io.readers import cells
from bosonstat._io.readers.brackets import blocks_of_rows
from bosonstat._io.readers.decoding import Block, decode
from bosonstat._io.readers.fast import parse_block
from bosonstat._io.readers.layout import Layout, find_layout
from bosonstat._io.readers.request import MAX_LINE, Request, plural, quoted
from bosonstat._io.readers.source import Source
from bosonstat._io.readers.values import first_fault

# The layout is judged from this many rows, or from fewer where they are long.
_HEAD_ROWS, _HEAD_LONG_ROWS, _HEAD_CHARACTERS = 2000, 12, 2**17

_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[,.' ]\d{3})+(?:[.,]\d+)?")


def read_table(request: Request, source: Source) -> Iterator[NDArray[Any]]:
    """Chunks of rows, of equal width, whose values are all allowed."""
    blocks = _filled(request, blocks_of_rows(request, decode(request, source)))
    seen, head = _read_head(request, blocks)
    layout = find_layout(request, head)
    values = 0
    for block in itertools.chain((block.starting_at(layout.start) for block in seen), blocks):
        table = parse_block(block.text, layout)
        if table is None or first_fault(request, table):
            table = _parse_rows(request, block, layout)
        values += table.size
        request.check_values(values)
        if table.size:
            yield table


def _filled(request: Request, blocks: Iterator[Block]) -> Iterator[Block]:
    """The blocks that are not blank throughout."""
    idle = 0
    for block in blocks:
        if block.text.strip() and not all(cells.is_blank(row) for row in _distinct_rows(block.text)):
            idle = 0
            yield block
        elif (idle := idle + len(block.text)) > MAX_LINE:
            raise request.error(f"more than the limit of {MAX_LINE:,} characters hold no numbers", block.lines[-1])


def _distinct_rows(text: str) -> Iterator[str]:
    """The first row, which usually settles whether a block is blank, and only then the others."""
    yield text[: text.index("\n")]
    yield from set(text.split("\n"))


def _read_head(request: Request, blocks: Iterator[Block]) -> tuple[list[Block], list[tuple[int, str]]]:
    """The first blocks, and their rows that are not blank, from the last row of a declared header on."""
    seen: list[Block] = []
    head: list[tuple[int, str]] = []
    characters = 0
    for block in blocks:
        seen.append(block)
        for line, row in block.rows():
            if cells.is_blank(row):
                continue
            if line <= (request.header or 0):
                seen, head = [block], [(line, row)]
                continue
            head.append((line, row))
            characters += len(row)
            if len(head) >= _HEAD_ROWS or (len(head) >= _HEAD_LONG_ROWS and characters >= _HEAD_CHARACTERS):
                return seen, head
    return seen, head


def _parse_rows(request: Request, block: Block, layout: Layout) -> NDArray[Any]:
    """Read a block cell by cell. This defines what a text means, and finds the line of any fault."""
    lines: list[int] = []
    texts: list[list[str]] = []
    values: list[list[complex | None]] = []
    for line, row in block.rows():
        if cells.is_blank(row):
            continue
        found = cells.split(row, layout.delimiter)[layout.index :]
        if layout.strings and len(found) == 1:
            found = list(found[0])
        numbers = [cells.number(cell, layout.decimal) for cell in found]
        if None in numbers or len(found) != layout.width:
            _checked(request, layout, lines, texts, values)  # An earlier fault comes first.
            raise request.error(_row_fault(request, layout, found, line), line)
        lines.append(line)
        texts.append(found)
        values.append(numbers)
    return _checked(request, layout, lines, texts, values)


def _checked(
    request: Request,
    layout: Layout,
    lines: list[int],
    texts: list[list[str]],
    values: list[list[complex | None]],
) -> NDArray[Any]:
    table = np.array(values).reshape(-1, layout.width)
    if fault := first_fault(request, table):
        row, column, cause = fault
        cell = quoted(texts[row][column])
        raise request.error(f"{cell} in column {column + 1 + layout.index} {cause}", lines[row])
    return table


def _row_fault(request: Request, layout: Layout, found: list[str], line: int) -> str:
    hint = f"; if this line is a heading, pass header={line}" if line == layout.start else ""
    for column, cell in enumerate(found, 1 + layout.index):
        if cells.number(cell, layout.decimal) is None:
            return _cell_fault(cell, column, layout) + hint
    if request.modes is not None:
        return f"the shot has {plural(len(found), 'value')}, but there are {plural(layout.width, 'mode')}{hint}"
    if layout.delimiter == "," and {len(found), layout.width} == {1, 2} and not request.shots:
        hint += '; if the commas are decimal marks, pass decimal=","'
    kind = "ragged or truncated" if len(found) < layout.width else "ragged"
    return f"the row is {kind}: it has {plural(len(found), 'value')}, but others have {layout.width}{hint}"


def _cell_fault(cell: str, column: int, layout: Layout) -> str:
    if not cell:
        return f"column {column} is empty"
    subject = f"{quoted(cell)} in column {column}"
    if cells.is_missing(cell):
        return f"{subject} is not a finite number"
    if cells.is_number(cell):
        return (
            f'{subject} does not have the decimal mark "{layout.decimal}"; name the mark with decimal=, '
            "and use only that one"
        )
    if _GROUPED.fullmatch(cell):
        return f"{subject} has a thousands separator; save the file without them"
    if cell == "...":
        return f"{subject} stands for values that were left out when the array was printed"
    return f"{subject} is not a number"
