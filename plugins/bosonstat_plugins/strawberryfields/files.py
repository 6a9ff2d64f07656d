"""Circuit files, from their names to their text."""

import codecs
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import bosonstat as bs
from bosonstat_plugins.strawberryfields.commands import Script, TimeScript

_MOST_BYTES = 2**26

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKED = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}

# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans("−–“”\xa0\u2009\u202f\u3000\f", '--""     ', "\ufeff\u200b\x1a")
_PLAIN |= {0xFF00 + offset: 0x20 + offset for offset in range(1, 95)}


@contextmanager
def blamed(path: str | os.PathLike[str]) -> Iterator[None]:
    """Puts the file's name ahead of any refusal."""
    name = os.fspath(path)
    if "\n" in name:
        raise bs.InputError("program is text of several lines; save it as a .xbb or .xir file, and give the path")
    try:
        with np.errstate(all="ignore"):
            yield
    except (bs.InputError, bs.UnsupportedError) as error:
        raise type(error)(f"{name}{',' if str(error).startswith('line ') else ':'} {error}") from None
    except RecursionError:
        raise bs.InputError(f"{name}: its expressions or gates are nested too deeply") from None


def read(path: str | os.PathLike[str], args: Mapping[str, Any]) -> Script | TimeScript:
    """The script in a Blackbird or XIR file. No other file is opened."""
    from bosonstat_plugins.strawberryfields.blackbird_file import Blackbird
    from bosonstat_plugins.strawberryfields.xir_file import Xir

    reader = {".xbb": Blackbird, ".xir": Xir}.get(Path(path).suffix.lower())
    if reader is None:
        raise bs.InputError("the name of a circuit file must end in .xbb (Blackbird) or .xir")
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise bs.InputError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > _MOST_BYTES:
        raise bs.InputError(f"is larger than the limit of {_MOST_BYTES >> 20} MB")
    text = _decoded(data).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN)
    if "\0" in text:
        raise bs.InputError("holds zero bytes, so it is damaged or is not text")
    if not text.strip():
        raise bs.InputError("the file is empty")
    return reader(text, args).script()


def _decoded(data: bytes) -> str:
    """Both languages are ASCII outside their comments, so a wrong guess of a code page changes no number."""
    encoding = next((name for name, marks in _MARKED.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeError:
        return data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")
