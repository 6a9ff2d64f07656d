"""From bytes in any common encoding, with any line ends, to blocks of numbered lines."""

import codecs
import io
from collections.abc import Iterable, Iterator, Sequence

import attrs

from bosonstat._io.readers.request import MAX_LINE, Request
from bosonstat._io.readers.source import DAMAGE, Source, damage

_PIECE = 2**18

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}

# Digits and separators are the same in every code page, so stray bytes can be taken as Windows-1252.
_PLAIN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_PLAIN |= {0xFF00 + offset: chr(0x20 + offset) for offset in range(1, 95)}  # full-width forms
_PLAIN |= dict.fromkeys([0x2212, 0x2013, 0xDC96], "-")
_PLAIN |= dict.fromkeys([0xA0, 0xDCA0, 0x2009, 0x202F, 0x3000], " ")
_PLAIN |= dict.fromkeys([0xFEFF, 0x200B], "")


@attrs.frozen
class Block:
    """Whole rows, each ended by a newline, and the line of the file on which each starts."""

    text: str
    lines: Sequence[int]

    def rows(self) -> Iterator[tuple[int, str]]:
        return zip(self.lines, self.text.split("\n"), strict=False)

    def starting_at(self, line: int) -> "Block":
        above = sum(number < line for number in self.lines)
        return Block(self.text.split("\n", above)[-1], self.lines[above:])


def decode(request: Request, source: Source) -> Iterator[str]:
    """The text in pieces of bounded size, with plain signs, spaces and line ends."""
    encoding = request.encoding or _encoding(source.start)
    errors = "surrogateescape" if encoding == "utf-8" and not request.encoding else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    line, size, data = 1, 0, b""
    while True:
        try:
            data = _read(source.stream)
            text = decoder.decode(data, final=not data)
        except _Broken as broken:
            line += broken.data.decode(encoding, "replace").count("\n")
            raise request.error(broken.cause, line) from None
        except UnicodeError as error:
            line += data[: getattr(error, "start", 0)].decode(encoding, "replace").count("\n")
            cause = f"the text is not {encoding}; name its encoding with encoding="
            raise request.error(cause if data else "the file is truncated within a character", line) from None
        size += len(data)
        request.check_size(size)
        if "\0" in text:
            raise request.error(
                "holds zero bytes, so it is damaged, or is not .npy, .npz, .mat or text; "
                "if it is text, name its encoding with encoding=",
                line + text.count("\n", 0, text.index("\0")),
            )
        line += text.count("\n")
        # Old Windows programs end a file with Ctrl-Z.
        yield (text if text.isascii() else text.translate(_PLAIN)).removesuffix("\x1a")
        if not data:
            return


def blocks_of_lines(request: Request, pieces: Iterable[str]) -> Iterator[Block]:
    line, rest = 1, ""
    for piece in pieces:
        end = piece.rfind("\n") + 1
        if end:
            count = piece.count("\n")
            yield Block(rest + piece[:end], range(line, line + count))
            line, rest = line + count, ""
        rest += piece[end:]
        check_row_length(request, len(rest), line)
    if rest:
        yield Block(rest + "\n", range(line, line + 1))


def check_row_length(request: Request, length: int, line: int) -> None:
    if length > MAX_LINE:
        raise request.error(f"the row is longer than the limit of {MAX_LINE:,} characters", line)


@attrs.frozen
class _Broken(Exception):
    cause: str
    data: bytes


def _read(stream: io.BufferedIOBase) -> bytes:
    """The next piece. If the stream breaks, what came before the break tells the line."""
    data = bytearray()
    try:
        while len(data) < _PIECE and (more := stream.read1(_PIECE - len(data))):
            data += more
    except DAMAGE as error:
        raise _Broken(damage(error), bytes(data)) from None
    return bytes(data)


def _encoding(start: bytes) -> str:
    for marks, encoding in _MARKS.items():
        if start.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that accompanies each ASCII character.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= len(start) // 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
