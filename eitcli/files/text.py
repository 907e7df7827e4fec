"""Text in any encoding, with plain spaces, minus signs and line ends."""

import codecs
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import require_file

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_TO_PLAIN = str.maketrans(
    {
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{MINUS SIGN}": "-",
        "\N{BYTE ORDER MARK}": None,
    }
)
_DOS_END_OF_FILE = "\x1a"
_MOST_NULS = 1e-3  # a file with a greater share of NUL bytes is binary; a round figure
_BLOCK_BYTES = 2**16  # the bytes that are read at a time; a round figure


def read_text(path: Path, limit: int, legacy: str = "latin-1") -> str:
    """Read a whole text file. The arguments are those of `read_lines`."""
    return "".join(read_lines(path, limit, legacy))


def read_lines(path: Path, limit: int, legacy: str = "latin-1") -> Iterator[str]:
    """Yield the lines of a text file, each with its line end.

    Args:
        limit: the most bytes that the file may have.
        legacy: the encoding of a file that is not Unicode; what it lacks becomes U+FFFD. Numbers
            and keys are ASCII in every code page, so the choice touches only free text.
    """
    require_file(path, limit)
    encoding = _unicode_encoding(path)
    most_nuls = _MOST_NULS * path.stat().st_size
    nuls = 0
    try:
        with path.open(encoding=encoding or legacy, errors=None if encoding else "replace") as file:
            lines = iter(partial(file.readline, limits.LINE_BYTES), "")
            for number, line in enumerate(lines, 1):
                # A serial line may drop a few NULs into its log. A binary file has them all over.
                if "\0" in line:
                    nuls += line.count("\0")
                    if nuls > most_nuls:
                        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
                    line = line.replace("\0", "\N{REPLACEMENT CHARACTER}")
                if number > limits.TEXT_LINES or len(line) == limits.LINE_BYTES:
                    raise InputError(f"{path}: has more lines, or longer ones, than the limit")
                if not line.isascii():
                    line = line.translate(_TO_PLAIN)
                yield line.rstrip(_DOS_END_OF_FILE)
    except UnicodeError as error:
        raise InputError(f"{path}: is cut off or is not text; save it as UTF-8") from error


def _unicode_encoding(path: Path) -> str | None:
    """The name of the file's Unicode encoding, or None if it has none."""
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding
        # In UTF-16, every other byte of plain text is zero.
        even_zeros = block[::2].count(0)
        odd_zeros = block[1::2].count(0)
        if max(even_zeros, odd_zeros) > len(block) / 4:
            return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"

        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK_BYTES)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return None
    return "utf-8"
