"""Reading a file in a second process, with bounded time and memory.

A damaged file can crash the HDF5 library or SciPy, or make them loop or unpack without end. The
second process is started afresh, since a fork is unsafe beside threads, and serves all later files.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from eitcli.errors import InputError

# The program of the second process. Its arguments are its end of the pipe, and our `sys.path`.
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from eitcli.files.guard import serve; serve()"

# The bounds on reading one file. All are generous round figures.
_CPU_SECONDS = 10  # for any file
_BYTES_PER_SECOND = 20_000_000  # a file gets another second for each this many bytes
_LIBRARY_BYTES = 2**29  # the memory for Python and its libraries
_COPIES = 4  # the memory for the contents, as a multiple of their limit

_Contents = TypeVar("_Contents")


class _ReadingProcess(NamedTuple):
    """The second process, and our end of the pipe to it."""

    process: subprocess.Popen[bytes]
    pipe: Any


_lock = threading.Lock()
_reader: _ReadingProcess | None = None


def guarded(read: Callable[[Path, int], _Contents], path: Path, limit: int) -> _Contents:
    """Call `read(path, limit)` in the second process, or in this one if no other can be started.

    Args:
        read: a function at the top of a module, so that it can be pickled.
        limit: the most bytes that the contents may have once unpacked.
    """
    seconds = _CPU_SECONDS + path.stat().st_size // _BYTES_PER_SECOND
    with _lock:
        if not _answers():
            _start()
            if not _answers():
                return read(path, limit)
        try:
            outcome = _ask((read, Path.cwd(), path, limit, seconds))
        except BaseException as error:
            _stop()  # or its late answer would be taken for that of the next request
            if not isinstance(error, EOFError | OSError):
                raise
            raise InputError(f"{path}: is damaged beyond reading; copy or make it again") from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def serve() -> None:
    """Answer requests, as the second process. A request of None only asks for a sign of life."""
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # so that the timer ends this process
    pipe = Connection(int(sys.argv[1]))
    _, hard_limit = resource.getrlimit(resource.RLIMIT_DATA)
    while True:
        request = pipe.recv()
        outcome = None
        if request is not None:
            read, folder, path, limit, seconds = request
            memory = _LIBRARY_BYTES + _COPIES * limit
            with suppress(ValueError):  # a scheduler has set a lower limit
                resource.setrlimit(resource.RLIMIT_DATA, (memory, hard_limit))
            signal.setitimer(signal.ITIMER_PROF, seconds)
            try:
                os.chdir(folder)
                outcome = read(path, limit)
            except Exception as error:
                outcome = error
            signal.setitimer(signal.ITIMER_PROF, 0)
        pipe.send(outcome)


def _ask(request: Any) -> Any:
    """Send a request to the second process, and wait for its answer."""
    assert _reader
    _reader.pipe.send(request)
    return _reader.pipe.recv()


def _answers() -> bool:
    """Whether a second process is there and gives a sign of life."""
    try:
        return _reader is not None and _ask(None) is None
    except (EOFError, OSError):
        return False


def _start() -> None:
    """Try to start a second process, in place of any earlier one."""
    global _reader
    _stop()
    ours, theirs = Pipe()
    with theirs, suppress(OSError, AssertionError):  # Windows asserts that no file is passed
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of reach of Ctrl-C
        )
        _reader = _ReadingProcess(process, ours)


@atexit.register
def _stop() -> None:
    global _reader
    if _reader is not None:
        process, pipe = _reader
        _reader = None
        with process, pipe:
            process.kill()


def _forget() -> None:
    """In a forked child, let go of the parent's lock and of its second process."""
    global _lock, _reader
    _lock = threading.Lock()
    _reader = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
