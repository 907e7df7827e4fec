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
    """How to run a job. None of these options changes the numbers.

    Attributes:
        jobs: the most processes that a study may use.
        force: whether to replace an existing output.
        shard: the share of a study to compute, for a later merge; by default all of it.
        scheduler: the address of a Dask cluster to compute on, in place of this machine.
        progress: a function that is told the samples done and the samples in all.
        warn: a function that is told each warning.
    """

    jobs: int = 1
    force: bool = False
    shard: Shard | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] = lambda done, total: None
    warn: Callable[[str], None] = lambda message: None


def execute(job: Job, output: Path | None, options: Options) -> Result:
    """Run the job, and write its result unless `output` is None."""
    started = time.time()
    is_study = study_class(job) is not None
    if not is_study and (options.shard or options.scheduler):
        raise InputError("--shard and --scheduler are for studies and recordings; this is one run")
    if output:
        require_writable(output, options.force, job.inputs)
    shard = options.shard or WHOLE
    if output and is_study:
        checkpoint = Checkpoint(job, shard, output, options.warn)
        part = checkpoint.part
    else:
        checkpoint = None
        part = Part(job, shard, PartialSums(shard.first_sample(job)))
    try:
        result = _compute(part, checkpoint, options, started)
        _write_output(result, output, options.force)
    except BaseException:
        if checkpoint:
            checkpoint.save()
        raise
    if checkpoint:
        checkpoint.remove()
    return _require_success(result, output)


def merge(paths: Sequence[Path], output: Path, force: bool, allow_code: bool = False) -> Result:
    """Join the parts of a study, and write its result.

    Args:
        paths: the files that the shards wrote, or their folders.
        force: whether to replace an existing `output`.
        allow_code: whether a function that the parts name may run, as a recording's must.
    """
    paths = part_files(paths, output)
    require_writable(output, force, paths)
    job, sums, provenance = combine(paths)
    if job.functions and not allow_code:
        raise InputError(
            f"merging a recording runs the code in {', '.join(job.functions)}, which its parts "
            "name; if you trust that, pass --allow-code"
        )
    with reproducibly():
        result = study_of(job).finish(sums.total())
    result = replace(result, provenance=provenance)
    _write_output(result, output, force)
    return _require_success(result, output)


def record_failure(job: Job, output: Path, error: ComputationError) -> None:
    """Leave the cause beside the results of a sweep, so that its plot can mark the gap."""
    if job.spec.kind not in (*STUDIES, "compare"):
        record = Result(
            kind=job.spec.kind,
            arrays={},
            summary={"failure": str(error)},
            spec=job.text,
            provenance=job_provenance(job, time.time()),
        )
        _write_output(record, output, force=True)


def is_done(job: Job, output: Path) -> bool:
    """Whether `output` already holds what this job would write."""
    try:
        return read_result(output).provenance.get("fingerprint") == job.fingerprint
    except InputError:
        return False


def _compute(part: Part, checkpoint: Checkpoint | None, options: Options, started: float) -> Result:
    """The result of a single run, of a whole study, or of the one shard that was asked for."""
    job = part.job
    try:
        with reproducibly():
            if not study_class(job):
                result = SINGLE_RUNS[job.spec.kind](job)
            else:
                _compute_missing_chunks(part, checkpoint, options)
                if options.shard:
                    return part.to_result(started)
                result = study_of(job).finish(part.sums.total())
    except EstimateFailed as error:
        raise ComputationError(failure(job, error.status, error.cause)) from None
    except np.linalg.LinAlgError as error:
        raise ComputationError(
            f"the problem is singular in double precision ({error}); check the data, or "
            "regularise more"
        ) from error
    return replace(result, provenance=job_provenance(job, started))


def _compute_missing_chunks(part: Part, checkpoint: Checkpoint | None, options: Options) -> None:
    """Compute the chunks that `part` lacks, and add them to its sums."""
    job, sums = part.job, part.sums
    wanted = part.shard.chunks(job)

    def report_progress() -> None:
        done = sum(len(samples_of(job, node)) for node in sums.nodes)
        options.progress(done, len(samples_of(job, wanted)))

    report_progress()
    if options.scheduler:
        tallies = on_cluster(job, sums.missing(wanted), options.scheduler, options.warn)
    else:
        tallies = in_processes(job, sums.missing(wanted), options.jobs)
    with closing(tallies):
        for chunk, tally in tallies:
            sums.store_rows(chunk * chunk_size(job), tally.rows)
            sums.add(range(chunk, chunk + 1), tally)
            report_progress()
            if checkpoint:
                checkpoint.save_if_due()


def _failure_path(output: Path) -> Path:
    """The path for a failed run, where `make` will not take it for a result."""
    return output.with_suffix(f".failed{output.suffix}")


def _write_output(result: Result, output: Path | None, force: bool) -> None:
    """Write `result` to `output`, or beside it if the run failed. No `output` writes nothing."""
    if not output:
        return
    failed_path = _failure_path(output)
    if "failure" in result.summary:
        write_result(result, failed_path, replace=True)
        return
    write_result(result, output, force)
    # The record of an earlier failure is out of date, unless it holds arrays worth keeping.
    with suppress(InputError, OSError):
        if not read_result(failed_path).arrays:
            failed_path.unlink()


def _require_success(result: Result, output: Path | None) -> Result:
    """Return `result`, or raise a `ComputationError` if it records a failure."""
    if "failure" not in result.summary:
        return result
    message = result.summary["failure"]
    if output:
        separator = "\n" if "\n" in message else ". "  # A traceback ends its own line.
        message += f"{separator}The failures and the other draws are in {_failure_path(output)}"
    raise ComputationError(message)
