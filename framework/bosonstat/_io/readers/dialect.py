"""Which delimiter and decimal mark a text uses, judged from its first rows."""

import re
from collections.abc import Sequence

from bosonstat._io.readers import cells
from bosonstat._io.readers.request import Request, quoted

_ONE_COMMA = re.compile(r"\s*[-+]?(\d+),(\d+)(?:[eE][-+]?\d+)?\s*")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def find_delimiter(request: Request, rows: Sequence[tuple[int, str]]) -> str:
    """The delimiter that makes numbers of the most rows. " " stands for any spacing."""
    if request.delimiter is not None:
        return request.delimiter
    if declared := re.fullmatch(r'"?sep=([,;\t| ])"?[,;\s]*', rows[0][1]):
        return declared[1]
    # Titles are at the top, so the last rows are the best evidence.
    sample = [row for _, row in rows[-20:]]
    if len(sample[-1]) > 2000:
        sample = sample[-3:]
    order = ";\t| ," if request.decimal == "," else ",;\t| "
    candidates = [mark for mark in order if mark == " " or any(mark in row for row in sample)]
    best = max(candidates, key=lambda mark: _score(sample, mark, request.decimal))
    if best == "," and request.decimal is None and not request.shots and _is_decimal_column(request, rows):
        return " "
    return best


def find_decimal(request: Request, delimiter: str, rows: Sequence[tuple[int, list[str]]]) -> str:
    """The decimal mark that most of the numbers in the data have."""
    if request.decimal is not None:
        return request.decimal
    commas = [(line, cell) for line, row in rows for cell in row if "," in cell and cells.is_number(cell)]
    if not commas or len(commas) < sum("." in cell for _, row in rows for cell in row):
        return "."
    # Semicolons are themselves the sign of a decimal comma, though not in counts.
    if (request.shots or delimiter != ";") and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise request.error(
            f"the comma in {quoted(cell)} may mark decimals or thousands; "
            'pass decimal=",", or save the file without thousands separators',
            line,
        )
    return ","


def _score(sample: Sequence[str], delimiter: str, decimal: str | None) -> tuple[int, float]:
    """How many rows are all numbers, and then how much of the others is."""
    shares = []
    for row in sample:
        filled = [cell for cell in cells.split(row, delimiter)[:50] if cell]
        shares.append(sum(cells.is_number(cell, decimal) for cell in filled) / max(1, len(filled)))
    return shares.count(1), sum(shares)


def _is_decimal_column(request: Request, rows: Sequence[tuple[int, str]]) -> bool:
    """Whether rows such as 0,5 are one column with decimal commas, as opposed to two of integers."""
    first = next((i for i, (_, row) in enumerate(rows) if _ONE_COMMA.fullmatch(row)), None)
    if first is None or (first and len(cells.split(rows[first - 1][1], ",")) > 1):
        return False
    if not all(cells.is_number(row.strip(), ",") for _, row in rows[first:]):
        return False
    matches = [_ONE_COMMA.fullmatch(row) for _, row in rows[first:]]
    pairs = [(match[1], match[2]) for match in matches if match]
    if any(len(right) > 1 and right[0] == "0" for _, right in pairs):
        return True
    if len(pairs) < len(matches):  # As two columns it is ragged, and that message names the option.
        return False
    binary = all(left in "01" and right in ("0", "1") for left, right in pairs)
    square = len(pairs) == 2 and pairs[0][0] != pairs[1][0] and all(len(right) < 3 for _, right in pairs)
    if binary or square:
        return False
    line, row = rows[first]
    raise request.error(
        f'{quoted(row.strip())} may be two integers or one number with a decimal comma; pass delimiter="," '
        'for two columns or decimal="," for one',
        line,
    )
