"""The command `submit`, which sends a spec to Slurm."""

import shlex
from collections.abc import Sequence
from pathlib import Path

import typer

from eitcli import limits
from eitcli.cli.console import say, warn
from eitcli.cli.running import for_each_job
from eitcli.errors import InputError
from eitcli.files.disk import require_writable
from eitcli.runner.execution import is_done
from eitcli.runner.slurm import Batch, Submission, sbatch_command
from eitcli.spec.job import Job
from eitcli.spec.resolution import likely_kind
from eitcli.spec.source import Source

# A shell pipeline that picks the job's number from sbatch's output, after any banner.
_JOB_NUMBER = "grep -E '^[0-9]+(;.*)?$' | tail -n 1 | cut -d';' -f1"


def submit_spec(
    spec: Path,
    output: Path | None,
    overrides: Sequence[str],
    shards: int,
    throttle: int | None,
    merge_time: str | None,
    sbatch_options: Sequence[str],
    force: bool,
    quiet: bool,
    dry_run: bool,
    allow_code: bool,
) -> None:
    """Submit a spec, or each run of its sweep. The arguments are the command's options.

    Args:
        overrides: the values of --set, each as KEY.PATH=VALUE.
        shards: the number of array tasks for each study.
        throttle: the most shards that may run at once.
        merge_time: the merge's time limit, in a form that sbatch's --time takes.
        sbatch_options: further options for every call of sbatch.
        dry_run: whether to print a shell script in place of submitting.
        allow_code: whether a result may name a function.
    """
    if shards > limits.SHARDS:
        raise InputError(f"--shards {shards}: the limit is {limits.SHARDS:,}")

    def submit(job: Job, path: Path) -> str:
        """Submit one job unless it is done or queued, and return what to tell the user."""
        if not force and is_done(job, path):
            return "is done already"
        require_writable(path, force)
        submission = Submission(job, path, shards, force)
        # The queue is asked first: a shard that ends between the two looks must not run again.
        queued = [] if dry_run else submission.queued()
        if queued:
            return f"is still in the queue as job {', '.join(queued)}; nothing was submitted"
        batches = submission.batches(sbatch_options, throttle, merge_time)
        if dry_run:
            typer.echo(_dry_run_script(job, submission.folder, batches))
            return "nothing was submitted"
        ids = submission.send(batches, warn)
        return f"submitted job {', '.join(ids)}; the logs will be in {submission.folder}"

    def submit_and_tell(job: Job, path: Path, in_sweep: bool) -> None:
        outcome = submit(job, path)
        if not quiet:
            say(f"{path}: {outcome}")

    source = Source.read(spec, overrides)
    for_each_job(likely_kind(source), source, output, submit_and_tell, allow_code)


def _dry_run_script(job: Job, folder: Path, batches: Sequence[Batch]) -> str:
    """A shell script that does what `submit` would."""
    spec = shlex.quote(str(folder / "spec.yaml"))
    lines = ["#!/bin/sh", "set -e", f"mkdir -p {shlex.quote(str(folder))}"]
    lines.append(f"printf %s {shlex.quote(job.text)} > {spec}")
    for number, batch in enumerate(batches):
        command = shlex.join(sbatch_command(batch, after=[]))
        if batch.final and number > 0:
            command += ' --dependency="afterok$jobs" --kill-on-invalid-dep=yes'
        call = f"printf %s {shlex.quote(batch.script)} | {command}"
        if not batch.final:
            # The shell's $jobs gathers ":id" for each job that the merge must wait for.
            call = f'jobs="${{jobs:-}}:$({call} | {_JOB_NUMBER})"'
        lines += ["", call]
    return "\n".join(lines)
