"""NumPy's .npy and .npz files, read in chunks of rows. Plain reads leave no mapped pages resident."""

import contextlib
import difflib
import io
import math
import tokenize
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any, TypeAlias, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from bosonstat._io.readers.request import MAX_COLUMNS, Request
from bosonstat._io.readers.source import Source, seekable

Shape: TypeAlias = tuple[int, ...]

CHUNK = 2**19
"""The values in a chunk: few enough to stay in the processor's cache."""

_SLAB = 2**24
"""The bytes gathered at a time from a file that is stored column by column."""


@attrs.frozen
class Stored:
    """An array whose shape is known before its values are read.

    `chunks(rows, columns)` yields it as a table of that shape, which differs from `shape` only in axes of
    length one.
    """

    shape: Shape
    dtype: np.dtype[Any]
    chunks: Callable[[int, int], Iterator[NDArray[Any]]]


@attrs.frozen
class _Header:
    shape: Shape
    by_column: bool
    dtype: np.dtype[Any]


def table_shape(request: Request, shape: Shape) -> tuple[int, int]:
    """The rows and columns of an array, less spare axes of length one. A vector is one column."""
    if 0 in shape:
        raise request.error(f"the array is empty: its shape is {shape}")
    request.check_values(math.prod(shape))
    axes = list(shape)
    while len(axes) > 2 and 1 in axes[1:]:
        del axes[axes.index(1, 1)]
    if len(axes) == 3 and axes[0] == 1:
        del axes[0]
    if len(axes) > 2:
        raise request.error(f"the array has shape {shape}, but must have two dimensions")
    rows, columns = [*axes, 1, 1][:2]
    if columns > MAX_COLUMNS:
        raise request.error(f"the array has shape {shape}, more than the limit of {MAX_COLUMNS:,} columns")
    return rows, columns


def choose_variable(request: Request, shapes: Mapping[str, Shape | None]) -> str:
    """The variable asked for, or else the only array. A variable that holds no numbers has the shape None."""
    listing = ", ".join(
        f"{name} ({'not numbers' if shape is None else '×'.join(map(str, shape)) or 'scalar'})"
        for name, shape in list(shapes.items())[:30]
    )
    if request.variable is not None and request.variable in shapes:
        return request.variable
    if not shapes:
        raise request.error("the file is empty: it holds no variables")
    if request.variable is not None:
        nearest = difflib.get_close_matches(request.variable, shapes, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise request.error(f"has no variable {request.variable!r}, only {listing}{hint}")
    sizes = {name: math.prod(shape) for name, shape in shapes.items() if shape is not None}
    candidates = [name for name, size in sizes.items() if size > 1] or list(sizes) or list(shapes)
    if len(candidates) > 1:
        raise request.error(f"holds several variables: {listing}; choose one with variable={candidates[0]!r}")
    return candidates[0]


def open_npy(request: Request, stream: io.BufferedIOBase, size: int | None) -> Stored:
    header = _read_header(request, stream)
    if header.dtype.hasobject:
        raise request.error("holds Python objects, which are never unpickled; save an array of numbers")
    if not _is_readable(request, header):
        raise request.error(f"holds values of type {header.dtype}, not numbers")
    needed = math.prod(header.shape) * header.dtype.itemsize
    request.check_values(math.prod(header.shape))
    request.check_size(needed)
    if size is not None and (present := size - stream.tell()) < needed:
        raise request.error(
            f"the file is truncated: an array of shape {header.shape} takes {needed:,} bytes, "
            f"but only {present:,} are there"
        )

    def read(file: io.BufferedIOBase, values: int) -> NDArray[Any]:
        data = file.read(values * header.dtype.itemsize)
        if len(data) < values * header.dtype.itemsize:
            raise request.error(f"the file is truncated: it ends before its array of shape {header.shape} does")
        return np.frombuffer(data, header.dtype)

    def by_row(rows: int, columns: int) -> Iterator[NDArray[Any]]:
        step = max(1, min(CHUNK, 8 * CHUNK // header.dtype.itemsize) // columns)
        for first in range(0, rows, step):
            yield read(stream, min(step, rows - first) * columns).reshape(-1, columns)

    def by_column(rows: int, columns: int) -> Iterator[NDArray[Any]]:
        height = max(1, _SLAB // (columns * header.dtype.itemsize))
        with seekable(request, stream, size) as file:
            origin = file.tell()
            for first in range(0, rows, height):
                slab = np.empty((columns, min(height, rows - first)), header.dtype)
                for column in range(columns):
                    file.seek(origin + (column * rows + first) * header.dtype.itemsize)
                    slab[column] = read(file, slab.shape[1])
                yield from in_chunks(slab.T)
            file.seek(origin + needed)

    def chunks(rows: int, columns: int) -> Iterator[NDArray[Any]]:
        yield from (by_column if header.by_column else by_row)(rows, columns)
        # Reading to the end also makes gzip and zip verify their checksums.
        if stream.read(6) == b"\x93NUMPY":
            raise request.error("holds several arrays, saved one after another; join them and save them as one")

    return Stored(header.shape, header.dtype, chunks)


@contextlib.contextmanager
def open_npz(request: Request, source: Source) -> Iterator[Stored]:
    with seekable(request, source.stream, source.size) as file, _archive(request, file) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if archive.namelist() and not names:
            raise request.error("is a workbook or a zip archive, not a .npz file; save it as CSV, or unpack it")
        shapes: dict[str, Shape | None] = {}
        for name in [request.variable] if request.variable in names else names:
            with _member(request, archive, name) as member:
                header = _read_header(request, member)
            shapes[name] = header.shape if _is_readable(request, header) else None
        with _member(request, archive, choose_variable(request, shapes)) as member:
            yield open_npy(request, member, None)


def in_chunks(table: NDArray[Any]) -> Iterator[NDArray[Any]]:
    step = max(1, CHUNK // table.shape[1])
    for first in range(0, len(table), step):
        yield table[first : first + step]


def _archive(request: Request, file: io.BufferedIOBase) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (NotImplementedError, ValueError) as error:
        raise request.error(f"the file is damaged ({error})") from None


def _member(request: Request, archive: zipfile.ZipFile, name: str) -> io.BufferedIOBase:
    try:
        return cast(io.BufferedIOBase, archive.open(f"{name}.npy"))
    except (RuntimeError, ValueError) as error:
        raise request.error(f"cannot be unpacked ({error})") from None


def _is_readable(request: Request, header: _Header) -> bool:
    if header.dtype.kind in "SU":
        return request.shots and len(header.shape) == 1 and 0 < header.dtype.itemsize <= MAX_COLUMNS
    return header.dtype.kind in "biufc"


def _read_header(request: Request, stream: io.BufferedIOBase) -> _Header:
    file = cast(IO[bytes], stream)
    try:
        major, _ = np.lib.format.read_magic(file)
        parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        header = _Header(*parse(file))
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise request.error("the file is truncated or damaged: its .npy header cannot be read") from None
    if any(length < 0 for length in header.shape):
        raise request.error(f"the file is damaged: its header gives the shape {header.shape}")
    return header
