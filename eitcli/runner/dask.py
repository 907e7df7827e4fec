"""Computing chunks on a `dask.distributed` cluster. Its workers need eitcli, but none of the files.

Dask shuts down whatever cannot unpickle a task. So tasks are local functions, which travel as code,
and the job travels as bytes: a missing eitcli is then an ordinary error, and the
scheduler needs none.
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

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2  # between two looks at the cluster's threads


def on_cluster(
    job: Job, chunks: Iterator[int], address: str, warn: Callable[[str], None]
) -> Tallies:
    """Dask itself computes again whatever a lost worker held."""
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
    def installed() -> str:
        try:
            from eitcli.store.provenance import source_digest as digest
        except ImportError as error:
            return f"cannot import eitcli ({error})"
        return digest()

    for worker, found in client.run(installed, on_error="ignore").items():
        if found != source_digest():
            fault = found if " " in found else "has another version of eitcli"
            raise InputError(f"the Dask worker {worker} {fault}; install this one on every worker")


def _stream(
    client: Any, running: Any, job: Job, chunks: Iterator[int], warn: Callable[[str], None]
) -> Tallies:
    """Only a window of futures is held, since Dask keeps each result until its future goes."""

    def compute(packed: bytes, fingerprint: str, chunk: int) -> Any:
        from eitcli.runner.chunks import compute_packed

        return chunk, compute_packed(packed, fingerprint, chunk)

    portable = Job(job.spec, job.dataset, job.attachments, job.inputs)
    # As a task, and not scattered, it outlives the workers that hold it.
    packed = client.submit(bytes, pickle.dumps(portable), pure=False)
    threads, counted = None, 0.0
    while True:
        if time.monotonic() > counted + _RECOUNT_SECONDS:
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if not threads and before != 0:
                warn(f"waiting for a worker to join {client.scheduler.address}; Ctrl-C stops")
        window = 2 * max(2, threads or 0)
        for chunk in itertools.islice(chunks, max(0, window - running.count())):
            running.add(client.submit(compute, packed, job.fingerprint, chunk, pure=False))
        if running.is_empty():
            return
        if running.has_ready():
            yield next(running).result()
        else:
            time.sleep(0.005)
