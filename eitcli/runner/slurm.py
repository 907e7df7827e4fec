"""A job as a Slurm array of shards and a merge that waits for them."""

import re
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from eitcli.errors import ComputationError, InputError
from eitcli.experiments.registry import study_class
from eitcli.files.disk import write_atomically
from eitcli.runner.chunks import Shard
from eitcli.runner.parts import Part
from eitcli.runner.slurm_commands import JobId, sbatch, still_live
from eitcli.spec.job import Job

# The highest index that Slurm's default MaxArraySize allows. Later arrays add an offset to theirs.
_ARRAY_SIZE = 1000
# The options of sbatch that eitcli sets, and a user therefore may not.
_OWN_OPTIONS = re.compile(r"--(array|wrap)(=.*)?|-a.*", re.DOTALL)
# The merge's time limit is a base and a share for each part. Both are round figures, generous
# enough for a slow disk.
_MERGE_MINUTES = 15
_PARTS_PER_MINUTE = 500


@dataclass(frozen=True)
class Batch:
    """One call of sbatch.

    Attributes:
        options: sbatch's options.
        script: the text of the shell script to run.
        final: whether this is the merge, which waits for the batches before it.
    """

    options: list[str]
    script: str
    final: bool = False


class Submission:
    """The Slurm jobs that compute one result.

    Args:
        shards: the number of array tasks for a study.
        force: whether the jobs may replace an existing `output`.

    Attributes:
        folder: the place of the parts, the logs and the frozen spec. It is named for the output
            and for the job's fingerprint.
    """

    def __init__(self, job: Job, output: Path, shards: int, force: bool) -> None:
        self._job = job
        self._output = output.absolute()
        self._shards = shards
        self._force = force
        self.folder = self._output.with_name(f"{output.name}.{job.fingerprint}.parts")
        self._work_ids_file = self.folder / "job-ids"
        self._merge_id_file = self.folder / "merge-id"

    def batches(
        self, user_options: Sequence[str], throttle: int | None, merge_time: str | None
    ) -> list[Batch]:
        """The calls of sbatch that are still needed: one run, or the missing shards and a merge.

        Args:
            user_options: further options for every call of sbatch.
            throttle: the most shards that may run at once; it is shared among the arrays.
            merge_time: the merge's time limit, in a form that sbatch's --time takes.
        """
        for option in user_options:
            if _OWN_OPTIONS.fullmatch(option):
                raise InputError(f"{option}: eitcli sets this sbatch option itself; use --shards")
        # In a log's name, Slurm expands % and gives up on patterns after a backslash.
        log = str(self.folder).replace("%", "%%").replace("\\", "\\\\")
        options = [f"--job-name=eitcli-{self._output.stem}", f"--output={log}/slurm-%j.log"]
        options += user_options
        run = f"run {_quote(self.folder / 'spec.yaml')}"
        output_arguments = f"-o {_quote(self._output)}"
        if self._force:
            output_arguments += " --force"
        if not study_class(self._job):
            return [Batch(options, _script(f"{run} {output_arguments}"))]
        arrays = self._arrays(run, options, throttle)
        time_limit = merge_time or _MERGE_MINUTES + self._shards // _PARTS_PER_MINUTE
        if self._job.functions:  # They are the user's own, since this very job was submitted.
            output_arguments += " --allow-code"
        merge = _script(f"merge {_quote(self.folder)} {output_arguments}")
        return [*arrays, Batch([*options, f"--time={time_limit}"], merge, final=True)]

    def _arrays(self, run: str, options: list[str], throttle: int | None) -> list[Batch]:
        """The job arrays of the unfinished shards, each of which adds its options to `run`."""
        tasks_by_offset: dict[int, list[int]] = {}
        for number in range(1, self._shards + 1):
            if not self._is_finished(number):
                offset = (number - 1) // _ARRAY_SIZE * _ARRAY_SIZE
                tasks_by_offset.setdefault(offset, []).append(number - offset)
        part_file = f'{_quote(self.folder / "part-")}"$shard"-of-{self._shards}.h5'
        batches = []
        for offset, tasks in tasks_by_offset.items():
            script = _script(
                f'{run} --shard "$shard/{self._shards}" -o {part_file} --force',
                preamble=f"shard=$((SLURM_ARRAY_TASK_ID + {offset}))\n",
            )
            array = f"--array={_ranges(tasks)}"
            if throttle:
                at_once = max(1, throttle // len(tasks_by_offset))
                array += f"%{at_once}"
            batches.append(Batch([*options, array], script))
        return batches

    def queued(self) -> list[str]:
        """The ids of an earlier submission that is still waiting or running."""
        work = _read_ids(self._work_ids_file)
        merge = _read_ids(self._merge_id_file)
        live = still_live(work + merge)
        if live and live == merge:
            # A merge whose shards have failed is about to be killed, and must not hold anything up.
            numbers = range(1, self._shards + 1)
            if not all(self._is_finished(number) for number in numbers):
                return []
        return [job.number for job in live]

    def freeze_spec(self) -> None:
        """Write the copy of the spec that the jobs read, so the user's may change as they wait."""
        write_atomically(self.folder / "spec.yaml", self._job.text.encode())

    def send(self, batches: Sequence[Batch], warn: Callable[[str], None]) -> list[str]:
        """Submit `batches`, and return the job ids. An error says which were queued before it."""
        if not shutil.which("sbatch"):
            raise InputError("sbatch is not on the PATH; --dry-run prints the scripts to adapt")
        self.freeze_spec()
        jobs: list[JobId] = []
        for batch in batches:
            numbers = [job.number for job in jobs]
            try:
                command = sbatch_command(batch, numbers if batch.final else [])
                jobs.append(sbatch(command, batch.script, warn))
            except (InputError, ComputationError) as error:
                if not jobs:
                    raise
                raise type(error)(
                    f"{error}\nJob {', '.join(numbers)} is queued, but "
                    f"{'the merge' if batch.final else 'the rest'} is not. When it has ended, "
                    f"submit again; or cancel it with `scancel {' '.join(numbers)}`"
                ) from error
            if batch.final:
                _write_ids(self._merge_id_file, jobs[-1:])
            else:
                _write_ids(self._work_ids_file, jobs)
        return [job.number for job in jobs]

    def _is_finished(self, number: int) -> bool:
        """Whether the folder holds the finished part of the shard with this `number`."""
        try:
            part = Part.read(self.folder / f"part-{number}-of-{self._shards}.h5", self._job)
        except InputError:
            return False
        is_same_job = part.job.fingerprint == self._job.fingerprint
        return is_same_job and part.shard == Shard(number, self._shards) and part.finished


def sbatch_command(batch: Batch, after: Sequence[str]) -> list[str]:
    """The command that submits a `batch`, whose script goes to its standard input.

    Args:
        after: the ids of the jobs that must succeed first.
    """
    command = ["sbatch", "--parsable", *batch.options]
    if after:
        command += [f"--dependency=afterok:{':'.join(after)}", "--kill-on-invalid-dep=yes"]
    return command


def _read_ids(path: Path) -> list[JobId]:
    if not path.exists():
        return []
    return [JobId.parse(word) for word in path.read_text().split()]


def _write_ids(path: Path, jobs: Sequence[JobId]) -> None:
    text = " ".join(str(job) for job in jobs)
    write_atomically(path, text.encode())


def _script(arguments: str, preamble: str = "") -> str:
    """A shell script that runs the lines of `preamble`, then this eitcli with `arguments`."""
    return f"#!/bin/sh\n{preamble}exec {_quote(sys.executable)} -m eitcli {arguments}\n"


def _quote(path: Path | str) -> str:
    return shlex.quote(str(path))


def _ranges(numbers: list[int]) -> str:
    """Write rising `numbers` as sbatch's --array takes them: [1, 2, 3, 7] as 1-3,7."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
