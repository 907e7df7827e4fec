"""A study's samples, cut into chunks that give the same bits wherever they are computed."""

import math
import pickle
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from threadpoolctl import ThreadpoolController

from eitcli import limits
from eitcli.errors import InputError
from eitcli.experiments.registry import study_class
from eitcli.experiments.study import Study
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job

# How much longer the longest shard may be than in an even split. A judgement: 10 % more waiting
# for the shards buys smaller parts and a faster merge.
_MAX_IMBALANCE = 1.1

_lock = threading.RLock()
# The study that this process built last, under its job's fingerprint.
_latest_study: dict[str, Study] = {}
# A stack with one entry for each open `reproducibly`. Only the bottom one holds the BLAS limit.
_thread_limits: list[Any] = []


class Shard(NamedTuple):
    """One share of a study's samples: part `number` of `total`, counted from 1."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a shard from the `I/K` of the command line."""
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= limits.SHARDS:
            raise InputError(f"--shard {text}: write it as I/K, with 1 ≤ I ≤ K ≤ {limits.SHARDS:,}")
        return cls(int(match[1]), int(match[2]))

    def chunks(self, job: Job) -> range:
        """The numbers of the chunks that this shard computes.

        Shards are cut between aligned blocks of 2^k chunks. A part holds one sum for each such
        block, and its size sets the time to merge, so the blocks are as large as balance allows.
        """
        chunk_count = math.ceil(sample_count(job) / chunk_size(job))
        block_size = self._block_size(chunk_count)
        block_count = math.ceil(chunk_count / block_size)
        first_block = block_count * (self.number - 1) // self.total
        end_block = block_count * self.number // self.total
        return range(chunk_count)[first_block * block_size : end_block * block_size]

    def _block_size(self, chunk_count: int) -> int:
        """The chunks in a block: doubled while each shard gets a block and they stay about even."""
        longest_allowed = _MAX_IMBALANCE * math.ceil(chunk_count / self.total)
        size = 1
        while True:
            doubled = 2 * size
            longest = doubled * math.ceil(chunk_count / doubled / self.total)
            if doubled * self.total > chunk_count or longest > longest_allowed:
                return size
            size = doubled

    def first_sample(self, job: Job) -> int:
        """The number of this shard's first sample, counted from 0."""
        return self.chunks(job).start * chunk_size(job)

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


WHOLE = Shard(1, 1)


def sample_count(job: Job) -> int:
    """The number of a recording's frames, or of a study's draws of noise or its bodies."""
    return job.frame_count if job.dataset else job.spec.samples


def chunk_size(job: Job) -> int:
    """The number of samples in each chunk but the last."""
    study_type = study_class(job) or Study
    return study_type.chunk_size(job)


def samples_of(job: Job, chunks: range) -> range:
    """The numbers of the samples in a range of `chunks`."""
    size = chunk_size(job)
    return range(sample_count(job))[chunks.start * size : chunks.stop * size]


def study_of(job: Job) -> Study:
    """The job's study, which each process builds once."""
    with _lock:
        cached = _latest_study.get(job.fingerprint)
        # Moving an input file keeps the fingerprint, but changes its path in the spec's text.
        if not cached or cached.job.text != job.text:
            _latest_study.clear()
            study_type = study_class(job)
            assert study_type
            _latest_study[job.fingerprint] = study_type(job)
        return _latest_study[job.fingerprint]


def compute_chunk(job: Job, chunk: int) -> Tally:
    """Compute the samples of the chunk with this number."""
    with reproducibly():
        samples = samples_of(job, range(chunk, chunk + 1))
        return study_of(job).tally(np.array(samples))


def compute_pickled(pickled_job: bytes, fingerprint: str, chunk: int) -> Tally:
    """Compute a chunk on a Dask worker, which unpickles the job only once.

    Args:
        fingerprint: the job's fingerprint on the machine that sent it.
    """
    cached = _latest_study.get(fingerprint)
    job = cached.job if cached else pickle.loads(pickled_job)
    if job.fingerprint != fingerprint:
        raise InputError("a Dask worker has another version of eitcli; install the same one")
    return compute_chunk(job, chunk)


@contextmanager
def reproducibly() -> Iterator[None]:
    """Compute with one BLAS thread, since the rounding depends on their number.

    Overflow and NaN are silent: a diverging estimate is reported by its status instead. Several
    threads may be in this context at once; the first sets the limit, and the last lifts it.
    """
    with _lock:
        is_first = not _thread_limits
        _thread_limits.append(_thread_pools(len(sys.modules)).limit(limits=1) if is_first else None)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            limit = _thread_limits.pop()
            if limit:
                limit.restore_original_limits()


@lru_cache(maxsize=1)
def _thread_pools(module_count: int) -> ThreadpoolController:
    """The thread pools of the loaded libraries. Finding them is slow, and only imports add any.

    Args:
        module_count: how many modules are imported, so that a new one starts a new search.
    """
    return ThreadpoolController()
