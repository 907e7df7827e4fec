"""Computing chunks on this machine. An executor yields (chunk, tally) in any order."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias

from eitcli.errors import ComputationError
from eitcli.runner.chunks import compute_chunk, study_of
from eitcli.spec.job import Job

# Each chunk's number, with its `Tally`.
Tallies: TypeAlias = Generator[tuple[int, Any]]

# Both are round figures.
_MOST_RESTARTS = 3  # of the pool, in a row, with no chunk finished between them
_PARENT_POLL_SECONDS = 0.5  # between a worker's looks at whether its parent is alive


def available_cores() -> int:
    """The cores that this process may use, which under a scheduler is not all of them."""
    if sys.platform == "linux":
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(allotted)) if allotted.isdigit() else cores


def in_processes(job: Job, chunks: Iterator[int], jobs: int) -> Tallies:
    """Compute `chunks` in up to `jobs` processes, and yield their tallies.

    When a worker dies, the unfinished chunks are computed again in a new pool.
    """
    # Look ahead, so as to start no more workers than there are chunks.
    first_chunks = list(itertools.islice(chunks, jobs))
    workers = len(first_chunks)
    chunks = itertools.chain(first_chunks, chunks)
    if workers < 2:
        for chunk in chunks:
            yield chunk, compute_chunk(job, chunk)
        return
    study_of(job)  # built before the fork, so that the workers share it
    unfinished: set[int] = set()
    restarts = 0
    while restarts <= _MOST_RESTARTS:
        try:
            for finished in _one_pool(job, chunks, unfinished, workers):
                restarts = 0
                yield finished
            return
        except (EOFError, OSError):
            restarts += 1
    rival_cause = "your function crashes them, or " if job.functions else ""
    raise ComputationError(
        f"worker processes keep dying. Perhaps {rival_cause}memory is short; run the command again "
        "with fewer --jobs, and it will carry on"
    )


def _one_pool(job: Job, chunks: Iterator[int], unfinished: set[int], workers: int) -> Tallies:
    """Compute chunks in one set of workers, until all are done or a worker dies.

    Each worker has its own pipe, which ends when it dies. The standard pool shares one, and waits
    for ever on a message that a dead worker left half sent.

    Args:
        unfinished: the chunks that were handed out and have not come back. They go first, and the
            set is kept up to date for the next pool.
    """
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    waiting = itertools.chain(sorted(unfinished), chunks)
    processes = []
    busy: dict[Any, int] = {}  # the pipe of each worker at work, and its chunk

    def hand_out(pipe: Connection) -> None:
        chunk = next(waiting, None)
        if chunk is not None:
            unfinished.add(chunk)
            busy[pipe] = chunk
            pipe.send(chunk)

    try:
        for _ in range(workers):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(job, theirs, os.getpid()), daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            hand_out(ours)
        while busy:
            pipe: Any = wait(list(busy))[0]
            outcome = pipe.recv()
            chunk = busy.pop(pipe)
            if isinstance(outcome, Exception):
                raise outcome
            hand_out(pipe)
            unfinished.remove(chunk)
            yield chunk, outcome
    finally:
        for process in processes:
            process.kill()
            process.join()


def _serve(job: Job, pipe: Connection, parent: int) -> None:
    """As a worker, answer each chunk's number with its tally, or with the error that it raised."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):  # the parent has gone, or has no more work
        while True:
            chunk = pipe.recv()
            try:
                pipe.send(compute_chunk(job, chunk))
            except Exception as error:
                pipe.send(error)


def _exit_with(parent: int) -> None:
    """End this worker as soon as the process `parent` has gone."""
    while os.getppid() == parent:
        time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)
