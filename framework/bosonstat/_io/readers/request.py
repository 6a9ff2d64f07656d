"""What a caller asks of a file, and how large the file may be."""

import io
import numbers
import os
from typing import TypeAlias

import attrs

from bosonstat._core.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

MAX_COUNT = 2**31 - 1
"""The largest count in a shot."""

MAX_LINE = 2**23
"""The most characters in a row of text, and in a stretch of text that holds no row."""

MAX_COLUMNS = 10**6


@attrs.frozen
class Limit:
    """The most values that a file may hold, and the most bytes that it may take once decompressed."""

    values: int
    size: int
    advice: str = ""


MATRIX = Limit(values=5000**2, size=2**31)
SAMPLES = Limit(values=10**9, size=2**35, advice="; iter_samples reads a larger file in chunks")
STREAM = Limit(values=10**12, size=2**40)
MATLAB = Limit(values=10**9, size=2**33, advice="; a .mat file is loaded whole, so save it as .npy or text")


def _file_name(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a path must be a string or a Path, not {type(path).__name__}")
    return os.fsdecode(path)


def _is_integer(value: object, least: int) -> bool:
    return isinstance(value, numbers.Integral) and int(value) >= least


@attrs.frozen(kw_only=True)
class Request:
    """A file and the options to read it with. An option left at None is detected."""

    path: str = attrs.field(converter=_file_name)
    limit: Limit
    shots: bool = False
    modes: int | None = None
    variable: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    index: bool | None = None

    def __attrs_post_init__(self) -> None:
        if self.modes is not None and (isinstance(self.modes, bool) or not _is_integer(self.modes, 1)):
            raise InputError(f"modes must be a positive integer, not {self.modes!r}")
        if self.header is not None and not _is_integer(self.header, 0):
            raise InputError(f"header must be the number of lines above the data, not {self.header!r}")
        if self.index not in (None, True, False):
            raise InputError(f"index must be True or False, not {self.index!r}")
        if self.variable is not None and not isinstance(self.variable, str):
            raise InputError(f"variable must be a name, not {self.variable!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f'decimal must be "." or ",", not {self.decimal!r}')
        mark = self.delimiter
        if mark is not None and (
            not isinstance(mark, str) or len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '\r\n".+-'
        ):
            raise InputError(f'delimiter must be one character, such as ",", ";", "\\t" or " ", not {mark!r}')
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), encoding=self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f'encoding must name a text encoding, such as "cp1252", not {self.encoding!r}'
                ) from None

    def error(self, cause: str, line: int | None = None) -> InputError:
        """The refusal of this file, at a line counted from 1."""
        return InputError(f"{self.path}: {cause}" if line is None else f"{self.path}, line {line}: {cause}")

    def check_values(self, values: int) -> None:
        if values > self.limit.values:
            raise self.error(f"holds more than the limit of {self.limit.values:,} values{self.limit.advice}")

    def check_size(self, size: int) -> None:
        if size > self.limit.size:
            limit = f"{self.limit.size / 2**30:g} GiB"
            raise self.error(f"is larger, uncompressed, than the limit of {limit}{self.limit.advice}")


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
