"""A job as a Slurm array of shards and a merge that waits for them."""

import re
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from eitcli.errors import ComputationError, InputError
from eitcli.experiments.registry import study_class
from eitcli.files.disk import write_atomically
from eitcli.runner.chunks import Shard
from eitcli.runner.parts import Part
from eitcli.runner.slurm_commands import JobId, sbatch, still_live
from eitcli.spec.job import Job

_ARRAY_SIZE = 1000  # Slurm's default limit is on the index, so later arrays get an offset
_OWN_OPTIONS = re.compile(r"--(array|wrap)(=.*)?|-a.*", re.DOTALL)
_MERGE_MINUTES, _PARTS_PER_MINUTE = 15, 500  # far more time than is needed, for a slow disk


@dataclass(frozen=True)
class Batch:
    """One call of sbatch. A `final` one waits for those before it."""

    options: list[str]
    script: str
    final: bool = False


class Submission:
    """The parts, logs and frozen spec live in a folder named for the output and the job."""

    def __init__(self, job: Job, output: Path, shards: int, force: bool) -> None:
        self._job, self._output, self._shards = job, output.absolute(), shards
        self._force = ["--force"] if force else []
        self.folder = self._output.with_name(f"{output.name}.{job.fingerprint}.parts")
        self._ids, self._merge_id = self.folder / "job-ids", self.folder / "merge-id"

    def batches(
        self, user_options: Sequence[str], throttle: int | None, merge_time: str | None
    ) -> list[Batch]:
        """What is left to run.

        Args:
            throttle: the most shards that may run at once; it is shared among the arrays.
            merge_time: in a form that sbatch's --time takes.
        """
        if own := [option for option in user_options if _OWN_OPTIONS.fullmatch(option)]:
            raise InputError(f"{own[0]}: eitcli sets this sbatch option itself; use --shards")
        # In a log's name, Slurm expands % and gives up on patterns after a backslash.
        log = str(self.folder).replace("%", "%%").replace("\\", "\\\\")
        options = [f"--job-name=eitcli-{self._output.stem}", f"--output={log}/slurm-%j.log"]
        options += user_options
        run = f"run {_quote(self.folder / 'spec.yaml')}"
        deliver = shlex.join(["-o", str(self._output), *self._force])
        if not study_class(self._job):
            return [Batch(options, _script(f"{run} {deliver}"))]
        batches, missing = [], [i for i in range(1, self._shards + 1) if not self._is_finished(i)]
        before, after = _quote(self.folder / "part-"), f"-of-{self._shards}.h5"
        arrays = {k: list(run) for k, run in groupby(missing, lambda i: (i - 1) // _ARRAY_SIZE)}
        for block, numbers in arrays.items():
            offset = block * _ARRAY_SIZE
            script = _script(
                f'{run} --shard "$shard/{self._shards}" -o {before}"$shard"{after} --force',
                f"shard=$((SLURM_ARRAY_TASK_ID + {offset}))\n",
            )
            limit = f"%{max(1, throttle // len(arrays))}" if throttle else ""
            tasks = _ranges([i - offset for i in numbers])
            batches.append(Batch([*options, f"--array={tasks}{limit}"], script))
        minutes = merge_time or _MERGE_MINUTES + self._shards // _PARTS_PER_MINUTE
        merge = _script(f"merge {_quote(self.folder)} {deliver}")
        return [*batches, Batch([*options, f"--time={minutes}"], merge, final=True)]

    def queued(self) -> list[str]:
        """The ids of an earlier submission that is still waiting or running."""
        work, merge = (
            [JobId.parse(word) for word in path.read_text().split()] if path.exists() else []
            for path in (self._ids, self._merge_id)
        )
        live = still_live(work + merge)
        # A merge whose shards have failed is about to be killed, and must not hold anything up.
        if live and live == merge and not all(map(self._is_finished, range(1, self._shards + 1))):
            return []
        return [job.number for job in live]

    def freeze_spec(self) -> None:
        """The jobs read this copy, so the user's spec may change while they wait."""
        write_atomically(self.folder / "spec.yaml", self._job.text.encode())

    def send(self, batches: Sequence[Batch], warn: Callable[[str], None]) -> list[str]:
        """Submit, and return the job ids. An error says which jobs are queued all the same."""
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
            record, listed = (self._merge_id, jobs[-1:]) if batch.final else (self._ids, jobs)
            write_atomically(record, " ".join(map(str, listed)).encode())
        return [job.number for job in jobs]

    def _is_finished(self, number: int) -> bool:
        try:
            part = Part.read(self.folder / f"part-{number}-of-{self._shards}.h5", self._job)
        except InputError:
            return False
        ours = part.job.fingerprint == self._job.fingerprint
        return ours and part.shard == Shard(number, self._shards) and part.finished


def sbatch_command(batch: Batch, after: Sequence[str]) -> list[str]:
    """The script goes to its standard input."""
    waiting = [f"--dependency=afterok:{':'.join(after)}", "--kill-on-invalid-dep=yes"]
    return ["sbatch", "--parsable", *batch.options, *(waiting if after else [])]


def _script(arguments: str, preamble: str = "") -> str:
    return f"#!/bin/sh\n{preamble}exec {_quote(sys.executable)} -m eitcli {arguments}\n"


def _quote(path: Path | str) -> str:
    return shlex.quote(str(path))


def _ranges(numbers: list[int]) -> str:
    """[1, 2, 3, 7] as 1-3,7."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
