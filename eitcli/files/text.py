"""Text in any encoding, with plain spaces, minus signs and line ends."""

import codecs
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from eitcli import limits
from eitcli.errors import InputError
from eitcli.files.disk import require_file

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = str.maketrans("\u00a0\u202f\u2212", "  -", "\ufeff")
_STRAY_NULS = 1e-3  # of the bytes
_BLOCK = 2**16


def read_text(path: Path, limit: int, legacy: str = "latin-1") -> str:
    return "".join(read_lines(path, limit, legacy))


def read_lines(path: Path, limit: int, legacy: str = "latin-1") -> Iterator[str]:
    """One at a time, each with its line end.

    A file that is not Unicode is read in the `legacy` encoding, with U+FFFD for what that lacks.
    Numbers and keys are ASCII in every code page, so the choice touches only free text.
    """
    require_file(path, limit)
    encoding, size, nuls = _encoding(path), path.stat().st_size, 0
    try:
        with path.open(encoding=encoding or legacy, errors=None if encoding else "replace") as file:
            for number, line in enumerate(iter(partial(file.readline, limits.LINE_BYTES), ""), 1):
                # A serial line may drop a few NULs into its log. A binary file has them all over.
                if "\0" in line and (nuls := nuls + line.count("\0")) > _STRAY_NULS * size:
                    raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
                line = line.replace("\0", "\ufffd")
                if number > limits.TEXT_LINES or len(line) == limits.LINE_BYTES:
                    raise InputError(f"{path}: has more lines, or longer ones, than the limit")
                yield (line if line.isascii() else line.translate(_PLAIN)).rstrip("\x1a")
    except UnicodeError as error:
        raise InputError(f"{path}: is cut off or is not text; save it as UTF-8") from error


def _encoding(path: Path) -> str | None:
    with path.open("rb") as file:
        block = file.read(_BLOCK)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if block.startswith(mark):
                return encoding
        even, odd = block[::2].count(0), block[1::2].count(0)
        if max(even, odd) > len(block) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_BLOCK)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return None
    return "utf-8"
