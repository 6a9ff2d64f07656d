"""Tables written as lists: {{1, 2}, {3, 4}}, [[1, 2], [3, 4]], [1 2; 3 4], or a list for each row."""

import itertools
import re
from collections.abc import Iterable, Iterator

from bosonstat._io.readers import cells
from bosonstat._io.readers.decoding import Block, blocks_of_lines, check_row_length
from bosonstat._io.readers.request import Request, quoted

# A list may follow "U =", "np.array(" or a Julia type, and starts with a number.
_OPENING = re.compile(
    r"""[ \t]*(?P<name>\w+\ *=\ *)?(?:[\w.]+\(|(?:Complex|Float|Int|Bool)\w*)?
    (?P<brackets>[\[{][\s\[{]*)(?:[-+("']{0,2}(?:\.?\d|I\b)|Complex\[|[Tt]rue|[Ff]alse)""",
    re.VERBOSE,
)
_BETWEEN = re.compile(r"(?:[\s,;)]|dtype=[\w.]+|```|[#%].*|(?:np\.)?array\()*+")
_FULL_FORM = re.compile(r"Complex\[([^,\]]*),([^,\]]*)\]")
_PADDED = re.compile(r"(?<=[\d.]) +(?=[-+][\d.]+(?:e[-+]\d+)? *j)|(?<=[\d.]) +(?=j)")


def blocks_of_rows(request: Request, pieces: Iterator[str]) -> Iterator[Block]:
    """The rows of a text: its lines, or its innermost lists if it is written with brackets."""
    head = next(pieces)
    opening = _find_opening(request, head)
    if opening is None:
        return blocks_of_lines(request, itertools.chain([head], pieces))
    start = opening.start("brackets")
    line, head = head.count("\n", 0, start) + 1, head[start:]
    if head[0] == "{":
        marks = "{}"
    else:
        nested = opening["brackets"].count("[") > 1 or re.search(r"\][\s,)]*(?:array\()?\[", head)
        marks = "[]" if nested else "[];\n"
    return _lists(request, itertools.chain([head], pieces), line, marks)


def _find_opening(request: Request, head: str) -> re.Match[str] | None:
    """The first list, unless a plain row of numbers comes before it."""
    if "[" not in head and "{" not in head:
        return None
    position = 0
    for line, row in enumerate(head.split("\n"), 1):
        if line > (request.header or 0) and not cells.is_blank(row):
            opening = _OPENING.match(head, position)
            # "modes = [1, 2]", with more below it, is a note above the table.
            is_note = re.fullmatch(r"[^\[{]*=\s*[\[{][^\[{;]*[\]}];?\s*", row) and head[position + len(row) :].strip()
            if opening and not is_note:
                return opening
            if all(cells.is_number(cell) for cell in re.split(r"[\s,;]+", row.strip())[:4]):
                return None
        position += len(row) + 1
    return None


def _lists(request: Request, pieces: Iterable[str], line: int, marks: str) -> Iterator[Block]:
    """Cut the text at `marks`: an opening bracket, a closing one, and any others that end a row."""
    cut = re.compile(f"([{re.escape(marks)}])")
    depth, rest = 0, ""
    for piece in pieces:
        *parts, rest = cut.split(rest + piece)
        rows, lines = [], []
        for text, mark in zip(parts[::2], parts[1::2], strict=True):
            if depth and mark != marks[0] and text.strip(", \t\n"):
                rows.append(_as_row(text) + "\n")
                lines.append(_first_line(text, line))
            else:
                _check_between(request, text, line)
            depth += (mark == marks[0]) - (mark == marks[1])
            line += text.count("\n") + (mark == "\n")
            if depth < 0:
                raise request.error(f"{mark!r} closes a list that was never opened", line)
        check_row_length(request, len(rest), line)
        yield Block("".join(rows), lines)
    if depth:
        last = line + rest.rstrip().count("\n")
        raise request.error(f"the file is truncated: it ends before the closing {marks[1]!r}", last)
    _check_between(request, rest, line)


def _first_line(text: str, line: int) -> int:
    return line + text.count("\n", 0, len(text) - len(text.lstrip()))


def _check_between(request: Request, text: str, line: int) -> None:
    if not _BETWEEN.fullmatch(text):
        raise request.error(f"{quoted(text.strip())} stands outside the rows in brackets", _first_line(text, line))


def _as_row(text: str) -> str:
    row = " ".join(text.replace("\\\n", "").split())
    if "Complex" in row:
        row = _FULL_FORM.sub(r"\1+\2*I", row)
    if "j" in row:  # NumPy aligns complex numbers by padding them inside.
        row = _PADDED.sub("", row)
    # The space after each comma shows that it is no decimal mark.
    return row.replace(", ", ",").replace(",", ", ")
