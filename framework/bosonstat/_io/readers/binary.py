"""One way in to the three binary formats."""

import contextlib

from bosonstat._io.readers.arrays import Stored, open_npy, open_npz
from bosonstat._io.readers.matlab import open_mat
from bosonstat._io.readers.request import Request
from bosonstat._io.readers.source import Source


def open_array(request: Request, source: Source) -> contextlib.AbstractContextManager[Stored]:
    if source.format == "npz":
        return open_npz(request, source)
    if source.format == "mat":
        return contextlib.nullcontext(open_mat(request, source))
    return contextlib.nullcontext(open_npy(request, source.stream, source.size))
