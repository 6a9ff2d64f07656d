"""The cells of a row of text, and the number in a cell. Numbers are matched by pattern, never evaluated."""

import csv
import re

_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?:im|[ijIJ])"
_REAL = re.compile(rf"[-+]?{_DECIMAL}", re.ASCII)
# One term of a sum: 2, 1/2, 2j, 2.*I, I*2, I/2, (3*I)/5.
_TERM = re.compile(
    rf"""\s*(?P<signs>(?:[-+]\s*){{0,2}})(?P<open>\((?P<inner>-)?)?
    (?:(?P<size>{_DECIMAL})(?:\s*\*?\s*(?P<after>{_UNIT}))?|(?P<before>{_UNIT})(?:\s*\*\s*(?P<factor>{_DECIMAL}))?)
    (?(open)\))(?://?(?P<divisor>\d+))?\s*""",
    re.ASCII | re.VERBOSE,
)
_PRECISION = re.compile(r"(?<=[\d.])`{1,2}[\d.]*")  # Mathematica's 0.5`20.
_EXPONENT = re.compile(r"(?<=[\d.])(?:\*\^|[dDf](?=[-+]?\d))")  # Mathematica's, Fortran's and Julia's Float32

_SHEET_ERROR = r"\#(?:N/?[AV]\b|[A-Z/0]+[!?]|\#+(?=[,;\t]))"
_COMMENT = re.compile(rf"\s*(?:(?!{_SHEET_ERROR})\#|%|//|```|\(\*.*\*\)\s*$)")
_REMARK = re.compile(r"(?<=[^\s,;|])\s+[#%] .*")
_MISSING = re.compile(rf"[-+]?(?:nan|inf|infinity)|n/?a|null|none|missing|indeterminate|{_SHEET_ERROR}", re.I)
_DATE = re.compile(r"\d{1,4}([-/.:])\d\d?\1\d+")
_SPACED_SIGN = re.compile(r"(?<=[\d.])\s+([-+])\s+(?=[-\d.(I])")


def is_blank(row: str) -> bool:
    """Whether a row is a comment, or holds nothing but separators."""
    return not row.strip(' \t\f\v,;|"') or _COMMENT.match(row) is not None


def split(row: str, delimiter: str) -> list[str]:
    """The cells of a row, unquoted and trimmed, less empty ones at its end. " " stands for any spacing."""
    if "#" in row or "%" in row:
        row = _REMARK.sub("", row)
    if delimiter == " ":
        row = " ".join(_SPACED_SIGN.sub(r"\1", row).split())
    try:
        cells = next(csv.reader([row], delimiter=delimiter, skipinitialspace=True)) if '"' in row else None
    except csv.Error:
        cells = None
    cells = [cell.strip().strip("'") for cell in cells or row.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str, decimal: str) -> complex | None:
    """The value of a cell, or None if it is not a number with that decimal mark."""
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    if _REAL.fullmatch(cell):
        return float(cell)
    if cell in ("i", "j", "J", "im"):  # On their own these are names of columns.
        return None
    if cell.lower() in ("true", "false"):
        return float(cell.lower() == "true")
    cell = _EXPONENT.sub("e", _PRECISION.sub("", cell))
    return _sum_of_terms(cell[1:-1] if cell.startswith("(") and cell.endswith(")") and _is_complex(cell) else cell)


def is_number(cell: str, decimal: str | None = None) -> bool:
    """Whether a cell is a number with that decimal mark, or with either."""
    return number(cell, decimal or ("," if "," in cell else ".")) is not None


def is_missing(cell: str) -> bool:
    """Whether a cell is a program's way to say that it has no number, such as NaN or #DIV/0!."""
    return _MISSING.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether a cell could belong to a title or a header, as opposed to a number or a damaged one."""
    if not cell or is_number(cell) or is_missing(cell):
        return False
    like_number = cell.lstrip("+-.(")[:1].isdigit() and 2 * sum(map(str.isdigit, cell)) >= len(cell)
    return not like_number or _DATE.match(cell) is not None


def _is_complex(cell: str) -> bool:
    return re.search(_UNIT, cell) is not None


def _sum_of_terms(text: str) -> complex | None:
    """A real term, an imaginary term, or one of each."""
    parts: dict[bool, float] = {}
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None or (parts and not term["signs"]):
            return None
        imaginary = bool(term["after"] or term["before"])
        divisor = float(term["divisor"] or 1)
        # A real number in parentheses is negative to an accountant, so it is not taken as either.
        if imaginary in parts or divisor == 0 or (term["open"] and not imaginary):
            return None
        sign = (-1) ** (term["signs"].count("-") + bool(term["inner"]))
        parts[imaginary] = sign * float(term["size"] or term["factor"] or 1) / divisor
        position = term.end()
    return complex(parts.get(False, 0.0), parts.get(True, 0.0)) if parts else None
