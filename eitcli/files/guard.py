"""A damaged file can crash the HDF5 library or SciPy, or make them loop or unpack without end.

So another process reads it, with bounded time and memory. That process is started afresh, since a
fork is unsafe beside threads, and serves every later file.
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
from typing import Any, TypeVar

from eitcli.errors import InputError

_START = "import sys; sys.path[:] = sys.argv[2:]; from eitcli.files.guard import serve; serve()"
_CPU_SECONDS, _BYTES_PER_SECOND = 10, 20_000_000
_OWN_BYTES, _COPIES = 2**29, 4  # the memory that it has: for its libraries, and of the contents

_Contents = TypeVar("_Contents")
_lock, _readers = threading.Lock(), list[tuple[subprocess.Popen[bytes], Any]]()  # at most one


def guarded(read: Callable[[Path, int], _Contents], path: Path, limit: int) -> _Contents:
    """`read(path, limit)`, where `limit` bounds the unpacked bytes. Unguarded if need be."""
    seconds = _CPU_SECONDS + path.stat().st_size // _BYTES_PER_SECOND
    with _lock:
        if not (_answers() or _start()):
            return read(path, limit)
        try:
            _readers[0][1].send((read, Path.cwd(), path, limit, seconds))
            outcome = _readers[0][1].recv()
        except BaseException as error:
            _stop()  # its answer would be taken for the next one
            if not isinstance(error, EOFError | OSError):
                raise
            raise InputError(f"{path}: is damaged beyond reading; copy or make it again") from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def serve() -> None:
    """The second process. A request of None only asks for a sign of life."""
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    pipe, most = Connection(int(sys.argv[1])), resource.getrlimit(resource.RLIMIT_DATA)[1]
    while True:
        if outcome := pipe.recv():
            read, folder, path, limit, seconds = outcome
            with suppress(ValueError):  # a scheduler has set a lower limit
                resource.setrlimit(resource.RLIMIT_DATA, (_OWN_BYTES + _COPIES * limit, most))
            signal.setitimer(signal.ITIMER_PROF, seconds)
            try:
                os.chdir(folder)
                outcome = read(path, limit)
            except Exception as error:
                outcome = error
            signal.setitimer(signal.ITIMER_PROF, 0)
        pipe.send(outcome)


def _answers() -> bool:
    with suppress(IndexError, EOFError, OSError):
        _readers[0][1].send(None)
        return _readers[0][1].recv() is None
    return False


def _start() -> bool:
    _stop()
    ours, theirs = Pipe()
    with theirs, suppress(OSError, AssertionError):  # Windows asserts that no file is passed
        process = subprocess.Popen(
            [sys.executable, "-c", _START, str(theirs.fileno()), *sys.path],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # out of reach of Ctrl-C
        )
        _readers.append((process, ours))
    return _answers()


@atexit.register
def _stop() -> None:
    while _readers:
        process, pipe = _readers.pop()
        with process, pipe:
            process.kill()


def _forget() -> None:
    global _lock, _readers
    _lock, _readers = threading.Lock(), []


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
