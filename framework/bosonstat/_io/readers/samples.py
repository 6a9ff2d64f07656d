"""Reading shots, whole or in chunks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bosonstat._io.readers.arrays import Stored, table_shape
from bosonstat._io.readers.binary import open_array
from bosonstat._io.readers.request import SAMPLES, STREAM, FilePath, Request, plural, quoted
from bosonstat._io.readers.source import open_source
from bosonstat._io.readers.table import read_table
from bosonstat._io.readers.values import first_fault


def read_samples(
    path: FilePath,
    *,
    modes: int | None = None,
    variable: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    index: bool | None = None,
) -> NDArray[np.int64]:
    r"""Read shots from a .npy, .npz, .mat or text file, gzipped or not.

    The result is an int64 array with a row for each shot and a column for each mode. A shot may also be
    written as a string with one digit for each mode, such as 0110, mode 0 first. A count that is negative or
    fractional, or a shot of another width, raises an `InputError` that names the line; no shot is dropped.
    For a file too large to hold, use `iter_samples`.

    Args:
        path: The file.
        modes: The width that every shot must have. It also tells whether 11 is one count or two clicks.
        variable: The array in a .npz or .mat file.
        delimiter: The character between columns. " " stands for any run of spaces and tabs.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of the text, such as "cp1252".
        header: The number of lines above the data, blank ones included; 0 if there are none.
        index: Whether the first column labels the shots, and is to be left out.

    >>> from pathlib import Path
    >>> _ = Path("clicks.txt").write_text("0110\n1001\n")
    >>> bs.read_samples("clicks.txt", modes=4).tolist()
    [[0, 1, 1, 0], [1, 0, 0, 1]]
    """
    request = Request(
        path=path,
        limit=SAMPLES,
        shots=True,
        modes=modes,
        variable=variable,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        index=index,
    )
    # Held in the narrowest type, the chunks add little to the memory that the result takes.
    chunks = [chunk.astype(np.min_scalar_type(int(chunk.max())), order="C") for chunk in _chunks(request)]
    return np.concatenate(chunks, dtype=np.int64)


def iter_samples(
    path: FilePath,
    *,
    modes: int | None = None,
    variable: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    index: bool | None = None,
) -> Iterator[NDArray[np.int64]]:
    """Read shots in chunks of a few megabytes, however large the file.

    The options are those of `read_samples`, and the chunks, joined in order, are its result. Each is a new
    int64 array with at least one shot. The file is opened when the first chunk is asked for, and a fault in
    it is raised when the reading reaches it. Only a .mat variable is loaded whole.

    >>> np.save("shots.npy", [[0, 2], [1, 0], [1, 1]])
    >>> sum(chunk.sum(axis=0) for chunk in bs.iter_samples("shots.npy", modes=2)).tolist()
    [2, 3]
    """
    request = Request(
        path=path,
        limit=STREAM,
        shots=True,
        modes=modes,
        variable=variable,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        index=index,
    )
    return (chunk.astype(np.int64, order="C") for chunk in _chunks(request))


def _chunks(request: Request) -> Iterator[NDArray[Any]]:
    """Valid counts, in whichever real type the file has them."""
    with open_source(request) as source:
        if source.format == "text":
            yield from (chunk.real for chunk in read_table(request, source))
            return
        with open_array(request, source) as stored:
            yield from (_from_strings if stored.dtype.kind in "SU" else _from_numbers)(request, stored)


def _from_numbers(request: Request, stored: Stored) -> Iterator[NDArray[Any]]:
    rows, columns = table_shape(request, stored.shape)
    if len(stored.shape) == 1 and rows > 1:
        if request.modes is None:
            raise request.error(
                f"the array has one dimension, so it may be {rows} shots of one mode or one shot; "
                f"pass modes=1 or modes={rows}"
            )
        if request.modes == rows:
            rows, columns = 1, rows
    if request.modes not in (None, columns):
        hint = "; save it transposed, with one shot in each row" if rows == request.modes else ""
        raise request.error(
            f"the array has shape {stored.shape}, so each shot has {plural(columns, 'value')}, "
            f"but there are {plural(request.modes, 'mode')}{hint}"
        )
    done = 0
    for chunk in stored.chunks(rows, columns):
        if fault := first_fault(request, chunk):
            row, column, cause = fault
            raise request.error(f"{chunk[row, column]} at index [{done + row}, {column}] {cause}")
        done += len(chunk)
        yield chunk.real


def _from_strings(request: Request, stored: Stored) -> Iterator[NDArray[Any]]:
    done, width = 0, request.modes
    for chunk in stored.chunks(*table_shape(request, stored.shape)):
        strings = chunk.ravel()
        width = width or max(1, len(strings[0]))
        codes = strings.astype(strings.dtype.newbyteorder("=")).view("u4" if strings.dtype.kind == "U" else "u1")
        digits = codes.reshape(len(strings), -1)[:, :width] - ord("0")
        wrong = (np.strings.str_len(strings) != width) | (digits > 9).any(axis=1)
        if wrong.any():
            row = int(wrong.argmax())
            shot = f"{quoted(str(strings[row]))} at index [{done + row}]"
            raise request.error(f"{shot} is not a string of {plural(width, 'digit')}")
        done += len(strings)
        request.check_values(done * width)
        yield digits
