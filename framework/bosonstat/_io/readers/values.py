"""Which numbers may stand in a matrix, and which in a shot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bosonstat._io.readers.request import MAX_COUNT, Request


def first_fault(request: Request, table: NDArray[Any]) -> tuple[int, int, str] | None:
    """The row and column of the first value that is not allowed, and what is wrong with it."""
    kind = table.dtype.kind
    if kind == "b" or (kind in "iu" and not request.shots):
        return None
    if kind in "iu" and table.min() >= 0 and int(table.max()) <= MAX_COUNT:
        return None
    allowed = np.isfinite(table)
    if request.shots:
        real = table.real
        allowed &= (real >= 0) & (real <= np.float64(MAX_COUNT)) & (np.floor(real) == table)
    if allowed.all():
        return None
    row, column = map(int, np.argwhere(~allowed)[0])
    return row, column, _cause(complex(table[row, column]))


def _cause(value: complex) -> str:
    if not np.isfinite(value):
        return "is not a finite number"
    if value.imag:
        return "is complex, so it is not a count"
    if value.real < 0:
        return "is negative, so it is not a count"
    if value.real > MAX_COUNT:
        return f"is above the limit of {MAX_COUNT:,} for a count"
    return "is fractional, so it is not a count"
