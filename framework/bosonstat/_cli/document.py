"""From the bytes of a job file, or the text of a flag, to TOML's tables and lists."""

import contextlib
import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bosonstat._core.errors import InputError
from bosonstat._core.registry import suggestion

MAX_BYTES = 2**24


def read_text(path: Path) -> str:
    """A small text file in any common encoding, with plain line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**20} MiB")
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeError:
        # Keys and numbers are the same in every code page. Only a title or a file's name can come out wrong.
        text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged")
    return re.sub(r"\r+\n?" if "\r\n" in text else r"\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a job file. A fault is refused with its line."""
    text = read_text(path)
    try:
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return _parse(text)
        # Text that was copied from a web page has no-break spaces.
        text = text.replace("\xa0", " ")
        return _parse(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"\(at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        quoted = f": {line:.100}{_hint(line)}" if line else ""
        raise InputError(f"{path} is not valid TOML. {error}{quoted}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_flag(text: str) -> Any:
    """A TOML value, or several with commas between them. Other words stand for themselves."""
    for source in (text, f"[{text}]"):
        try:
            return _parse(f"value = {source}")["value"]
        except tomllib.TOMLDecodeError as error:
            cause = error
        except InputError:
            break
    if text.lstrip().startswith(("{", "[")):
        raise InputError(f"{text!r:.80} is not a TOML value: {str(cause).partition(' (at ')[0]}")
    words = [word.strip() for word in text.split(",")]
    return words if len(words) > 1 else words[0]


def check_keys(table: Mapping[str, Any], known: Iterable[str]) -> None:
    """Refuses an unknown key, and names the nearest known one."""
    names = list(known)
    for key in table:
        if key not in names:
            raise InputError(f"unknown key {key!r}{suggestion(key, names)}. Known: {', '.join(names) or 'none'}")


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=_float)
    except tomllib.TOMLDecodeError:
        raise
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError:
        raise InputError("a number has more digits than TOML takes; put it in quotes") from None


def _float(text: str) -> float | str:
    """A number beyond the range of floats is kept as text, which is read exactly."""
    value = float(text)
    lost = (math.isinf(value) or value == 0) and re.match(r"[^eE]*[1-9]", text)
    return text.replace("_", "") if lost else value


def _hint(line: str) -> str:
    if "\\" in line:
        return ". Write a path with / or between single quotes"
    if re.search("[“”‘’]", line):
        return '. Use straight quotes (")'
    if re.search(r"=\s*-?\d+,\d", line):
        return ". Write decimals with a point, and a list between [ and ]"
    if re.search(r"\d[ij]\b|\d/\d|\d\^\d", line):
        return '. Put complex numbers, fractions and powers in quotes, as in "1+2j"'
    if odd := re.search("[^\t -~]", line):
        return f". It holds the character U+{ord(odd[0]):04X}"
    return ""
