"""Calling sbatch and squeue, whatever a site has wrapped round them."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from eitcli.errors import ComputationError, InputError

# A site's banner may come before this line, and its wrapper may drop --parsable.
_JOB_LINE = r"^(Submitted batch job )?([0-9]+)(;| on cluster )?([A-Za-z0-9_.-]*)$"
_LIVE_STATES = "PENDING,CONFIGURING,RUNNING,SUSPENDED,REQUEUED"


class JobId(NamedTuple):
    number: str
    cluster: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(*text.split(";")[:2])

    def __str__(self) -> str:
        return f"{self.number};{self.cluster}" if self.cluster else self.number


def sbatch(command: list[str], script: str, warn: Callable[[str], None]) -> JobId:
    """Submit `script`. Whatever else sbatch says on success goes to `warn`."""
    done = subprocess.run(
        command, input=script, text=True, errors="replace", capture_output=True, check=False
    )
    said = f"{done.stdout}{done.stderr}".strip()
    if done.returncode:
        raise InputError(f"sbatch refused: {said}")
    for line in filter(str.strip, done.stderr.splitlines()):
        warn(line)
    matches = [re.match(_JOB_LINE, line.strip()) for line in done.stdout.splitlines()]
    found = [match for match in matches if match and bool(match[3]) == bool(match[4])]
    if not found:
        raise ComputationError(f"sbatch gave no job id, but may have queued a job; it said: {said}")
    return JobId(found[-1][2], found[-1][4])


def still_live(jobs: Sequence[JobId]) -> list[JobId]:
    """The `jobs` that are waiting or running, in any partition."""
    if not shutil.which("squeue"):
        return []
    unfiltered = {name: value for name, value in os.environ.items() if "SQUEUE_" not in name}
    live = set()
    for cluster in {job.cluster for job in jobs}:
        command = ["squeue", "--all", "--noheader", f"--states={_LIVE_STATES}", "--format=%F"]
        if cluster:
            command += ["-M", cluster]
        done = subprocess.run(command, text=True, capture_output=True, env=unfiltered, check=False)
        if done.returncode:
            raise ComputationError(f"squeue refused: {done.stderr.strip()}")
        live |= {JobId(number, cluster) for number in done.stdout.split()}
    return [job for job in jobs if job in live]
