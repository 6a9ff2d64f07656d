"""Opening a file, through gzip if need be, and telling its format from its first bytes."""

import contextlib
import gzip
import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import Literal, TypeAlias

import attrs

from bosonstat._io.readers.request import Request

Format: TypeAlias = Literal["npy", "npz", "mat", "text"]

DAMAGE = (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error)
"""What a broken compressed stream raises."""

_V73 = "is a MATLAB v7.3 (HDF5) file, which is not supported; in MATLAB, save it again with save(name, '-v7')"
_FOREIGN = {
    (b"MATLAB 7.3",): _V73,
    (b"\x89HDF",): "is an HDF5 file, which is not supported; save the array as .npy or text",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "is a pickle, which is never loaded because it can run code; save the array with numpy.save"
    ),
    (b"\xd0\xcf\x11\xe0",): "is an Excel workbook; save the sheet as CSV",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!", b"\x1f\x8b"): (
        "is compressed, but not with a single layer of gzip; unpack it first"
    ),
    (b"version https://git-lfs",): "is a Git LFS pointer, not the data; fetch the data with git lfs pull",
}


@attrs.frozen
class Source:
    """An open file, at its first byte. `size` is known only where seeking is cheap."""

    stream: io.BufferedIOBase
    format: Format
    start: bytes
    size: int | None


@contextlib.contextmanager
def open_source(request: Request) -> Iterator[Source]:
    """Open the file. A failure to read it, here or in the body of the `with`, becomes an InputError."""
    if "\0" in request.path:
        raise request.error("is not a valid path")
    try:
        with contextlib.ExitStack() as stack:
            file = stack.enter_context(open(os.path.expanduser(request.path), "rb"))
            stream: io.BufferedReader | gzip.GzipFile = file
            size = os.fstat(file.fileno()).st_size if file.seekable() else None
            request.check_size(size or 0)
            if file.peek(2).startswith(b"\x1f\x8b"):
                stream, size = stack.enter_context(gzip.GzipFile(fileobj=file)), None
            start = stream.peek(512)[:512]
            yield Source(stream, _format(request, start), start, size)
    except DAMAGE as error:
        raise request.error(damage(error)) from None
    except FileNotFoundError:
        raise request.error("no such file") from None
    except OSError as error:
        raise request.error(f"cannot be read: {error.strerror or error}") from None


def damage(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "the file is truncated: its compressed data end early"
    return f"the file is truncated or damaged ({error})"


def _format(request: Request, start: bytes) -> Format:
    if not start:
        raise request.error("the file is empty")
    for marks, cause in _FOREIGN.items():
        if start.startswith(marks):
            raise request.error(cause)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    # Version 4 of MATLAB's format has no signature, and `save -ascii` writes text under the same suffix.
    named_mat = request.path.lower().removesuffix(".gz").endswith(".mat")
    if b"MATLAB 5.0 MAT".startswith(start[:14]) or start[124:128] == b"\0\1IM" or (named_mat and b"\0\0" in start[:20]):
        return "mat"
    if request.variable is not None:
        raise request.error(f"has no variable {request.variable!r}: only .npz and .mat files name their arrays")
    return "npy" if b"\x93NUMPY".startswith(start[:6]) else "text"


@contextlib.contextmanager
def seekable(request: Request, stream: io.BufferedIOBase, size: int | None) -> Iterator[io.BufferedIOBase]:
    """The stream itself if its size is known, or else a temporary copy on disk of what is left of it."""
    if size is not None:
        request.check_size(size)
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        while piece := stream.read(2**20):
            request.check_size(copy.tell() + len(piece))
            copy.write(piece)
        copy.seek(0)
        yield copy
