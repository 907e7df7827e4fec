"""Computing chunks on a `dask.distributed` cluster. Its workers need eitcli, but none of the files.

Dask shuts down whatever cannot unpickle a task. So tasks are local functions, which travel as code,
and the job travels as bytes. A worker without eitcli then raises an ordinary error, and the
scheduler does not need eitcli at all.
"""

import itertools
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from eitcli.errors import ComputationError, InputError
from eitcli.runner.executors import Tallies
from eitcli.spec.job import Job
from eitcli.store.provenance import source_digest

# All of these are round figures.
_CONNECT_SECONDS = 10  # the wait for the scheduler to answer
_RECOUNT_SECONDS = 2  # between two counts of the cluster's threads
_POLL_SECONDS = 0.005  # between two looks for a finished chunk
_CHUNKS_PER_THREAD = 2  # one running and one waiting, so that no thread idles
_FEWEST_THREADS = 2  # a smaller cluster is sent work as if it had this many


def on_cluster(
    job: Job, chunks: Iterator[int], address: str, warn: Callable[[str], None]
) -> Tallies:
    """Compute `chunks` on the cluster whose scheduler is at `address`, and yield their tallies.

    Dask itself computes again whatever a lost worker held.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask; install eitcli with its extra `dask`") from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from error
    try:
        with client:
            _check_workers(client)
            running = distributed.as_completed(loop=client.loop)
            yield from _stream(client, running, job, chunks, warn)
    except (distributed.KilledWorker, CancelledError, OSError, ImportError) as error:
        raise ComputationError(
            f"the Dask cluster failed ({error!r}); check that its workers have eitcli and enough "
            "memory, then run the command again, and it will carry on"
        ) from error


def _check_workers(client: Any) -> None:
    """Raise an `InputError` unless each worker has the same code as this process."""

    def digest_or_fault() -> str:
        try:
            from eitcli.store.provenance import source_digest as digest
        except ImportError as error:
            return f"cannot import eitcli ({error})"
        return digest()

    for worker, answer in client.run(digest_or_fault, on_error="ignore").items():
        if answer != source_digest():
            is_digest = " " not in answer
            fault = "has another version of eitcli" if is_digest else answer
            raise InputError(f"the Dask worker {worker} {fault}; install this one on every worker")


def _stream(
    client: Any, running: Any, job: Job, chunks: Iterator[int], warn: Callable[[str], None]
) -> Tallies:
    """Submit a few chunks at a time, since Dask keeps each result until its future is dropped.

    Args:
        client: a `distributed.Client`.
        running: an empty `distributed.as_completed`, to hold the futures.
    """

    def compute(pickled_job: bytes, fingerprint: str, chunk: int) -> Any:
        from eitcli.runner.chunks import compute_pickled

        return chunk, compute_pickled(pickled_job, fingerprint, chunk)

    job_without_caches = Job(job.spec, job.dataset, job.attachments, job.inputs, job.functions)
    # Sent as a task, and not scattered, the job outlives the workers that hold it.
    pickled_job = client.submit(bytes, pickle.dumps(job_without_caches), pure=False)
    threads = None
    counted_at = 0.0
    while True:
        if time.monotonic() > counted_at + _RECOUNT_SECONDS:
            has_warned = threads == 0
            threads = sum(client.nthreads().values())
            counted_at = time.monotonic()
            if not threads and not has_warned:
                warn(f"waiting for a worker to join {client.scheduler.address}; Ctrl-C stops")
        window = _CHUNKS_PER_THREAD * max(_FEWEST_THREADS, threads or 0)
        free_slots = max(0, window - running.count())
        for chunk in itertools.islice(chunks, free_slots):
            running.add(client.submit(compute, pickled_job, job.fingerprint, chunk, pure=False))
        if running.is_empty():
            return
        if running.has_ready():
            yield next(running).result()
        else:
            time.sleep(_POLL_SECONDS)
