"""MATLAB's .mat files, up to version 7."""

import contextlib
import math
import warnings
from collections.abc import Iterator

import attrs
import scipy

from bosonstat._core.errors import InputError
from bosonstat._io.readers.arrays import Stored, choose_variable, in_chunks
from bosonstat._io.readers.request import MATLAB, Request
from bosonstat._io.readers.source import Source, seekable

_NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_mat(request: Request, source: Source) -> Stored:
    """Load one variable, once the file's directory has shown that it is numeric and within the limit."""
    if request.limit.values >= MATLAB.values:
        request = attrs.evolve(request, limit=MATLAB)
    with seekable(request, source.stream, source.size) as file, _refusing_damage(request):
        directory = {entry[0]: entry[1:] for entry in scipy.io.whosmat(file) if not entry[0].startswith("__")}
        name = choose_variable(
            request, {name: shape if kind in _NUMERIC else None for name, (shape, kind) in directory.items()}
        )
        shape, kind = directory[name]
        if kind not in _NUMERIC:
            raise request.error(f"variable {name!r} is a MATLAB {kind}; save the numbers as a plain array")
        request.check_values(math.prod(map(int, shape)))
        file.seek(0)
        value = scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]
        array = value.toarray() if scipy.sparse.issparse(value) else value
        return Stored(array.shape, array.dtype, lambda rows, columns: in_chunks(array.reshape(rows, columns)))


@contextlib.contextmanager
def _refusing_damage(request: Request) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Unreadable variable")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # SciPy's parser raises a dozen unrelated types on a broken file.
        raise request.error(f"the file is truncated or damaged ({error})") from error
