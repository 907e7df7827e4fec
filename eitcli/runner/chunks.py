"""A study's samples, cut into chunks that give the same bits wherever they are computed."""

import math
import pickle
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np
from threadpoolctl import threadpool_limits

from eitcli import limits
from eitcli.errors import InputError
from eitcli.experiments.registry import study_class
from eitcli.experiments.study import Study
from eitcli.experiments.tally import Tally
from eitcli.spec.job import Job

_UNEVENNESS = 1.1  # the longest shard, over the least that it could be
_lock = threading.RLock()
_latest_study: dict[str, Study] = {}
_thread_limits: list[Any] = []


class Shard(NamedTuple):
    """Part `number` of `total`, counted from 1."""

    number: int
    total: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= limits.SHARDS:
            raise InputError(f"--shard {text}: write it as I/K, with 1 ≤ I ≤ K ≤ {limits.SHARDS:,}")
        return cls(int(match[1]), int(match[2]))

    def chunks(self, job: Job) -> range:
        """Cut at the coarsest aligned runs of 2^k chunks that keep the shards about even.

        A part holds one sum for each such run, and its size sets the time to merge.
        """
        count, grain = -(-sample_count(job) // chunk_size(job)), 1
        longest = _UNEVENNESS * math.ceil(count / self.total)
        while (
            2 * grain * self.total <= count
            and 2 * grain * math.ceil(count / (2 * grain) / self.total) <= longest
        ):
            grain *= 2
        runs = math.ceil(count / grain)
        start, stop = (grain * (runs * i // self.total) for i in (self.number - 1, self.number))
        return range(count)[start:stop]

    def first_sample(self, job: Job) -> int:
        return self.chunks(job).start * chunk_size(job)

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


WHOLE = Shard(1, 1)


def sample_count(job: Job) -> int:
    return job.frame_count if job.dataset else job.spec.samples


def chunk_size(job: Job) -> int:
    return (study_class(job) or Study).chunk_size(job)


def samples_of(job: Job, chunks: range) -> range:
    size = chunk_size(job)
    return range(sample_count(job))[chunks.start * size : chunks.stop * size]


def study_of(job: Job) -> Study:
    """The job's study, which each process builds once."""
    with _lock:
        known = _latest_study.get(job.fingerprint)
        if not known or known.job.text != job.text:  # which names the files where they lie now
            _latest_study.clear()
            kind = study_class(job)
            assert kind
            _latest_study[job.fingerprint] = kind(job)
        return _latest_study[job.fingerprint]


def compute_chunk(job: Job, chunk: int) -> Tally:
    with reproducibly():
        return study_of(job).tally(np.array(samples_of(job, range(chunk, chunk + 1))))


def compute_packed(packed: bytes, fingerprint: str, chunk: int) -> Tally:
    """`compute_chunk` on another machine, which unpickles the job once."""
    known = _latest_study.get(fingerprint)
    job = known.job if known else pickle.loads(packed)
    if job.fingerprint != fingerprint:
        raise InputError("a Dask worker has another version of eitcli; install the same one")
    return compute_chunk(job, chunk)


@contextmanager
def reproducibly() -> Iterator[None]:
    """One BLAS thread, since the rounding depends on their number. Threads may overlap in here.

    Overflow and NaN are silent: a diverging estimate is reported by its status instead.
    """
    with _lock:
        _thread_limits.append(None if _thread_limits else threadpool_limits(1))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        with _lock:
            if outermost := _thread_limits.pop():
                outermost.restore_original_limits()
