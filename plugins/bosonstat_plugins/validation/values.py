"""Tables of a statistic's values: one row for each value, and one exact column for each component."""

from typing import Any

import numpy as np

from bosonstat.plugin import Array, exact, exact_array, show


def as_rows(values: Array) -> Array:
    """What a statistic evaluated to, as a table."""
    rows = values.reshape(len(values), -1)
    if rows.dtype.kind in "ib":
        return rows.astype(np.int64, copy=False)
    return rows if rows.dtype == object else exact_array(map(exact, rows.ravel())).reshape(rows.shape)


def distinct(rows: Array) -> tuple[Array, Array]:
    """The different rows, sorted, and the place of each row among them."""
    key, size = np.zeros(len(rows), np.int64), 1
    for column in rows.T:
        if column.dtype != object and (width := int(column.max()) - int(column.min()) + 1) <= 2**30:
            rank = column - column.min()
        else:
            levels, rank = np.unique(column, return_inverse=True)
            width = len(levels)
        if size * width > 2**62:
            levels, key = np.unique(key, return_inverse=True)
            size = len(levels)
        key, size = key * width + rank, size * width
    _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return rows[first], place


def aligned(tables: list[Array]) -> tuple[Array, list[Array]]:
    """The union of several tables, and for each table the places of its rows in it."""
    union, place = distinct(np.concatenate(tables))
    return union, np.split(place, np.cumsum([len(table) for table in tables])[:-1])


def summed(place: Array, amounts: Array, size: int) -> Array:
    """The sum of the amounts that share each place, along the last axis."""
    rows = [np.bincount(place, row, size) for row in np.atleast_2d(amounts)]
    return np.array(rows).reshape(*amounts.shape[:-1], size).astype(amounts.dtype, copy=False)


def label(value: Any) -> str:
    """A value or a tuple of them, for people."""
    parts = [show(exact(part)).replace(",", "") for part in np.array(value, dtype=object).reshape(-1).tolist()]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
