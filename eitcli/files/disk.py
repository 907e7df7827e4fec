"""Checking, reading and writing whole files."""

import errno
import hashlib
import os
import re
import stat
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from eitcli import limits
from eitcli.errors import ComputationError, InputError

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}  # a full disk, a quota, a limit on file size


def require_file(path: Path, limit: int) -> None:
    """Refuse anything but an ordinary, readable file of at most `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is a folder or a device; name a file")
    if status.st_size > limit:
        raise InputError(f"{path}: has {status.st_size:,} bytes; the limit is {limit:,}")
    if not status.st_size:
        raise InputError(f"{path}: is empty")


def require_room(path: Path, numbers: int) -> None:
    """Refuse a file whose count of `numbers` is too large to hold in double precision."""
    if 8 * numbers > limits.DATA_BYTES:
        raise InputError(f"{path}: has more than the limit of {limits.DATA_BYTES // 8:,} numbers")


def read_bytes(path: Path, limit: int) -> bytes:
    """The bytes of a file, which may have at most `limit` of them."""
    require_file(path, limit)
    return path.read_bytes()


def map_bytes(path: Path, limit: int) -> NDArray[np.uint8]:
    """The bytes of a file, which are read only as they are used."""
    require_file(path, limit)
    return np.memmap(path, np.uint8, "r")


def files_of(path: Path) -> list[Path]:
    """The files that a path stands for: itself, or a folder's files with its commonest suffix.

    They come in the order of their names, where numbers count by value: frame_2 before frame_10.
    """
    if not path.is_dir():
        return [path]
    files = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise InputError(f"{path}: is a folder without files")
    # Sorting breaks a tie in the same way on every file system.
    suffixes = Counter(sorted(file.suffix.lower() for file in files))
    commonest, _ = suffixes.most_common(1)[0]
    return sorted((file for file in files if file.suffix.lower() == commonest), key=_padded_name)


def _padded_name(file: Path) -> str:
    """The file's name with zeros before each number, so that numbers sort by value."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(30), file.name)


def sha256(path: Path) -> str:
    """The digest of a file, or for a folder the digest of its files' digests."""
    if path.is_dir():
        return hashlib.sha256("".join(map(sha256, files_of(path))).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_writable(path: Path, replace: bool, inputs: Iterable[Path | str] = ()) -> None:
    """Refuse, before any work is done, an output that could not be written.

    Args:
        replace: whether a file that exists may be replaced.
        inputs: the files that the run reads, which must never be replaced.
    """
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path}: is an input of this run; choose another output with -o")
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device; name a file to write")
        if path.exists() and not replace:
            raise _already_there(path)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        raise _unwritable(path, error) from error
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write in {folder}; choose another output with -o")


def write_atomically(
    path: Path, content: bytes | memoryview | Callable[[BinaryIO], None], replace: bool = True
) -> None:
    """Write a file that ends up whole or as it was, whatever happens and whoever else writes it.

    Args:
        content: the bytes, or a function that writes them to an open file.
        replace: whether a file that exists may be replaced.
    """
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("x+b") as file:
                if callable(content):
                    content(file)
                else:
                    file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if replace or not _try_link(scratch, path):
                scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def _try_link(scratch: Path, path: Path) -> bool:
    """Give the scratch file its final name by a hard link, which never replaces another file.

    Returns:
        Whether the file system supports links.
    """
    try:
        os.link(scratch, path)
    except OSError:
        if path.exists():
            raise _already_there(path) from None
        return False
    return True


def _already_there(path: Path) -> InputError:
    return InputError(f"{path}: exists already; pass --force to replace it, or choose another -o")


def _unwritable(path: Path, error: OSError) -> Exception:
    if error.errno in _NO_ROOM:
        return ComputationError(f"{path}: {error.strerror}; make room and run the command again")
    return InputError(f"{path}: cannot be written ({error.strerror}); choose another output")
