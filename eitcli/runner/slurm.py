"""A job as a Slurm array of shards and a merge that waits for them."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from eitcli.errors import ComputationError, InputError
from eitcli.experiments.registry import STUDIES
from eitcli.files.disk import write_atomically
from eitcli.runner.chunks import Shard
from eitcli.runner.parts import Part
from eitcli.spec.job import Job

_ARRAY_SIZE = 1000  # Slurm's default limit is on the index, so later arrays get an offset
_OWN_OPTIONS = re.compile(r"--(array|wrap)(=.*)?|-a.*", re.DOTALL)
_LIVE_STATES = "PENDING,CONFIGURING,RUNNING,SUSPENDED"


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
        self._force = ["--force"] * force
        self.folder = self._output.with_name(f"{output.name}.{job.fingerprint}.parts")
        self._ids = self.folder / "job-ids"

    def batches(self, user_options: Sequence[str]) -> list[Batch]:
        """What is left to run."""
        if own := [option for option in user_options if _OWN_OPTIONS.fullmatch(option)]:
            raise InputError(f"{own[0]}: eitcli sets this sbatch option itself; use --shards")
        # In a log's name, Slurm expands % and gives up on patterns after a backslash.
        log = str(self.folder).replace("%", "%%").replace("\\", "\\\\")
        options = [f"--job-name=eitcli-{self._output.stem}", f"--output={log}/slurm-%j.log"]
        options += user_options
        run = f"run {_quote(self.folder / 'spec.yaml')}"
        deliver = shlex.join(["-o", str(self._output), *self._force])
        if self._job.spec.kind not in STUDIES:
            return [Batch(options, _script(f"{run} {deliver}"))]
        batches, missing = [], [i for i in range(1, self._shards + 1) if not self._is_finished(i)]
        before, after = _quote(self.folder / "part-"), f"-of-{self._shards}.h5"
        for block, numbers in groupby(missing, key=lambda i: (i - 1) // _ARRAY_SIZE):
            offset = block * _ARRAY_SIZE
            script = _script(
                f'{run} --shard "$shard/{self._shards}" -o {before}"$shard"{after} --force',
                f"shard=$((SLURM_ARRAY_TASK_ID + {offset}))\n",
            )
            batches.append(
                Batch([*options, f"--array={_ranges([i - offset for i in numbers])}"], script)
            )
        return [*batches, Batch(options, _script(f"merge {before}*{after} {deliver}"), final=True)]

    def queued(self) -> list[str]:
        """The ids of an earlier submission that is still waiting or running."""
        if not self._ids.exists() or not shutil.which("squeue"):
            return []
        ours = self._ids.read_text().split()
        live = _call(["squeue", "--noheader", f"--states={_LIVE_STATES}", "--format=%F"]).split()
        return [number for number in ours if number in live]

    def freeze_spec(self) -> None:
        """The jobs read this copy, so the user's spec may change while they wait."""
        write_atomically(self.folder / "spec.yaml", self._job.text.encode())

    def send(self, batches: Sequence[Batch]) -> list[str]:
        """Submit, and return the job ids."""
        if not shutil.which("sbatch"):
            raise InputError("sbatch is not on the PATH; --dry-run prints the scripts to adapt")
        self.freeze_spec()
        ids: list[str] = []
        for batch in batches:
            waits = batch.final and bool(ids)
            command = sbatch_command(batch, ids if waits else [])
            ids.append(_call(command, batch.script).strip().split(";")[0])
            if not waits:  # a merge that is left waiting must not hold up the next submission
                write_atomically(self._ids, " ".join(ids).encode())
        return ids

    def _is_finished(self, number: int) -> bool:
        try:
            part = Part.read(self.folder / f"part-{number}-of-{self._shards}.h5")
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


def _call(command: list[str], script: str = "") -> str:
    done = subprocess.run(command, input=script, text=True, capture_output=True, check=False)
    if done.returncode:
        failure = InputError if command[0] == "sbatch" else ComputationError
        raise failure(f"{command[0]} refused: {done.stderr.strip()}")
    return done.stdout
