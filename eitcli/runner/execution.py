"""From a job to its result file."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eitcli.core.estimators.estimate import EstimateFailed
from eitcli.errors import ComputationError, InputError
from eitcli.experiments.advice import failure
from eitcli.experiments.registry import SINGLE_RUNS, study_class
from eitcli.files.disk import require_writable
from eitcli.runner.checkpoint import Checkpoint
from eitcli.runner.chunks import WHOLE, Shard, chunk_size, reproducibly, samples_of, study_of
from eitcli.runner.dask import on_cluster
from eitcli.runner.executors import in_processes
from eitcli.runner.parts import Part, combine, job_provenance, part_files
from eitcli.runner.sums import PartialSums
from eitcli.spec.job import Job
from eitcli.spec.models import STUDIES
from eitcli.store import Result, read_result, write_result


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to run. None of this changes the numbers.

    Attributes:
        progress: is told the samples done and the samples in all.
    """

    jobs: int = 1
    force: bool = False
    shard: Shard | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] = lambda done, total: None
    warn: Callable[[str], None] = lambda message: None


def execute(job: Job, output: Path | None, options: Options) -> Result:
    """Run the job, and write its result unless `output` is None."""
    started, is_study = time.time(), study_class(job) is not None
    if not is_study and (options.shard or options.scheduler):
        raise InputError("--shard and --scheduler are for studies and recordings; this is one run")
    if output:
        require_writable(output, options.force, job.inputs)
    checkpoint, shard = None, options.shard or WHOLE
    if output and is_study:
        checkpoint = Checkpoint(job, shard, output, options.warn)
    part = checkpoint.part if checkpoint else Part(job, shard, PartialSums(shard.first_sample(job)))
    try:
        result = _compute(part, checkpoint, options, started)
        _deliver(result, output, options.force)
    except BaseException:
        if checkpoint:
            checkpoint.save()
        raise
    if checkpoint:
        checkpoint.remove()
    return _unless_failed(result, output)


def merge(paths: Sequence[Path], output: Path, force: bool) -> Result:
    paths = part_files(paths, output)
    require_writable(output, force, paths)
    job, sums, record = combine(paths)
    with reproducibly():
        result = replace(study_of(job).finish(sums.total()), provenance=record)
    _deliver(result, output, force)
    return _unless_failed(result, output)


def record_failure(job: Job, output: Path, error: ComputationError) -> None:
    """Leave the cause beside the results of a sweep, so that its plot can mark the gap."""
    if job.spec.kind not in STUDIES:
        record = Result(job.spec.kind, {}, {"failure": str(error)}, job.text)
        _deliver(replace(record, provenance=job_provenance(job, time.time())), output, True)


def is_done(job: Job, output: Path) -> bool:
    """Whether `output` already holds what this job would write."""
    try:
        return read_result(output).provenance.get("fingerprint") == job.fingerprint
    except InputError:
        return False


def _compute(part: Part, checkpoint: Checkpoint | None, options: Options, started: float) -> Result:
    job = part.job
    try:
        with reproducibly():
            if not study_class(job):
                result = SINGLE_RUNS[job.spec.kind](job)
            else:
                _fill(part, checkpoint, options)
                if options.shard:
                    return part.to_result(started)
                result = study_of(job).finish(part.sums.total())
    except EstimateFailed as error:
        raise ComputationError(failure(job, error.status)) from None
    except np.linalg.LinAlgError as error:
        raise ComputationError(
            f"the problem is singular in double precision ({error}); check the data, or "
            "regularise more"
        ) from error
    return replace(result, provenance=job_provenance(job, started))


def _fill(part: Part, checkpoint: Checkpoint | None, options: Options) -> None:
    job, sums, wanted = part.job, part.sums, part.shard.chunks(part.job)

    def report() -> None:
        done = sum(len(samples_of(job, node)) for node in sums.nodes)
        options.progress(done, len(samples_of(job, wanted)))

    report()
    if options.scheduler:
        tallies = on_cluster(job, sums.missing(wanted), options.scheduler, options.warn)
    else:
        tallies = in_processes(job, sums.missing(wanted), options.jobs)
    with closing(tallies):
        for chunk, tally in tallies:
            sums.keep(chunk * chunk_size(job), tally.images)
            sums.add(range(chunk, chunk + 1), tally)
            report()
            if checkpoint:
                checkpoint.save_if_due()


def _failed_name(output: Path) -> Path:
    """A failed study is kept under another name, where `make` will not take it for a result."""
    return output.with_suffix(f".failed{output.suffix}")


def _deliver(result: Result, output: Path | None, force: bool) -> None:
    if output and "failure" in result.summary:
        write_result(result, _failed_name(output), replace=True)
    elif output:
        write_result(result, output, force)
        with suppress(InputError, OSError):  # a bare record of failure is now out of date
            if not read_result(_failed_name(output)).arrays:
                _failed_name(output).unlink()


def _unless_failed(result: Result, output: Path | None) -> Result:
    if "failure" not in result.summary:
        return result
    where = f". The failures and the other draws are in {_failed_name(output)}" if output else ""
    raise ComputationError(f"{result.summary['failure']}{where}")
