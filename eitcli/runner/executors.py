"""Computing chunks on this machine. An executor yields (chunk, tally) in any order."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import TypeAlias

from eitcli.errors import ComputationError
from eitcli.experiments.tally import Tally
from eitcli.runner.chunks import compute_chunk, study_of
from eitcli.spec.job import Job

Tallies: TypeAlias = Generator[tuple[int, Tally]]

_MOST_RESTARTS = 3  # in a row, with no chunk finished between them
_worker_job: list[Job] = []


def available_cores() -> int:
    """The cores that this process may use, which under a scheduler is not all of them."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cores, int(allotted)) if allotted.isdigit() else cores


def in_processes(job: Job, chunks: Iterator[int], jobs: int) -> Tallies:
    """Use up to `jobs` processes. When one dies, its chunks are done again in a new pool."""
    first = list(itertools.islice(chunks, jobs))
    chunks, workers = itertools.chain(first, chunks), len(first)
    if workers < 2:
        yield from ((chunk, compute_chunk(job, chunk)) for chunk in chunks)
        return
    study_of(job)  # before the fork, so that the workers share it
    unfinished, restarts = set[int](), 0
    while restarts <= _MOST_RESTARTS:
        try:
            for finished in _one_pool(job, chunks, unfinished, workers):
                restarts = 0
                yield finished
            return
        except BrokenProcessPool:
            restarts += 1
    raise ComputationError(
        "worker processes keep dying, perhaps for lack of memory; run the command again with "
        "fewer --jobs, and it will carry on"
    )


def _one_pool(job: Job, chunks: Iterator[int], unfinished: set[int], workers: int) -> Tallies:
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = futures.ProcessPoolExecutor(workers, context, _start_worker, (job, os.getpid()))
    others = set(multiprocessing.active_children())
    running: dict[futures.Future[Tally], int] = {}
    try:
        while True:
            unfinished.update(itertools.islice(chunks, 2 * workers - len(unfinished)))
            for chunk in sorted(unfinished - set(running.values())):
                running[pool.submit(_compute, chunk)] = chunk
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                tally, chunk = future.result(), running.pop(future)
                unfinished.remove(chunk)
                yield chunk, tally
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()


def _start_worker(job: Job, parent: int) -> None:
    _worker_job.append(job)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _compute(chunk: int) -> Tally:
    return compute_chunk(_worker_job[0], chunk)
