"""Reading a matrix."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bosonstat._core.errors import InputError
from bosonstat._io.readers.arrays import table_shape
from bosonstat._io.readers.binary import open_array
from bosonstat._io.readers.request import MATRIX, FilePath, Request
from bosonstat._io.readers.source import open_source
from bosonstat._io.readers.table import read_table
from bosonstat._io.readers.values import first_fault


def read_matrix(
    path: FilePath | Sequence[FilePath],
    imag: FilePath | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    index: bool | None = None,
) -> NDArray[Any]:
    r"""Read a matrix from a .npy, .npz, .mat or text file, gzipped or not.

    The result has two dimensions and is laid out as in the file, never transposed; a vector is one column.
    It is float64 if every entry is real, and complex128 otherwise. Text may spell complex numbers as Python,
    NumPy, MATLAB, Julia or Mathematica does. Nothing is unpickled or evaluated.

    The options are detected when left out. A file that is ambiguous raises an `InputError` that names the
    option to pass; one that is wrong raises an `InputError` that names the line and the cause.

    Args:
        path: The file, or a pair of files with the real and the imaginary parts.
        imag: The file with the imaginary parts, if `path` has only the real ones.
        variable: The array in a .npz or .mat file, or a pair of names for its real and imaginary parts.
        delimiter: The character between columns. " " stands for any run of spaces and tabs.
        decimal: The decimal mark, "." or ",".
        encoding: The encoding of the text, such as "cp1252".
        header: The number of lines above the data, blank ones included; 0 if there are none.
        index: Whether the first column labels the rows, and is to be left out.

    >>> from pathlib import Path
    >>> _ = Path("coupler.csv").write_text("Coupler A\n0,6;0,8i\n0,8i;0,6\n")
    >>> bs.read_matrix("coupler.csv").tolist()
    [[(0.6+0j), 0.8j], [0.8j, (0.6+0j)]]
    >>> np.savetxt("re.txt", [[1.0, 0.0]])
    >>> np.savetxt("im.txt", [[0.0, 0.5]])
    >>> bs.read_matrix("re.txt", "im.txt").tolist()
    [[(1+0j), 0.5j]]
    """
    if isinstance(path, list | tuple):
        if len(path) != 2 or imag is not None:
            raise InputError("path must be one file, or a pair (real parts, imaginary parts) without imag")
        path, imag = path
    names: list[Any] = [variable, variable]
    if isinstance(variable, list | tuple):
        if len(variable) != 2:
            raise InputError("variable must be one name, or a pair (real parts, imaginary parts)")
        names, imag = list(variable), path if imag is None else imag  # type: ignore[assignment]
    request = Request(
        path=path,  # type: ignore[arg-type]
        limit=MATRIX,
        variable=names[0],
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        index=index,
    )
    if imag is None:
        return _read(request)
    return _join(request, attrs.evolve(request, path=imag, variable=names[1]))


def _read(request: Request) -> NDArray[Any]:
    with open_source(request) as source:
        if source.format == "text":
            matrix = np.concatenate(list(read_table(request, source)))
        else:
            with open_array(request, source) as stored:
                matrix = np.concatenate(list(stored.chunks(*table_shape(request, stored.shape))))
            if fault := first_fault(request, matrix):
                row, column, cause = fault
                raise request.error(f"{matrix[row, column]} at index [{row}, {column}] {cause}")
    if np.iscomplexobj(matrix) and matrix.imag.any():
        return np.ascontiguousarray(matrix, np.complex128)
    return np.ascontiguousarray(matrix.real, np.float64)


def _join(first: Request, second: Request) -> NDArray[Any]:
    real, imag = _read(first), _read(second)
    for request, part, name in (first, real, "real"), (second, imag, "imaginary"):
        if np.iscomplexobj(part):
            raise request.error(f"holds complex numbers, so it cannot be the {name} part of a matrix")
    if real.shape != imag.shape:
        raise second.error(f"the imaginary parts have shape {imag.shape}, but those in {first.path} have {real.shape}")
    return real + 1j * imag if imag.any() else real
